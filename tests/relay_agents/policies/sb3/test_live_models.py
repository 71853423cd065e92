"""Teams that are trained through SuperSuit."""

from types import SimpleNamespace

import numpy as np
import pytest
from gymnasium.spaces import Box
from pettingzoo.utils import BaseParallelWrapper
from stable_baselines3 import A2C
from stable_baselines3.common.vec_env import VecEnvWrapper

import relay_agents as ra
import relay_gym as rg

ID = "RelaySelect-v0"


class LikeSuperSuit(VecEnvWrapper):
    """As its `SB3VecEnvWrapper`: a `VecEnvWrapper` around something that is no `VecEnv`."""

    def __init__(self, team, in_this_process=True):
        self.team = team
        self.num_envs = 4
        self.render_mode = None
        self.reset_infos = []
        self.observation_space = team.observation_space("relay_0")
        self.action_space = team.action_space("relay_0")
        copies = {"vec_envs": [SimpleNamespace(par_env=team)]} if in_this_process else {}
        self.venv = SimpleNamespace(**copies)

    def reset(self):
        return np.stack(list(self.team.reset(seed=0)[0].values()))

    def step_async(self, actions):
        self.result = self.team.step(dict(zip(self.team.agents, actions, strict=True)))

    def step_wait(self):
        return *(np.array(list(each.values())) for each in self.result[:3]), [{}] * 4


def cost(policy, **options):
    return ra.evaluate(policy, ID, states=320, **options).cost


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("in_this_process", [True, False])
def test_a_team_is_scored_during_and_after_its_training(in_this_process):
    team = {} if in_this_process else {"team": True}
    callback = ra.ScoreCallback(ID, states=64, **team)
    model = A2C("MlpPolicy", LikeSuperSuit(rg.parallel_env(ID), in_this_process)).learn(20, callback)
    assert callback.rows[-1]["cost"] > 0
    assert cost(model, **team) == cost(lambda view: model.predict(view, deterministic=True)[0], team=True)


def test_a_team_whose_views_were_wrapped_is_given_one_piece_of_advice():
    class Stacked(BaseParallelWrapper):
        def observation_space(self, agent):
            return Box(-1, 1, (12,))

    stacked, same = (
        A2C("MlpPolicy", LikeSuperSuit(wrap(rg.parallel_env(ID)))) for wrap in (Stacked, BaseParallelWrapper)
    )
    advice = "a team takes no wrap: .* give a function of one view"
    for options in ({}, {"wrap": Stacked}):
        with pytest.raises(ValueError, match=advice):
            cost(stacked, **options)
    with pytest.warns(UserWarning, match=advice):
        cost(same)
