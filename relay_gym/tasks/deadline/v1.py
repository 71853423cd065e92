"""RelayDeadline-v1."""

import numpy as np

from relay_gym.array_types import Float32Array, FloatArray
from relay_gym.envs.task import Outcome
from relay_gym.tasks.deadline.v0 import DeadlineTask

# Exact in float32, so the ends of the scale survive rounding.
_FULL_SCALE = 0.875


class DeadlineV1Task(DeadlineTask):
    """RelayDeadline-v1: as RelayDeadline-v0, but no exact action is needed to deliver everything.

    Action: the share of the remaining payload to send, linear from 0 at -0.875 to 1 at 0.875. The last
    slot leaves nothing to choose, so its action is ignored: all that is left is sent if it fits and
    costs no more than an outage, and otherwise nothing is.
    """

    def play(self, actions: FloatArray) -> Outcome:
        if self.slot < self.horizon - 1:
            return super().play((actions / _FULL_SCALE).clip(-1.0, 1.0))
        pays = self._problem.slot_costs(self._current_states(), self._stock[:, None]) <= self.outage_penalty
        return super().play(np.where(pays, 1.0, -1.0))

    def first_action(self) -> FloatArray:
        return np.array([-0.5 * _FULL_SCALE])  # A quarter of what is left.

    def _share_actions(self, parts: FloatArray, wholes: FloatArray) -> Float32Array:
        return super()._share_actions(parts, wholes) * np.float32(_FULL_SCALE)
