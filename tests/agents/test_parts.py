"""Teams, weights that are shared between parts, DQN, and action masks."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO

import relay_agents as ra
import relay_gym as rg
from relay_agents.environments import TEST_SEEDS, vector_env
from relay_agents.learners.ppo import TeamPpo
from relay_agents.learners.settings import settings_for

SELECT, CARRIERS = "RelaySelect-v0", "RelayCarriers-v0"


def eager(view):
    return np.tanh(view[..., 3:4] - view[..., :1] - 0.8)


def passes(view):
    return 0 * view[..., :1]


def test_a_team_is_scored_as_pettingzoo_plays_it():
    policies = {"relay_0": eager, "relay_1": passes, "relay_2": eager, "relay_3": eager}
    env, cost = rg.parallel_env(SELECT, reward="cost"), 0.0
    views, _ = env.reset(seed=TEST_SEEDS)
    while env.agents:
        views, rewards, *_ = env.step({name: policies[name](views[name]) for name in env.agents})
        cost -= rewards["relay_0"]
    assert ra.evaluate(policies, SELECT, states=1).cost == pytest.approx(cost)
    shared, direct = (ra.evaluate(policy, SELECT, states=3200, team=True) for policy in (eager, passes))
    assert shared.cost == ra.evaluate(dict.fromkeys(policies, eager), SELECT, states=3200).cost
    assert direct.cost_above(ra.evaluate(lambda whole: 0, SELECT, states=3200))[0] == 0
    assert shared.cost_above(direct)[0] < 0


@pytest.mark.parametrize(
    ("policy", "options", "message"),
    [
        ({"relay_0": eager}, {}, "each of relay_0, relay_1"),
        ("greedy", {"team": True}, "no baseline"),
        (eager, {"team": True, "wrap": lambda env: env}, "no wrap"),
        ("ppo", {"team": True}, "15 values"),
        (eager, {"team": True, "env_id": "RelayPower-v0"}, "no task for a team"),
    ],
)
def test_what_is_no_team_is_refused(policy, options, message):
    with pytest.raises(ValueError, match=message):
        ra.evaluate(policy, **{"env_id": SELECT, **options}, states=1)


def test_a_team_from_the_command_line_and_in_a_benchmark(cli):
    Path("bids.py").write_text("def bid(view):\n    return view[..., 3:4] - 1\n")
    Path("b.toml").write_text(
        f'states = 64\n[[environments]]\nid = "{SELECT}"\nargs.relays = 9\n'
        'policies.mine = { policy = "bids:bid", team = true }\n'
    )
    line = ["evaluate", "bids:bid", "--team", "--env", SELECT, "--env-args", '{"relays": 9}']
    cost = json.loads(cli([*line, "--states", "64", "--format", "json"])[1])["cost"]
    assert cli("benchmark --config b.toml --out b --jobs 1")[0] == 0
    (table,) = json.loads(Path("b/results.json").read_text())["environments"]
    costs = {row["policy"]: row["scores"]["cost"]["value"] for row in table["rows"]}
    assert costs["mine"] == pytest.approx(cost, rel=1e-5)
    assert costs.keys() == {"mine", "ppo-team", "threshold", "max-min", "greedy", "random"}
    assert "can be planned" in table["bound"]


def test_the_stored_bidders_choose_as_the_model_in_training():
    small = {"steps": 1024, "envs": 16, "batch_size": 128}
    run = TeamPpo(SELECT, None, settings_for("ppo-team", SELECT, small), 0)
    run.learn(lambda steps: None)
    env, chosen = vector_env(SELECT, 200, None), []
    whole, _ = env.reset(seed=0)
    for _ in range(32):
        bids = np.hstack([run.network().act(whole[:, [0, 1, 2, k, k + 1, k + 2]]) for k in (3, 6, 9, 12)])
        chosen.append(run.model.predict(np.hstack([whole, env.action_masks()]), deterministic=True)[0])
        assert (env.task.team_action(bids) == chosen[-1]).mean() > 0.99  # Ties may fall either way.
        whole = env.step(chosen[-1])[0]
    assert len(np.unique(chosen)) == 5


def test_shared_weights_treat_carriers_alike_and_survive_a_save():
    small = {"steps": 4096, "envs": 64, "batch_size": 128}
    agent = ra.train("ppo", CARRIERS, config=small, env_args={"carriers": 3, "horizon": 8})
    ra.save(agent, "agent")
    assert json.loads(Path("agent/agent.json").read_text())["format_version"] == 3
    order = np.random.default_rng(0).permutation(7)
    for policy in (ra.load("agent"), ra.pretrained("ppo", CARRIERS)):
        whole = gym.make_vec(CARRIERS, 300, carriers=7, horizon=1).reset(seed=0)[0]
        shuffled = np.hstack([whole[:, :1], whole[:, 1:].reshape(-1, 7, 3)[:, order].reshape(-1, 21)])
        actions = policy.predict(whole)[0]
        np.testing.assert_allclose(policy.predict(shuffled)[0], actions[:, [*order, 7]], atol=1e-4)
        np.testing.assert_allclose(policy.predict(whole[0])[0], actions[0], atol=1e-4)
    assert (actions == -1).all(axis=1).any()  # The gate is shared too.
    np.testing.assert_array_equal(ra.load("agent").predict(whole)[0], agent.predict(whole)[0])
    with pytest.raises(ValueError, match=r"1 \+ 3·n values"):
        agent.predict(np.ones(6))


def test_dqn_learns():
    small = {"steps": 30_000, "warmup_steps": 2000, "envs": 64, "batch_size": 128, "target_interval": 640}
    arguments = {"horizon": 8}
    agent = ra.train("dqn", SELECT, config=small | {"layers": [32, 32]}, env_args=arguments)
    ours, random = (
        ra.evaluate(policy, SELECT, states=8000, env_args=arguments) for policy in (agent, "random")
    )
    assert ours.regret < 0.5 * random.regret


@pytest.mark.parametrize(
    ("learner", "env_id", "config", "message"),
    [
        ("dqn", "RelaySplit-v0", None, "not discrete"),
        ("sac", SELECT, None, "ppo and dqn can"),
        ("ppo-team", "RelayDrone-v0", None, "team_action"),
        ("ppo", SELECT, {"share_weights": True}, "share_weights needs"),
    ],
)
def test_a_learner_that_does_not_fit_says_why(learner, env_id, config, message):
    with pytest.raises(ValueError, match=message):
        ra.train(learner, env_id, config=config)


@pytest.mark.parametrize("env_id", [SELECT, "RelayDrone-v0"])
@pytest.mark.parametrize("make", [gym.make, lambda env_id: ra.make_vec_env(env_id, 2)])
def test_sb3_contrib_reads_the_masks_in_training_and_in_scoring(env_id, make):
    model = MaskablePPO("MlpPolicy", make(env_id), n_steps=64, n_epochs=1, seed=0).learn(64)
    env, cost = gym.make(env_id, reward="cost").unwrapped, 0.0
    whole, masked = env.reset(seed=TEST_SEEDS)[0], []
    for _ in range(env.horizon):
        masked.append(not env.action_masks().all())
        whole, reward, *_ = env.step(
            model.predict(whole, action_masks=env.action_masks(), deterministic=True)[0]
        )
        cost -= reward
    assert any(masked) or env_id != SELECT
    for wrap in (None, gym.Wrapper):
        assert ra.evaluate(model, env_id, states=1, wrap=wrap).cost == pytest.approx(cost)


def test_other_tasks_have_no_masks_to_find():
    assert not gym.make("RelaySplit-v0").has_wrapper_attr("action_masks")
    assert not ra.make_vec_env("RelaySplit-v0").has_attr("action_masks")


def test_a_stable_baselines_model_plays_every_member():
    class Member(gym.Env):
        observation_space = rg.parallel_env(SELECT).observation_space("relay_0")
        action_space = gym.spaces.Box(-1, 1, (1,))

    model = PPO("MlpPolicy", Member(), seed=0)
    as_function = ra.evaluate(
        lambda view: model.predict(view, deterministic=True)[0], SELECT, states=640, team=True
    )
    assert ra.evaluate(model, SELECT, states=640, team=True).cost == as_function.cost
