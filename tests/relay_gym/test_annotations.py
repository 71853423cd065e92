"""A user's annotations may name what only a type checker imports."""

import pickle
import sys
from pathlib import Path

import gymnasium as gym
import pytest

import relay_agents as ra
from relay_experiments.benchmark.plan import make_plan
from relay_experiments.benchmark.user_code import pickle_with_code
from relay_gym.importing import import_module

# Only from Python 3.14 can they do so without this line.
HEAD = "" if sys.version_info >= (3, 14) else "from __future__ import annotations"
MINE = """
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import gymnasium as gym
import numpy as np

import relay_gym as rg

if TYPE_CHECKING:
    from torch import Tensor

class Remembering(gym.Wrapper):
    last: Tensor
    horizon: Tensor

@dataclass(kw_only=True)
class Weighted(rg.tasks.SplitTask):
    weights: Tensor | None = None
    table: ClassVar[Tensor]

class Silent:
    def predict(self, observation: Tensor) -> Tensor:
        return -np.ones((len(observation), 2)), None

def train(env_id: str, env_args: dict[str, Tensor], seed: int) -> Tensor:
    return Silent()
"""


@pytest.fixture
def mine():
    Path("mine.py").write_text(HEAD + MINE)
    return import_module("mine")


def test_a_wrapper_passes_on_a_setting_unless_it_declares_it(mine):
    env = mine.Remembering(gym.make("RelaySplit-v0"))
    env.rate_range = (1, 1)
    env.horizon = 3
    assert env.reset(seed=0)[0][3] == 1
    assert env.unwrapped.horizon != 3


def test_a_task_a_policy_and_a_training_function(mine):
    mine.rg.register("Weighted-v0", mine.Weighted)
    assert ra.evaluate(mine.Silent(), "Weighted-v0", states=100).outage == 100
    entry = {"id": "Weighted-v0", "learners": ["mine:train"]}
    (planned,) = make_plan({"environments": [entry]}).environments
    assert planned.own_learners == {"mine:train": mine.train}


def test_the_code_travels_to_a_worker_with_its_annotations(mine):
    codes = [mine.train, mine.Weighted, mine.Remembering]
    train, task, wrapper = pickle.loads(pickle_with_code(codes, codes))
    assert train is not mine.train
    assert train.__annotations__["return"] == task.__annotations__["weights"].removesuffix(" | None")
    assert list(wrapper.__annotations__) == ["last", "horizon"]
