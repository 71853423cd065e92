import numpy as np
import pytest
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecNormalize

import relay_agents as ra
from support import at_random, oracle, play


@pytest.mark.parametrize(
    ("env_id", "truncated"),
    [("RelayPower-v0", True), ("RelayDeadline-v0", False), ("RelayHarvest-v0", False)],
)
def test_the_adapter_ends_episodes_as_stable_baselines_expects(env_id, truncated):
    env = ra.make_vec_env(env_id, 3, seed=4, env_args={"horizon": 2}, info_keys=["energy"])
    record = play(env_id, at_random(), 3, seed=4, horizon=2)
    act = at_random()
    np.testing.assert_array_equal(env.reset(), record["observation"][0])
    assert env.env_method("oracle_action")[2].shape == env.action_space.shape
    for slot in range(2):
        observations, rewards, dones, infos = env.step(act(env.native))
        np.testing.assert_allclose(rewards, record["reward"][slot], rtol=1e-6)
        assert (list(dones), infos[1]["energy"]) == ([slot == 1] * 3, record["energy"][slot, 1])
    assert infos[1]["TimeLimit.truncated"] is truncated
    assert (infos[1]["episode"]["r"], infos[1]["episode"]["l"]) == (record["reward"][:, 1].sum(), 2)
    assert (infos[1]["terminal_observation"] != observations[1]).any()


@pytest.mark.filterwarnings("error")
def test_evaluate_policy_gives_true_returns_under_vec_normalize():
    env = VecNormalize(ra.make_vec_env("RelayDelayedCsi-v1", 4, seed=0, env_args={"reward": "cost"}))
    assert env.get_attr("action_space") == [env.action_space] * 4
    assert env.get_attr("observation_space", 1) == [env.observation_space]
    raw = ra.make_vec_env("RelayDelayedCsi-v1", 4, seed=0, env_args={"reward": "cost"})
    for name in ("oracle", "stale-g-ee"):
        env.seed(0), raw.seed(0)
        normalised, plain = (evaluate_policy(ra.baseline(name, e), e, 4) for e in (env, raw))
        assert normalised == plain
    truth = play("RelayDelayedCsi-v1", oracle, 4, reward="cost")["reward"].sum(0).mean()
    env.seed(0)
    assert evaluate_policy(ra.baseline("oracle", env), env, 4)[0] == pytest.approx(truth)
