"""What is known of how a policy was trained."""

import warnings
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from relay_agents.cautions import ScoreWarning
from relay_agents.environments import EnvArgs
from relay_agents.policies.interface import Wrap
from relay_gym.channels.measured.leakage import Fingerprint


@dataclass(frozen=True, kw_only=True)
class TrainingRecord:
    """Each field's default stands for "not known"."""

    env_id: str | None = None
    env_args: EnvArgs = None
    implicit_args: tuple[str, ...] = ()  # The names of those that its learner chose, and not the user.
    rows: Fingerprint | None = None  # The measured rows that it was fitted to.

    wrap: Wrap | None = None  # Makes its wrappers again.
    needed_wrappers: tuple[str, ...] = ()  # The names of those that change observations or actions.
    other_wrappers: tuple[str, ...] = ()  # The names of those whose effect is unknown.

    normaliser: Any = None  # A VecNormalize, or False if observations were not normalised.
    was_normalised: bool = False  # Known even where the statistics are lost.
    stacks_frames: bool = False  # Known to have been trained under VecFrameStack.

    def check_wrappers(self, present: Collection[str]) -> None:
        if self.needed_wrappers and self.wrap is None:
            raise ValueError(
                f"this model was trained in {', '.join(self.needed_wrappers)}: give that as wrap"
            )
        if missing := [name for name in (*self.needed_wrappers, *self.other_wrappers) if name not in present]:
            warnings.warn(
                f"this model was trained in {', '.join(missing)} and is scored without; if that changes "
                "observations or actions, give it as wrap",
                ScoreWarning,
                stacklevel=1,
            )
