import warnings

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.evaluation import evaluate_policy

import relay_agents as ra
import relay_gym as rg
from relay_agents.environments import TEST_SEEDS, merged
from relay_agents.evaluation import scoring
from relay_agents.policies.baselines import LoadedBaseline, list_baselines
from support import at_random, gains_of, play


@pytest.mark.parametrize("env_id", ["RelayPower-v0", "RelaySplit-v0"])
@pytest.mark.parametrize("scheme", rg.SCHEMES)
def test_a_schemes_scores_are_those_of_its_own_allocations(scheme, env_id):
    states = play("RelayPower-v0", at_random(), 50, seed=TEST_SEEDS)
    best, own = (rg.solve(gains_of(states), states["rate"], scheme=name) for name in ("g-ee", scheme))
    scores = ra.evaluate(scheme, env_id, states=5000)
    gaps = 10 * np.log10(own.energy[own.feasible] / best.energy[own.feasible])
    assert scores.gap_db == pytest.approx(gaps.mean(), abs=1e-5)
    assert scores.excess_outage == pytest.approx(100 * (best.feasible & ~own.feasible).mean())
    regret = np.minimum(own.energy / 0.3, 1) - np.minimum(best.energy / 0.3, 1)
    assert scores.regret == pytest.approx(regret.mean(), abs=1e-6)


@pytest.mark.parametrize("env_id", rg.ENV_IDS)
def test_baselines_share_one_interface_with_single_environments(env_id):
    env = gym.make(env_id, horizon=4)
    slow_to_tune = {"predicted-g-ee", "adaptive-g-ee"}
    for name in set(list_baselines(env.unwrapped.task)) - {"two-hop", "direct-or-two-hop"} - slow_to_tune:
        action, state = ra.baseline(name, env).predict(env.reset(seed=0)[0], deterministic=True)
        assert state is None
        assert env.action_space.contains(action)
    with pytest.raises(ValueError, match="did you mean 'oracle'"):
        ra.baseline("orcale", env)


def test_functions_of_one_observation_or_a_batch():
    def batched(observations):
        return np.column_stack([0.5 - 0.2 * observations[:, 0], 0 * observations[:, 0]])

    def one_by_one(observation):
        return np.array([0.5 - 0.2 * observation[0], 0 * observation[0]])

    for states in (100, 200, 400, 700):
        scores = [ra.evaluate(f, "RelaySplit-v0", states=states) for f in (batched, one_by_one)]
        assert scores[0].cost == pytest.approx(scores[1].cost, rel=1e-6)
    with pytest.raises(ValueError, match="action must have shape"):
        ra.evaluate(lambda observation: [0, 0, 0], "RelaySplit-v0", states=100)


def test_silence_has_no_gap():
    scores = ra.evaluate(lambda observation: -np.ones(4), "RelayPower-v0", states=2000)
    assert (scores.gap_db, scores.intervals["gap_db"], scores.cost, scores.outage) == (None, None, 1, 100)


def test_paired_comparisons_need_the_same_states():
    direct, oracle = (ra.evaluate(name, "RelayPower-v0", states=5000) for name in ("direct", "oracle"))
    difference, interval = direct.cost_above(oracle)
    assert (difference, *interval) == pytest.approx((direct.regret, *direct.intervals["regret"]), abs=1e-6)
    for change in (
        {"seed": 1},
        {"env_args": {"rate_range": [1, 1]}},
        {"env_args": {"system": {"theta": 0.5}}},
    ):
        with pytest.raises(ValueError, match="same env_id"):
            direct.cost_above(ra.evaluate("oracle", "RelayPower-v0", states=5000, **change))


def test_evaluation_streams(monkeypatch):
    monkeypatch.setattr(scoring, "_STATES_AT_ONCE", 1000)
    widths = set()
    scores = scoring.score(
        LoadedBaseline(source="random"),
        "RelayPower-v0",
        20_000,
        0,
        None,
        watch=lambda i: widths.add(len(i["rate"])),
    )
    assert (widths, scores.states) == ({10}, 20_000)


