"""Layers whose weights are shared between a task's parts, so that they act for any number of those.

A part's row starts as the shared entries and its own. Every layer takes a row together with the mean of
all rows. The last layer's first output is the part's own, and the others are averaged.
`xp` is NumPy to act, and torch to train.
"""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Sharing:
    shared: int
    each: int

    @property
    def entries(self) -> int:
        """Of one part's row."""
        return self.shared + self.each

    def fits(self, size: int) -> bool:
        return size > self.shared and (size - self.shared) % self.each == 0

    def rows(self, xp: Any, observations: Any) -> Any:
        """[..., part, entry]"""
        *batch, size = observations.shape
        own = observations[..., self.shared :].reshape(*batch, (size - self.shared) // self.each, self.each)
        shared = xp.broadcast_to(observations[..., None, : self.shared], (*own.shape[:-1], self.shared))
        return xp.concatenate([shared, own], -1)

    @staticmethod
    def layer(rows: Any, weight: Any, bias: Any) -> Any:
        """`weight` is that of the row and then that of the mean."""
        width = rows.shape[-1]
        own = (rows.reshape(-1, width) @ weight[:, :width].T).reshape(*rows.shape[:-1], len(bias))
        return own + (rows.mean(-2) @ weight[:, width:].T + bias)[..., None, :]

    @staticmethod
    def actions(xp: Any, outputs: Any) -> Any:
        return xp.concatenate([outputs[..., 0], outputs[..., 1:].mean(-2)], -1)
