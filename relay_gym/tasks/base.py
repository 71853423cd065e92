"""The bases of the built-in tasks."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from relay_gym.costs import SlotParams, make_params
from relay_gym.envs.task import Task
from relay_gym.importing import is_built_in
from relay_gym.link import Gains
from relay_gym.physics import Powers
from relay_gym.tasks.outcomes import ORACLE_KEYS, SLOT_KEYS, Slots


@dataclass(kw_only=True, eq=False)
class CompiledTask(Task):
    """A task whose slots are played by kernels."""

    rate_key: ClassVar[str | None] = "rate"

    def __post_init__(self) -> None:
        super().__post_init__()
        # The kernels rely on the limits, which a subclass would drop by giving a field another default.
        self._check_limits(next(kind for kind in type(self).__mro__ if is_built_in(kind)))

    # What follows from the arguments is made on demand, since a subclass may still set those.

    @cached_property
    def _params(self) -> SlotParams:
        return make_params(self.system, self.outage_penalty)

    @cached_property
    def _plain_params(self) -> tuple[float, ...]:
        """Passing a named tuple to a kernel takes a tenth of a single step, so `play` names it inside."""
        return tuple(self._params)

    def _problem_basics(self) -> dict[str, Any]:
        """The arguments that every planning `Problem` has."""
        common = {name: getattr(self, name) for name in ("system", "outage_penalty", "horizon")}
        return {"channel": self._gain_source, "axis": self.extra_axis(), **common}

    def _pictured_slot(self) -> int:
        """The slot last acted on; before the first step, the slot that is observed."""
        return max(self.slot - 1, 0)


@dataclass(kw_only=True, eq=False)
class SlotTask(CompiledTask):
    """In each slot, one allocation is sent over `gains`, which are indexed [slot, episode]."""

    info_keys: ClassVar[Mapping[str, type]] = {**SLOT_KEYS, **ORACLE_KEYS}

    def _keep_gains(self, gains: Gains) -> None:
        self.gains = gains
        sd, sr, rd = (np.ascontiguousarray(link) for link in (gains.sd, gains.sr, gains.rd))
        self._slots: Slots = (sd, sr, rd)

    @abstractmethod
    def _oracle_phases(self, episode: int, slot: int) -> tuple[Powers, float]:
        """The allocation and theta behind that slot's `oracle_energy`."""

    def _gauge(self, episode: int) -> tuple[str, float, float] | None:
        """For the picture, a stock: its label, what is left, and the most there can be."""
        return None

    def picture(self, episode: int) -> NDArray[np.uint8]:
        from relay_gym.rendering import draw_allocation  # Matplotlib is slow to import.

        slot = self._pictured_slot()
        oracle = self._oracle_phases(episode, slot)
        return draw_allocation(self, slot, episode, self.gains[slot, episode], oracle, self._gauge(episode))