@pytest.mark.parametrize(
    ("env_id", "simple"),
    [
        ("RelayDeadline-v0", "equal-rates"),
        ("RelayDeadline-v1", "equal-rates"),
        ("RelayHarvest-v0", "spend-mean"),
    ],
)
def test_planning_matters_and_the_shipped_agent_plans(env_id, simple):
    bound, baseline = (ra.evaluate(name, env_id, states=100_000).cost for name in ("causal-optimum", simple))
    assert baseline > 1.15 * bound
    assert (
        0.99 * bound < ra.evaluate(ra.pretrained("ppo", env_id), env_id, states=100_000).cost < 1.03 * bound
    )


def test_with_delayed_gains_tuning_helps_and_learning_helps_more():
    env_id = "RelayDelayedCsi-v0"
    policies = ("stale-g-ee", "predicted-g-ee", ra.pretrained("ppo", env_id))
    stale, tuned, learned = (ra.evaluate(policy, env_id) for policy in policies)
    assert tuned.cost < 0.6 * stale.cost
    assert learned.cost_above(tuned)[1][1] < 0


@pytest.mark.parametrize(
    ("env_id", "learner", "gap_db", "excess_outage"),
    [
        ("RelaySplit-v0", "ppo", 0.02, 0.2),
        ("RelayPower-v0", "ppo", 0.15, 0.5),
        ("RelayPower-v0", "primal-dual", 0.03, 0.1),
        ("RelayCell-v0", "ppo", 0.10, 1.0),
    ],
)
def test_shipped_agents_are_near_the_optimum(env_id, learner, gap_db, excess_outage):
    scores = ra.evaluate(ra.pretrained(learner, env_id), env_id)
    assert scores.gap_db <= gap_db
    assert scores.excess_outage <= excess_outage


@pytest.mark.parametrize("env_id", ["RelayPower-v0", "RelaySplit-v0"])
def test_every_shipped_learner_beats_the_classical_reference(env_id):
    reference = ra.evaluate("direct-or-two-hop", env_id, states=20_000).regret
    for learner in ("ppo", "sac", "td3", "imitation", "primal-dual"):
        assert ra.evaluate(ra.pretrained(learner, env_id), env_id, states=20_000).regret < reference


def test_a_function_that_mixes_a_batchs_rows_is_given_one_at_a_time():
    mixing, strict = (lambda o: o / o.max()), (lambda o: o.reshape(4) / o.max())
    assert len({ra.evaluate(f, "RelayPower-v0", states=1000).cost for f in (mixing, strict)}) == 1
    assert ra.evaluate(lambda observation: 1.0, "RelayDeadline-v0", states=80).outage == 0


@pytest.mark.parametrize("spelling", ["names", "keywords"])
def test_a_recurrent_policy_is_called_as_evaluate_policy_calls_it(spelling, monkeypatch):
    class Counter:
        def __init__(self):
            self.calls = []

        def predict(self, observation, state=None, episode_start=None, deterministic=False):
            self.calls.append((state, episode_start.tolist(), deterministic))
            return np.zeros((len(observation), 4)), (state or 0) + 1

    class Forwarding(Counter):
        def predict(self, observation, **options):
            return super().predict(observation, **options)

    ours, theirs = Counter() if spelling == "names" else Forwarding(), Counter()
    monkeypatch.setattr(scoring, "_STATES_AT_ONCE", 3)
    ra.evaluate(ours, "RelayDelayedCsi-v0", states=6, env_args={"horizon": 3})
    evaluate_policy(theirs, ra.make_vec_env("RelayDelayedCsi-v0", env_args={"horizon": 3}), 2)
    assert ours.calls == theirs.calls
    assert len(ours.calls) == 6


def test_a_state_that_cannot_be_given_back_is_pointed_out():
    class Forgetful:
        def predict(self, observation, hidden=None):
            return np.zeros((len(observation), 2)), 1

    with pytest.warns(UserWarning, match="no argument named state"):
        ra.evaluate(Forgetful(), "RelaySplit-v0", states=100)


def test_a_function_with_a_memory_is_pointed_out():
    past = [0.0]

    def act(observation):
        past.append(observation[0])
        return [past[-2], 0.0]

    with pytest.warns(UserWarning, match="state of a predict method"):
        ra.evaluate(act, "RelaySplit-v0", states=1000)


