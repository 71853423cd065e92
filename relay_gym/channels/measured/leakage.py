"""Whether two sets of measured states share rows, judged by the rows alone.

Readings in whole dB coincide by chance, so matches are held against a control that no copy can pass. A row's
control is the row with one value moved to its neighbour, and that of a run of rows is the run played
backwards. Runs are compared by their steps in dB, so that another offset hides nothing.
"""

import functools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relay_gym.array_types import FloatArray

Hashes = NDArray[np.uint64]
# Sorted hashes: of `rows`, of the `whole` set, and of runs of 1, 2, 4 ... steps under those numbers.
Fingerprint = Mapping[str, Hashes]
_LONGEST_RUN = 32
_ABOVE_CHANCE = 10
_BLOCK = 2**15  # So many rows' hashes stay in the processor's cache while they are mixed.
_LEVELS_PER_DB = 1000.0
# A reading of few decimals must not lie on the edge between two levels, where rounding would decide.
_LEVEL_EDGE = 0.4871


def _mixed(one: Any, other: Any) -> Hashes:
    """SplitMix64's finaliser on both."""
    value = one * np.uint64(0x9E3779B97F4A7C15) + other + np.uint64(1)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        value ^= value >> np.uint64(shift)
        value *= np.uint64(factor)
    return value ^ (value >> np.uint64(31))


def _hashed(columns: Sequence[Hashes]) -> Hashes:
    return _mixed(_mixed(_mixed(columns[0], np.uint64(0)), columns[1]), columns[2])


def _distinct(hashes: Hashes) -> Hashes:
    ordered = np.sort(hashes)  # Far quicker than np.unique's hash table.
    return ordered[np.append(True, ordered[1:] != ordered[:-1])[: len(ordered)]]


def _decibels(gains: Sequence[FloatArray]) -> list[FloatArray]:
    return [10.0 * np.log10(link.clip(min=1e-300)) for link in gains]


def _levels(decibels: FloatArray) -> Hashes:
    return np.floor(decibels * _LEVELS_PER_DB + _LEVEL_EDGE).astype(np.int64).view(np.uint64)


def _runs(decibels: Sequence[FloatArray]) -> Iterator[tuple[int, Hashes]]:
    """The runs of each length. A standstill or a steady slope tells nothing, and is skipped."""
    steps = [_levels(np.diff(link)) for link in decibels]
    moves = (steps[0] | steps[1] | steps[2]) != 0
    steps = [link[moves] for link in steps]
    turns = np.logical_or.reduce([np.abs(np.diff(link.view(np.int64))) > 1 for link in steps])
    hashes = _hashed(steps)[1:][turns]
    length = 1
    while length <= _LONGEST_RUN:
        yield length, hashes
        hashes = _mixed(hashes[:-length], hashes[length:])
        length = 2 * length


def distinct_rows(gains: Sequence[FloatArray]) -> int:
    """A row may have several relays or carriers, along a second axis."""
    hashes = np.empty(len(gains[0]), np.uint64)
    for first in range(0, len(hashes), _BLOCK):
        rows = slice(first, first + _BLOCK)
        each = _hashed([np.ascontiguousarray(link[rows]).view(np.uint64) for link in gains])
        hashes[rows] = functools.reduce(_mixed, each.reshape(len(each), -1).T)
    return len(_distinct(hashes))


def fingerprint(gains: Sequence[FloatArray], most: int | None = None) -> Fingerprint:
    """Of the three links' gains. With `most`, so many rows and runs are kept, evenly spread."""
    decibels = _decibels(gains)
    rows = _hashed([_levels(link) for link in decibels])
    every = 1 if most is None else -(-len(rows) // most)
    runs = {str(length): _distinct(hashes[::every]) for length, hashes in _runs(decibels)}
    return {"whole": _distinct(rows).sum(keepdims=True), "rows": _distinct(rows[::every]), **runs}


def merge_fingerprints(fingerprints: Iterable[Fingerprint | None]) -> Fingerprint | None:
    each = list({id(one): one for one in fingerprints if one}.values())
    return (
        {name: _distinct(np.concatenate([one[name] for one in each])) for name in each[0]} if each else None
    )


def _matches(known: Hashes, hashes: Hashes) -> int:
    return len(np.intersect1d(known, _distinct(hashes), assume_unique=True))


def overlaps(known: Fingerprint, gains: Sequence[FloatArray]) -> bool:
    """Whether `gains` hold more of the rows in `known` than chance explains."""
    decibels = _decibels(gains)
    levels = [_levels(link) for link in decibels]
    rows = _distinct(_hashed(levels))
    if rows.sum() in known["whole"]:
        return True
    values = _distinct(levels[2])
    neighbours = np.roll(values, -1)[np.searchsorted(values, levels[2])]
    chance = _matches(known["rows"], _hashed([*levels[:2], neighbours]))
    if _matches(known["rows"], rows) > _ABOVE_CHANCE * (chance + 1):
        return True
    shorter = None
    for (length, runs), (_, backwards) in zip(
        _runs(decibels), _runs([link[::-1] for link in decibels]), strict=False
    ):
        matches, chance = (_matches(known[str(length)], each) for each in (runs, backwards))
        if not matches:
            break  # No longer run can match either.
        # Few chance matches say little of their odds, but shorter runs give many more.
        if shorter is not None and matches > _ABOVE_CHANCE * max(chance, shorter):
            return True
        shorter = chance
    return False
