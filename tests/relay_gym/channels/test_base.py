import gymnasium as gym
import numpy as np
import pytest

import relay_gym as rg


def test_a_channel_of_the_wrong_shape_is_named():
    class Flat:
        def sample(self, rng, slots, episodes):
            return rg.Gains(np.ones(slots), 1, 1)

    with pytest.raises(ValueError, match=r"must return Gains of shape \(101, 1\)"):
        gym.make("RelayPower-v0", channel=Flat()).reset()