def test_a_torch_module_is_a_policy():
    import torch

    layer = torch.nn.Linear(4, 2)
    weight, bias = (values.detach().numpy() for values in layer.parameters())
    policies = (lambda seen: seen @ weight.T + bias, layer, lambda seen: layer(torch.as_tensor(seen)))
    expected, *others = (ra.evaluate(policy, "RelaySplit-v0", states=500).cost for policy in policies)
    assert others == pytest.approx([expected] * 2, rel=1e-4)


def test_a_path_brings_its_arguments():
    agent = ra.train("imitation", "RelaySplit-v0", steps=10, env_args={"rate_range": [1, 1]}, out="run")
    own = ra.evaluate(agent, "RelaySplit-v0", states=500, env_args={"rate_range": [1, 1], "horizon": 5})
    assert ra.evaluate("run", "RelaySplit-v0", states=500, env_args={"max_episode_steps": 5}).cost == own.cost


def test_another_system_than_that_of_training_is_pointed_out():
    other = {"env_args": {"system": {"theta": 0.5}}, "states": 100}
    for policy in ("ppo", ra.pretrained("sac", "RelaySplit-v0")):
        with pytest.warns(UserWarning, match="another system: theta = 0.3, not 0.5"):
            ra.evaluate(policy, "RelaySplit-v0", **other)
    agent = ra.train("imitation", "RelaySplit-v0", steps=10, env_args={"system": rg.System(theta=0.5)})
    with pytest.warns(UserWarning, match="theta = 0.5, not 0.3"):
        ra.evaluate(agent, "RelaySplit-v0", states=100)
    with warnings.catch_warnings(action="error"):
        for policy in (agent, "direct"):
            ra.evaluate(policy, "RelaySplit-v0", **other)


def test_regret_is_split_by_who_serves():
    states = play("RelayPower-v0", lambda env: np.full((50, 4), 0.75), 50, seed=TEST_SEEDS)
    best = rg.solve(gains_of(states), states["rate"])
    cost, failed = states["energy"] / 0.3, states["achieved_rate"] < states["rate"]
    scores = ra.evaluate(lambda observation: [0.75] * 4, "RelayPower-v0", states=5000)
    expected = (
        (cost - best.energy / 0.3)[~failed],
        (cost + 1 - best.energy / 0.3)[failed & best.feasible],
        cost[~best.feasible],
    )
    parts = (scores.regret_overspent, scores.regret_missed, scores.regret_wasted)
    assert parts == pytest.approx([part.sum() / 5000 for part in expected])
    assert min(parts) > 0


def test_a_deadlines_regret_is_split_by_whole_episodes():
    problem = {"states": 4000, "env_args": {"payload": 13}}
    best, never = (ra.evaluate(p, "RelayDeadline-v0", **problem) for p in ("oracle", lambda seen: 0.0))
    assert 0 < best.outage < never.outage == 100
    assert never.regret_overspent == 0
    assert min(never.regret_missed, never.regret_wasted) > 0
    assert never.regret_missed + never.regret_wasted == pytest.approx(never.regret)


def test_a_baseline_of_another_environment_is_refused():
    with pytest.raises(ValueError, match="its name"):
        ra.evaluate(ra.baseline("oracle", gym.make_vec("RelayPower-v0", 2000)), "RelayPower-v0")


def test_stale_gains_that_are_fresh_and_exact_give_the_optimum():
    scores = ra.evaluate(
        "stale-g-ee", "RelayDelayedCsi-v0", states=5000, env_args={"delay": 0, "noise_db": 0}
    )
    assert (scores.excess_outage, scores.gap_db) == pytest.approx((0, 0), abs=1e-4)


def test_changed_arguments_keep_the_rest_of_a_channel_of_their_kind():
    model, trace = {"channel": {"fading": "rayleigh"}}, {"channel": {"trace": "a.csv", "unit": "linear"}}
    assert merged(model, {"channel": {"step_m": 1}}) == {"channel": {"fading": "rayleigh", "step_m": 1}}
    assert merged(trace, {"channel": {"trace": "b.csv"}}) == {"channel": {"trace": "b.csv", "unit": "linear"}}
    assert (merged(model, trace), merged(trace, model)) == (trace, model)
