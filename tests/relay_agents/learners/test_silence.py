"""Gates, for our learners and for anyone's policy."""

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

import relay_agents as ra
import relay_gym as rg
from relay_gym.tasks.allocation import task as allocation
from support import play

SPLIT = "RelaySplit-v0"


def rule(observations):
    """Squashed: it never outputs -1."""
    return np.tanh(np.stack([0.9 - 0.3 * observations[..., 0], 0 * observations[..., 0]], -1))


@pytest.mark.parametrize("penalty", [1.0, 0.3])
def test_a_gate_is_nearly_as_good_as_knowing_the_outcome(penalty, monkeypatch):
    arguments = {"outage_penalty": penalty, "reward": "cost", "horizon": 10}
    costs = -play(SPLIT, lambda env: rule(env.task.observe()), 2000, **arguments)["reward"]
    with monkeypatch.context() as blind:
        blind.setattr(allocation.PowerTask, "_solve", lambda task: np.full(task.rates.shape, np.nan))
        gated = ra.learn_silence(rule, SPLIT, states=1_000_000, env_args=arguments)
    with_gate = -play(SPLIT, lambda env: gated.predict(env.task.observe())[0], 2000, **arguments)["reward"]
    best = np.minimum(costs, penalty).mean()
    assert with_gate.mean() - best < 0.05 * (costs.mean() - best)
    assert gated.predict(np.array([-3, -3, -3, 1.0]))[0].tolist() == [-1, -1]
    with pytest.warns(UserWarning, match="another system"):
        ra.evaluate(gated, SPLIT, states=100, env_args={"system": {"theta": 0.5}})
    with (
        pytest.raises(ValueError, match="action_space has shape"),
        pytest.warns(UserWarning, match="trained on"),
    ):
        ra.evaluate(gated, "RelayPower-v0")


def test_an_agent_comes_back_as_one_and_keeps_its_gate():
    plain = ra.train("imitation", SPLIT, steps=20_000, config={"silence_share": 0.0})
    ra.save(ra.learn_silence(plain, SPLIT, states=50_000), "gated")
    before, after = (ra.evaluate(policy, SPLIT, states=20_000) for policy in (plain, "gated"))
    assert after.regret_wasted < 0.1 * before.regret_wasted


def test_a_wide_agents_new_gate_is_learned_on_its_own_channel():
    gated = ra.learn_silence("ppo-wide", SPLIT, states=200_000)
    assert gated.env_args["channel"] == {"wide": {}}
    assert ra.evaluate(gated, SPLIT, states=20_000, env_args=gated.env_args).regret < 0.015


def test_silence_for_another_penalty_is_warned_of():
    with pytest.warns(UserWarning, match="outage_penalty of 1, not of 0.05"):
        ra.evaluate("ppo", SPLIT, states=100, env_args={"outage_penalty": 0.05})


def test_a_gate_on_closed_form_layers_is_stored_too():
    gated = ra.learn_silence("universal", "RelayPower-v0", states=1000)
    ra.save(gated, "gated")
    np.testing.assert_array_equal(ra.load("gated").predict(np.ones(4))[0], gated.predict(np.ones(4))[0])


def test_a_normalised_model_is_gated_as_it_was_trained():
    env = VecNormalize(ra.make_vec_env(SPLIT, 8, seed=0, wrap=rg.wrappers.shaped_reward))
    model = PPO("MlpPolicy", env, n_steps=32, seed=0).learn(256)
    observations = gym.make_vec(SPLIT, 200).reset(seed=0)[0]
    actions = ra.learn_silence(model, SPLIT, states=10_000).predict(observations)[0]
    sent = actions[:, 0] > -1
    assert 0 < sent.mean() < 1
    np.testing.assert_allclose(
        actions[sent], model.predict(env.normalize_obs(observations), deterministic=True)[0][sent]
    )


def test_what_cannot_be_gated_is_refused():
    switched = PPO("MlpPolicy", ra.make_vec_env(SPLIT, wrap=rg.wrappers.silence_switch), n_steps=64)
    stacked = PPO("MlpPolicy", VecFrameStack(ra.make_vec_env(SPLIT), 2), n_steps=64)
    for policy in (switched, stacked, "oracle"):
        with pytest.raises(ValueError, match="acts on one observation"):
            ra.learn_silence(policy, SPLIT)
    with pytest.raises(ValueError, match="cannot be gated"):
        ra.learn_silence("ppo", "RelayHarvest-v0")
    with pytest.raises(ValueError, match="silence_share must be 0"):
        ra.train("ppo", "RelayHarvest-v0", config={"silence_share": 0.5})


def test_a_model_trained_with_the_switch_is_scored_only_with_it():
    model = PPO("MlpPolicy", ra.make_vec_env(SPLIT, 4, wrap=rg.wrappers.silence_switch), n_steps=16).learn(64)
    model.policy.action_net.bias.data[-1] = 0.5
    assert ra.evaluate(model, SPLIT, states=500, wrap=rg.wrappers.silence_switch).energy == 0
    with pytest.raises(ValueError, match="give them as wrap"):
        ra.evaluate(model, SPLIT)


def test_a_vector_wrapper_of_training_is_not_forgotten():
    def halved(env):
        return gym.wrappers.vector.TransformObservation(env, lambda observations: observations / 2)

    with pytest.raises(ValueError, match="trained in TransformObservation"):
        ra.evaluate(PPO("MlpPolicy", ra.make_vec_env(SPLIT, wrap=halved), n_steps=64), SPLIT)
