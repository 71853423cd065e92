"""A few weighted states that stand for many, the rare and costly ones among them."""

import math
from typing import Any, NamedTuple

import numpy as np

from relay_gym.array_types import FloatArray, IndexArray
from relay_gym.channels.base import WeightedGains
from relay_gym.link import LINKS, Gains, System, snrs
from relay_gym.planning.problem import Problem, Sample
from relay_gym.planning.thinning import thin

_BATCH = 2**18  # states that are drawn at once
_MOST_RATES = 4096  # for one state
_LEAST_SNR = 1e-6  # Weaker links are as good as dead.
_GOLDEN_RATIO = (math.sqrt(5.0) - 1.0) / 2.0


class Size(NamedTuple):
    """Of a sample of states."""

    batches: int  # that are drawn
    examined: int  # states whose costs are computed
    planned: int  # states that are kept


def draw_sample(problem: Problem[Any], size: Size, rng: np.random.Generator) -> tuple[Sample, float]:
    """With the number of plain draws that would find a rare state as surely; `inf` if none is missed."""
    (gains, weights, method), keeps_all = _draw_gains(problem, size, rng)
    low, high = problem.rate_range
    if high > low and method != "importance":
        repeats = _count_rates(problem, gains, weights, size.examined, keeps_all)
        rows = np.arange(len(weights)).repeat(repeats)
        gains, weights = gains[rows], (weights / repeats)[rows]
    states = problem.make_states(gains, low + (high - low) * spread_evenly(rng, len(weights)))
    rows, weights = thin(problem.cost_features(states), weights, size.planned, rng)
    # A costly state that is no outlier among the gains survives their thinning only by chance.
    draws = size.batches * _BATCH if keeps_all else size.examined
    return Sample(states[rows], weights), draws if method == "draws" else math.inf


def _count_rates(
    problem: Problem[Any], gains: Gains, weights: FloatArray, total: int, by_cost: bool
) -> IndexArray:
    """How many target rates each state is to meet: more, the more it can add to any cost.

    A rare state may fail at the highest rates alone, and with one rate would seldom show it.
    """
    stakes = weights[:, None]
    if by_cost:
        at_highest = problem.make_states(gains, np.full(len(weights), problem.rate_range[1]))
        stakes = stakes * problem.cost_features(at_highest) ** 2
    shares = (stakes / stakes.sum(axis=0).clip(min=1e-300)).mean(axis=1)
    return 1 + (total * shares).astype(np.intp).clip(max=_MOST_RATES)


def _draw_gains(problem: Problem[Any], size: Size, rng: np.random.Generator) -> tuple[WeightedGains, bool]:
    """Thinned to `size.examined`, unless they are a census; and whether all distinct ones were kept.

    Similar ones are next to each other.
    """
    channel, axis, system = problem.channel, problem.axis, problem.system
    batches, count, _ = size

    def thinned(drawn: WeightedGains, most: int) -> WeightedGains:
        rows, weights = thin(_link_strengths(drawn.gains, system), drawn.weights, most, rng)
        return WeightedGains(drawn.gains[rows], weights, drawn.method)

    first = channel.importance_sample(axis, rng, _BATCH)
    if first.method == "census":
        return thinned(first, _BATCH), True
    parts = [thinned(first, count)]
    parts += [thinned(channel.importance_sample(axis, rng, _BATCH), count) for _ in range(batches - 1)]
    pooled = parts[0]
    if batches > 1:
        gains = Gains(*(np.concatenate([getattr(part.gains, link) for part in parts]) for link in LINKS))
        pooled = thinned(
            WeightedGains(gains, np.hstack([part.weights for part in parts]), first.method), count
        )
    return pooled, len(pooled.weights) < count


def _link_strengths(gains: Gains, system: System) -> FloatArray:
    """The three log-SNRs. Of several relays, the strongest one's, and a blend that tells the rest apart."""
    a, b, c = (snr.reshape(len(snr), -1) for snr in snrs(gains, system))
    if b.shape[1] == 1:
        return np.log(np.hstack([a, b, c]) + _LEAST_SNR)
    a, b, c = (np.log(snr + _LEAST_SNR) for snr in (a[:, :1], b, c))
    best, shares = np.minimum(b, c).argmax(axis=1)[:, None], np.geomspace(1.0, 2.0, 2 * b.shape[1])
    blend = (np.hstack([b, c]) * (shares / shares.sum())).sum(axis=1, keepdims=True)
    return np.hstack([a, np.take_along_axis(b, best, 1), np.take_along_axis(c, best, 1), blend])


def spread_evenly(rng: np.random.Generator, count: int) -> FloatArray:
    """Each is uniform from 0 to 1, and any few neighbours cover that range evenly."""
    return (rng.random() + _GOLDEN_RATIO * np.arange(count)) % 1.0
