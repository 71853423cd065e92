"""Gains for every place of a user and every cell that a relay can fly to."""

import io
import math
import os
import zipfile
import zlib
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from relay_gym import checks
from relay_gym.array_types import IndexArray
from relay_gym.channels.base import BaseChannel
from relay_gym.channels.npz import read_npz_headers
from relay_gym.link import Gains
from relay_gym.writing import write_atomically

# Stay, and a step north, east, south or west, as (row, column). Rows run northwards.
STEPS = np.array([(0, 0), (1, 0), (0, 1), (-1, 0), (0, -1)])
_FORMAT = 1
_ARRAYS = ("places", "sd", "sr", "rd", "destination")
_MOST_BYTES = 4 * 10**9


class RadioMap(BaseChannel):
    """Linear power gains `|h|²` over a grid of cells. The arguments become read-only attributes.

    In each slot the user stays or steps to a neighbouring place, all with equal chance. As a channel for
    other tasks than RelayDrone-v0, the relay hovers over a random cell for each episode.

    Args:
        places: [place, (row, column)], the cells in which the user can be.
        sd: [place], from the user to the destination.
        sr: [place, row, column], from the user to the relay over each cell.
        rd: [row, column], from the relay over each cell to the destination.
        destination: Its (row, column), where a drone takes off.

    Raises:
        ValueError: If the shapes disagree, a gain is not between 0 and 1, or a place is repeated or lies
            outside the grid.
        TypeError: If an array does not hold real numbers.

    Example:
        >>> sr, rd = np.full((2, 3, 3), 1e-8), np.full((3, 3), 1e-8)
        >>> rg.RadioMap(places=[(0, 0), (0, 1)], sd=[1e-9, 2e-9], sr=sr, rd=rd, destination=(2, 2))
        <RadioMap of 2 places and 3 × 3 cells>
    """

    independent = False

    def __init__(
        self, *, places: ArrayLike, sd: ArrayLike, sr: ArrayLike, rd: ArrayLike, destination: ArrayLike
    ) -> None:
        self.sd, self.sr, self.rd = (_check_gains(*pair) for pair in (("sd", sd), ("sr", sr), ("rd", rd)))
        if self.sd.ndim != 1 or self.rd.ndim != 2 or self.sr.shape != self.sd.shape + self.rd.shape:
            raise ValueError(
                "sd, sr and rd must have shapes (places,), (places, rows, columns) and (rows, columns); "
                f"got {self.sd.shape}, {self.sr.shape} and {self.rd.shape}"
            )
        if not self.sr.size:
            raise ValueError("a radio map needs at least one place and one cell")
        self.places = self._check_cells("places", places, (len(self.sd), 2))
        self.destination = self._check_cells("destination", destination, (2,))
        if len(np.unique(self.places, axis=0)) < len(self.places):
            raise ValueError("places must differ: a cell is given twice")
        for name in _ARRAYS:
            getattr(self, name).flags.writeable = False

    def _check_cells(self, name: str, given: ArrayLike, shape: tuple[int, ...]) -> IndexArray:
        cells = checks.real_array(name, given)
        if cells.shape != shape:
            raise ValueError(f"{name} must be (row, column) in shape {shape}, got {cells.shape}")
        if not ((cells == np.floor(cells)) & (cells >= 0) & (cells < self.rd.shape)).all():
            raise ValueError(
                f"{name} must be whole (row, column) within the grid of {self.rd.shape}, not metres"
            )
        return np.ascontiguousarray(cells, np.intp)

    def __repr__(self) -> str:
        return f"<RadioMap of {len(self.sd):,} places and {self.rd.shape[0]} × {self.rd.shape[1]} cells>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, RadioMap) and all(
            np.array_equal(getattr(self, name), getattr(other, name)) for name in _ARRAYS
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the five arrays and `format_version` as an `.npz` file.

        Args:
            path: The new file.

        Raises:
            FileExistsError: If it exists already.
        """
        path = Path(path).expanduser()
        content = io.BytesIO()
        if path.exists():
            raise FileExistsError(f"{path} already exists; choose another name")
        arrays: dict[str, Any] = {name: getattr(self, name) for name in _ARRAYS}
        np.savez_compressed(content, format_version=_FORMAT, **arrays)
        write_atomically(path, content.getvalue())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "RadioMap":
        """Read a map from a file. Nothing is unpickled.

        Args:
            path: What `save` wrote, or any `.npz` file of the five arrays, with up to 500 million values.

        Returns:
            The map.

        Raises:
            FileNotFoundError: If there is no such file.
            ValueError: If it is damaged, too large, from a later release, or no radio map.
        """
        path = Path(path).expanduser()
        if not path.is_file():
            raise FileNotFoundError(f"there is no radio map at {path}")
        try:
            arrays = _load_arrays(path)
            version = arrays.pop("format_version", np.array(_FORMAT)).tolist()
            if version != _FORMAT:
                raise ValueError(f"its format_version is {version!r:.20}, which needs a later relay-gym")
            if missing := [name for name in _ARRAYS if name not in arrays]:
                raise ValueError(f"it lacks {', '.join(missing)}")
            return cls(**arrays)
        except (ValueError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
            raise ValueError(f"{path} is no radio map: {error}") from None

    def given_arrays(self) -> dict[str, list[Any]]:
        return {"map": [getattr(self, name) for name in _ARRAYS]}

    @cached_property
    def _walk(self) -> "RandomWalk":
        return RandomWalk(self)

    def sample(self, rng: np.random.Generator, slots: int, episodes: int) -> Gains:
        """Draw the gains of several episodes.

        Args:
            rng: The only source of randomness.
            slots: How many slots each episode has.
            episodes: How many independent episodes to draw.

        Returns:
            Linear power gains of shape (slots, episodes).
        """
        walks = self._walk.sample(rng, slots, episodes)
        row, column = (rng.integers(size, size=episodes) for size in self.rd.shape)
        return Gains(self.sd[walks], self.sr[walks, row, column], self.rd[row, column])


class RandomWalk:
    """The user's moves over a map: it stays or steps to a neighbouring place, all with equal chance."""

    def __init__(self, radio_map: RadioMap) -> None:
        places = radio_map.places
        numbers = np.full(np.add(radio_map.rd.shape, 2), -1)
        numbers[tuple(places.T + 1)] = np.arange(len(places))
        near = numbers[tuple(np.moveaxis(places[:, None] + STEPS + 1, -1, 0))]
        open_first = np.argsort(near < 0, axis=1, kind="stable")
        self.following = np.take_along_axis(near, open_first, 1)  # [place, choice], padded at the end
        self.choices = (near >= 0).sum(axis=1)  # [place]

    def sample(self, rng: np.random.Generator, slots: int, episodes: int) -> IndexArray:
        """The user's places, indexed [slot, episode]. Each is equally likely at the start."""
        uniform = rng.random((slots, episodes))
        walks = (uniform * len(self.choices)).astype(np.intp)
        for slot in range(1, slots):
            here = walks[slot - 1]
            walks[slot] = self.following[here, (uniform[slot] * self.choices[here]).astype(np.intp)]
        return walks


def _check_gains(link: str, given: ArrayLike) -> Any:
    gains = np.asarray(
        checks.non_negative(link, given, "; gains are linear |h|², so for dB give 10 ** (dB / 10)")
    )
    if (largest := gains.max(initial=0.0)) > 1.0:
        raise ValueError(f"{link} must be linear gains of at most 1, not losses or dB; got {largest:g}")
    return np.array(gains, order="C")


def _load_arrays(path: Path) -> dict[str, Any]:
    headers = read_npz_headers(path, (*_ARRAYS, "format_version"))
    # However small its values are stored, each becomes a float.
    size = sum(math.prod(shape) * max(kind.itemsize, 8) for shape, kind in headers.values())
    if size > _MOST_BYTES:
        raise ValueError(f"it unpacks to {size:,} bytes, and the limit is {_MOST_BYTES:,}")
    with np.load(path, allow_pickle=False) as stored:
        return {name: stored[name] for name in headers}
