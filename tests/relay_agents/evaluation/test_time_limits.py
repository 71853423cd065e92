import gymnasium as gym
import pytest
from sb3_contrib.common.wrappers import TimeFeatureWrapper
from stable_baselines3 import A2C

import relay_agents as ra

ID = "RelaySplit-v0"
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def last_time_feature(policy, wrap=TimeFeatureWrapper, **env_args):
    shown = []

    class Watched(gym.ObservationWrapper):
        def observation(self, observation):
            shown.append(observation[-1])
            return observation

    ra.evaluate(policy, ID, states=1, env_args=env_args, wrap=lambda env: Watched(wrap(env)))
    return pytest.approx(shown[-2])


def act(observation):
    return [0.5, 0.0]


def limited_outside(env):
    return gym.wrappers.TimeLimit(TimeFeatureWrapper(env), 20)


@pytest.mark.parametrize(
    ("made_with", "wrap", "expected"),
    [
        ({"max_episode_steps": 20}, TimeFeatureWrapper, 1 - 19 / 20),
        ({"horizon": 20}, TimeFeatureWrapper, 1 - 19 / 1000),
        ({}, limited_outside, 1 - 19 / 1000),
    ],
)
def test_a_live_model_sees_the_time_as_in_its_training(made_with, wrap, expected):
    model = A2C("MlpPolicy", wrap(gym.make(ID, **made_with)))
    assert last_time_feature(model, wrap, horizon=20) == expected


def test_for_any_other_policy_the_limit_is_given_or_asked_for():
    assert last_time_feature(act, max_episode_steps=20) == 0.05
    assert last_time_feature(act, horizon=20, max_episode_steps=-1) == 0.981
    with pytest.warns(UserWarning, match="Give max_episode_steps in env_args"):
        assert last_time_feature(act, horizon=20) == 0.981
    assert (
        last_time_feature(act, lambda env: TimeFeatureWrapper(gym.wrappers.TimeLimit(env, 20)), horizon=20)
        == 0.05
    )
