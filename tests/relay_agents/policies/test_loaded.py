import warnings

import pytest

import relay_agents as ra
import relay_gym as rg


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
