"""`plan` beside backward induction in plain NumPy, and how its time grows."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

import relay_gym as rg
from relay_experiments.reporting.tables import TitledTable
from relay_experiments.studies.speed.timing import RACE_HEADER, race, time_and_memory
from relay_experiments.studies.states import scaled

_CHOICES = 8
_SLOTS = 16


def _make_queue(states: int, samples: int, slots: int) -> dict[str, Any]:
    """Choice k serves k packets, at a random cost. One may then arrive."""
    lengths = np.arange(states)
    served = np.arange(_CHOICES)
    arrivals = sparse.csr_array((np.ones(states), (lengths, np.minimum(lengths + 1, states - 1))))
    return {
        "costs": np.random.default_rng(0).exponential(served, (samples, _CHOICES)),
        "after": np.maximum(lengths[:, None] - served, -1),
        "drift": 0.5 * (arrivals + sparse.eye_array(states)),
        "horizon": slots,
        "state_costs": 0.1 * lengths,
    }


def _induce_in_numpy(costs: Any, after: Any, drift: Any, horizon: int, state_costs: Any) -> Any:
    value = np.zeros(len(after))
    for _ in range(horizon):
        later = np.where(after < 0, np.inf, (state_costs + drift @ value)[after])
        value = (costs[:, None, :] + later).min(axis=2).mean(axis=0)
    return value


def _induce_choice_by_choice(costs: Any, after: Any, drift: Any, horizon: int, state_costs: Any) -> Any:
    """NumPy is slow along a short last axis, so this is its best."""
    value = np.zeros(len(after))
    least, total = np.empty((2, len(costs), len(after)))
    for _ in range(horizon):
        later = np.where(after < 0, np.inf, (state_costs + drift @ value)[after])
        least[:] = np.inf
        for cost, own in zip(costs.T, later.T.copy(), strict=True):
            np.minimum(least, np.add(cost[:, None], own, out=total), out=least)
        value = least.mean(axis=0)
    return value


def _races(states: int, samples: int) -> Iterator[list[str]]:
    problem = _make_queue(states, samples, _SLOTS)
    name = f"plan, {states:,} states, {samples:,} samples"
    value = rg.plan(**problem).value

    def timed(induce: Any) -> int:
        np.testing.assert_allclose(induce(**problem), value, rtol=1e-9)  # Both must solve the same problem.
        return states * _SLOTS

    for peer, induce in (
        ("NumPy, broadcast", _induce_in_numpy),
        ("NumPy, choice by choice", _induce_choice_by_choice),
    ):
        ours = partial(timed, lambda **given: rg.plan(**given).value)
        yield race(name, ours, peer, partial(timed, induce), 3)


def tables(scale: float) -> Iterator[TitledTable]:
    states = scaled(1000, scale, 10)
    samples = scaled(4096, scale, 10)
    yield f"The planner, for each of {_SLOTS} slots", [RACE_HEADER, *_races(states, samples)]
    rows = [["States", "Samples", "Slots", "Time", "Time ratio", "Memory"]]
    first = 0.0
    for times in ((10, 1, 1), (100, 1, 1), (10, 10, 1), (10, 1, 10)):
        sizes = [size * factor for size, factor in zip((states, samples, _SLOTS), times, strict=True)]
        seconds, memory = time_and_memory(partial(rg.plan, **_make_queue(*sizes)))
        first = first or seconds
        rows.append(
            [*map("{:,}".format, sizes), f"{seconds:.2g} s", f"{seconds / first:.1f}", f"{memory:.2g} MB"]
        )
    yield "The planner's growth", rows
