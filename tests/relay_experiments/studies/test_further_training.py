"""The table of shipped agents that were trained further."""

import dataclasses
import re

import pytest

import relay_agents as ra
from relay_experiments.studies.further_training import compare_with_parent

SPLIT = "RelaySplit-v0"


def test_a_cell_is_the_change_in_per_cent_of_the_parents_cost(monkeypatch):
    parent = dataclasses.replace(ra.pretrained("ppo", SPLIT), steps_done=500)
    worse = ra.pretrained("td3", SPLIT)
    lengths = []

    def train(learner, env_id, *, steps, **_):
        lengths.append(steps)
        return worse

    monkeypatch.setattr(ra, "train", train)
    cell, _ = compare_with_parent(parent, (100, 1000), 5000)
    change, low, high = map(float, re.findall(r"[-+][\d.]+", cell))
    new, old = (ra.evaluate(agent, SPLIT, states=5000).cost for agent in (worse, parent))
    assert change == pytest.approx(100 * (new / old - 1), abs=0.005)
    assert 0 < low < change < high
    assert lengths == [100, 500]
