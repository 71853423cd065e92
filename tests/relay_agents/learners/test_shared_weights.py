import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import relay_agents as ra
from relay_agents.environments import Setup
from relay_agents.learners.ppo import TeamPpo
from relay_agents.learners.settings import settings_for


def test_the_stored_bidders_choose_as_the_model_in_training():
    small = {"steps": 1024, "envs": 16, "batch_size": 128}
    run = TeamPpo(Setup("RelaySelect-v0"), settings_for("ppo-team", Setup("RelaySelect-v0"), small), 0)
    run.learn(lambda steps: None)
    env = Setup("RelaySelect-v0").make_env(200)
    chosen = []
    whole, _ = env.reset(seed=0)
    for _ in range(32):
        bids = np.hstack([run.network().act(whole[:, [0, 1, 2, k, k + 1, k + 2]]) for k in (3, 6, 9, 12)])
        chosen.append(run.model.predict(np.hstack([whole, env.action_masks()]), deterministic=True)[0])
        assert (env.task.team_action(bids) == chosen[-1]).mean() > 0.99  # Ties may fall either way.
        whole = env.step(chosen[-1])[0]
    assert len(np.unique(chosen)) == 5


def test_shared_weights_treat_carriers_alike_and_survive_a_save():
    small = {"steps": 4096, "envs": 64, "batch_size": 128}
    agent = ra.train("ppo", "RelayCarriers-v0", config=small, env_args={"carriers": 3, "horizon": 8})
    ra.save(agent, "agent")
    assert json.loads(Path("agent/agent.json").read_text())["format_version"] == 3
    order = np.random.default_rng(0).permutation(7)
    for policy in (ra.load("agent"), ra.pretrained("ppo", "RelayCarriers-v0")):
        whole = gym.make_vec("RelayCarriers-v0", 300, carriers=7, horizon=1).reset(seed=0)[0]
        shuffled = np.hstack([whole[:, :1], whole[:, 1:].reshape(-1, 7, 3)[:, order].reshape(-1, 21)])
        actions = policy.predict(whole)[0]
        np.testing.assert_allclose(policy.predict(shuffled)[0], actions[:, [*order, 7]], atol=1e-4)
        np.testing.assert_allclose(policy.predict(whole[0])[0], actions[0], atol=1e-4)
    assert (actions == -1).all(axis=1).any()  # The gate is shared too.
    np.testing.assert_array_equal(ra.load("agent").predict(whole)[0], agent.predict(whole)[0])
    with pytest.raises(ValueError, match=r"1 \+ 3·n values"):
        agent.predict(np.ones(6))
