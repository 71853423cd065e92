import pickle

import gymnasium as gym
import numpy as np
import pytest
from pettingzoo.utils import BaseParallelWrapper, parallel_to_aec

import relay_gym as rg

ID = "RelaySelect-v0"


@pytest.mark.parametrize("wrap", [lambda env: env, BaseParallelWrapper, parallel_to_aec])
def test_an_argument_is_set_or_refused_on_the_environment_and_its_wrappers(wrap):
    env = wrap(rg.parallel_env(ID))
    env.rate_range = [3, 4]
    for _ in range(2):
        env.reset(seed=0)
        assert env.state()[1] >= 3
        assert env.rate_range == env.unwrapped.rate_range == (3, 4)
    with pytest.raises(ValueError, match="would change the observation_space"):
        setattr(env, "relays", 2), env.reset()


def test_np_random_is_the_generator_of_the_states():
    env = rg.parallel_env(ID)
    single = gym.make(ID)
    env.np_random = np.random.default_rng(3)
    env = pickle.loads(pickle.dumps(env))
    env.reset()
    np.testing.assert_array_equal(env.state(), single.reset(seed=3)[0])
    assert env.np_random.random() == single.np_random.random()
    assert not hasattr(env, "rate_rnage")
