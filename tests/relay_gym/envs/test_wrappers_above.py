import functools
import pickle

import gymnasium as gym
import minari
import numpy as np
import pytest

ID = "RelaySplit-v0"


def episode_length(env):
    env.reset(seed=0)
    return next(n for n in range(1, 999) if any(env.step(env.action_space.sample())[2:4]))


def logged(method):
    def inner(*arguments):
        return method(*arguments)

    return inner


class Assigns(gym.Wrapper):
    def __init__(self, env):
        super().__init__(env)
        self.horizon = 4


class HasDefault(gym.Wrapper):
    horizon = 2


class Annotates(gym.Wrapper):
    horizon: int


class Decorated(gym.Wrapper):
    @logged
    def __init__(self, env):
        super().__init__(env)
        self.horizon = 4


class Cached(gym.Wrapper):
    @functools.cache  # noqa: B019 - a decorator that is no function
    def prepare(self):
        self.horizon = 4


class Reads(gym.Wrapper):
    def history(self):
        return [0] * self.horizon


class UsesSetattr(gym.Wrapper):
    def configure(self, **settings):
        for name, value in settings.items():
            setattr(self, name, value)


class UsesDict(gym.Wrapper):
    def configure(self, **settings):
        self.__dict__.update(settings)


class UsesVars(gym.Wrapper):
    def configure(self, **settings):
        vars(self).update(settings)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", [Assigns, HasDefault, Annotates, Decorated, Cached])
def test_a_wrappers_own_attribute_is_left_alone(kind):
    env = kind(gym.make(ID))
    env.horizon = 4
    assert (episode_length(env), env.horizon) == (100, 4)


@pytest.mark.filterwarnings("error")
def test_gymnasiums_delay_is_not_the_tasks():
    env = gym.wrappers.DelayObservation(gym.make("RelayDelayedCsi-v1", delay=1), 3)
    env.reset()
    assert (env.delay, env.unwrapped.delay) == (3, 1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", [Reads, UsesSetattr, UsesDict, UsesVars])
def test_an_attribute_of_unclear_owner_is_left_alone_with_one_warning(kind):
    env = kind(gym.make(ID))
    env.horizon = 4
    with pytest.warns(UserWarning, match=f"{kind.__name__} may be its own.*env.unwrapped.horizon"):
        env.reset()
    assert (episode_length(env), env.horizon) == (100, 4)


def test_a_setting_stays_on_its_wrapper_and_never_undoes_a_later_one():
    env = gym.make(ID)
    env.horizon = 5
    env.outage_penalty = 2.5
    assert (episode_length(env), env.horizon) == (5, 5)
    env = pickle.loads(pickle.dumps(env))
    env.unwrapped.reset(options={"horizon": 7, "outage_penalty": 3.5})
    assert (episode_length(env), env.horizon, env.outage_penalty) == (7, 7, 3.5)
    env.horizon = 5
    assert episode_length(env) == 5
    env.horizon = 0
    with pytest.raises(ValueError, match="horizon must be"):
        env.reset()
    assert (episode_length(env), env.horizon) == (5, 5)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("env_id", [ID, "RelaySelect-v0"])
def test_minari_records_infos(env_id):
    env = minari.DataCollector(gym.make(env_id, horizon=3), record_infos=True)
    for seed in range(2):
        env.reset(seed=seed)
        infos = [env.step(env.action_space.sample())[4] for _ in range(3)]
    recorded = env.create_dataset("relay/infos-v0")[1].infos
    np.testing.assert_equal(recorded, {key: [0, *(info[key] for info in infos)] for key in infos[0]})


def test_no_other_reset_gives_an_info_that_could_be_taken_for_a_slots():
    envs = gym.make_vec(ID, 2, "sync", horizon=1)
    envs.reset(seed=0)
    played, reset = (envs.step(envs.action_space.sample())[4] for _ in range(2))
    assert (played["_energy"].all(), reset) == (True, {})
