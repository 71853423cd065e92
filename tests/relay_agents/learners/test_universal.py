"""The closed-form layers of `universal`, against the solver."""

import gymnasium as gym
import numpy as np
import pytest

import relay_agents as ra
import relay_gym as rg
from relay_agents.stored.closed_form import ClosedFormHead
from support import WideChannel, gains_of, play

IDS = {"powers": "RelayPower-v0", "split": "RelaySplit-v0"}
WIDE = {"channel": {"wide": {}}, "rate_range": [0.1, 5]}


@pytest.mark.parametrize("system", [rg.System(), rg.System(relay_power_w=0.01, theta=0.7)])
def test_the_best_place_gives_the_optimum(system):
    record = play(IDS["split"], lambda env: env.oracle_action(), 300, horizon=1, system=system, **WIDE)
    observations = record["observation"][0].astype(float)
    best = rg.solve(gains_of(record), record["rate"], system)
    head = ClosedFormHead("split", system, 1.0)
    states = observations[:, None]
    x = head.place_x(np, states, np.linspace(0, 1, 5001), system.theta)
    done = head.allocate(np, states, x, head.radios)
    costs = np.where(done.least_source_share <= 1, done.cost, np.inf).min(1)
    np.testing.assert_allclose(
        costs * (system.source_power_w + system.relay_power_w), best.energy[0], rtol=3e-3
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "arguments", [WIDE, {"channel": WideChannel(), "rate_range": [0, 32]}, {"rate_range": [0, 0]}]
)
@pytest.mark.parametrize("control", IDS)
def test_whatever_the_network_says_an_attempt_succeeds_and_pays(control, arguments):
    completion = ClosedFormHead(control, rg.System(), 0.6)
    rng = np.random.default_rng(0)

    def act(env):
        return completion.actions(env.task.observe(), rng.uniform(-0.3, 1.3, (env.num_envs, 1)))

    record = play(IDS[control], act, 2000, outage_penalty=0.6, reward="cost", **arguments)
    assert not record["energy"][record["outage"]].any()
    assert record["reward"].min() > -0.6001
    assert (~record["outage"]).sum() > 0.95 * (record["oracle_energy"] > 0).sum()


@pytest.mark.parametrize("env_id", IDS.values())
def test_training_beats_the_control_without_the_oracle_and_survives_a_save(env_id, monkeypatch):
    arguments = {"system": {"theta": 0.7}}
    with monkeypatch.context() as blind:
        blind.setattr(rg.tasks.PowerTask, "_solve", lambda task: np.full(task.rates.shape, np.nan))
        agent = ra.train("universal", env_id, steps=150_000, config={"batch_size": 256}, env_args=arguments)
    assert agent.env_args == WIDE | arguments
    ra.save(agent, "agent")
    control = ra.train("universal-untrained", env_id, env_args=arguments, out="control")
    trained, untrained = (
        ra.evaluate(a, env_id, states=20_000, env_args=arguments) for a in (ra.load("agent"), control)
    )
    assert trained.regret < 0.5 * untrained.regret
    observation = gym.make(env_id).reset(seed=0)[0]
    action = agent.predict(observation)[0]
    np.testing.assert_array_equal(ra.load("agent").predict(observation)[0], action)
    np.testing.assert_allclose(agent.predict(observation[None])[0][0], action, atol=1e-6)


def test_the_ranges_of_a_wide_channel_are_recorded_and_laid_over_each_other():
    ra.train(
        "universal-untrained", IDS["split"], env_args={"channel": rg.WideChannel(a_db=(5, 6))}, out="run"
    )
    both = WIDE | {"channel": {"wide": {"a_db": [5, 6], "b_over_a_db": [0, 1]}}}
    with pytest.warns(UserWarning, match="which its learner chose"):
        stored = ra.evaluate(
            "run", IDS["split"], states=500, env_args={"channel": {"wide": {"b_over_a_db": [0, 1]}}}
        )
    assert stored.cost == ra.evaluate(ra.load("run"), IDS["split"], states=500, env_args=both).cost


def test_universal_needs_a_fixed_theta():
    with pytest.raises(ValueError, match="at a fixed θ"):
        ra.train("universal", "RelayCell-v0")


OTHER = {"system": {"theta": 0.6, "relay_power_w": 0.03, "noise_w": 2e-11}, "outage_penalty": 0.4}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("env_id", IDS.values())
def test_told_by_hand_it_acts_as_evaluate_plays_it_and_a_save_keeps_that(env_id):
    agent = ra.pretrained("universal", env_id)
    ra.save(agent.with_system(**OTHER), "told")
    reopened = ra.load("told")
    by_evaluate, told, untold = (
        ra.evaluate(policy, env_id, states=5000, env_args=OTHER)
        for policy in (agent, lambda o: reopened.predict(o)[0], lambda o: agent.predict(o)[0])
    )
    assert by_evaluate.cost == told.cost
    assert told.regret < 0.0005 < 0.02 < untold.regret


def test_a_system_beyond_its_training_gets_a_caution():
    with pytest.warns(UserWarning, match="θ from 0.1 to 0.75, not for 0.9"):
        ra.evaluate("universal", IDS["split"], states=100, env_args={"system": {"theta": 0.9}})


def test_other_agents_cannot_be_told():
    with pytest.raises(ValueError, match="knows only the system of its training"):
        ra.pretrained("ppo", IDS["split"]).with_system({"theta": 0.5})


def test_with_a_gate_it_keeps_to_the_system_of_that():
    gated = ra.learn_silence("universal", IDS["split"], states=1000, env_args=OTHER)
    assert gated.network.output.system == rg.System(**OTHER["system"])
    with pytest.warns(UserWarning, match="another system"):
        ra.evaluate(gated, IDS["split"], states=100, env_args={"outage_penalty": 0.4})
