import numpy as np
import pytest
import torch

import relay_gym as rg
from relay_agents.learners import formulas
from relay_gym.link import snrs
from relay_gym.tasks.allocation import task as allocation
from support import at_random, gains_of, play


@pytest.mark.parametrize("task", [allocation.PowerTask, allocation.SplitTask, allocation.CellTask])
def test_the_torch_formulas_are_the_environments(task):
    record = play(f"Relay{task.__name__.removesuffix('Task')}-v0", at_random(), 5000, horizon=1)
    actions = np.random.default_rng(0).uniform(-1, 1, (5000, *task().action_space().shape)).astype(np.float32)
    states = np.column_stack(snrs(gains_of(record)[0], rg.System()))
    tensors = (torch.tensor(values, dtype=torch.float64) for values in (actions, states, record["rate"][0]))
    block = formulas.play(task.control, *tensors, rg.System())
    np.testing.assert_allclose(block.energy, record["energy"][0], rtol=1e-6)
    np.testing.assert_allclose(block.rates.amin(1), record["achieved_rate"][0], rtol=1e-4, atol=1e-5)
