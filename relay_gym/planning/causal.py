"""The causal optimum of a task: the best policy that cannot see the future."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

from relay_gym.envs.declarations import InexactWarning
from relay_gym.planning.audit import Claim
from relay_gym.planning.planner import warn_if_inexact

CAUSAL = "causal-optimum"


class Solver(Protocol):
    """What finds the optimum of a task's problem, and keeps its answers. A `seed` draws any samples."""

    def plan(self, seed: int) -> tuple[Any, Claim]: ...

    def cost(self, seed: int) -> Claim:
        """That of `plan`, made more exact if it can be."""


@dataclass(frozen=True)
class KnownPlan:
    """A `Solver` that has its answer."""

    answer: Any
    claim: Claim

    def plan(self, seed: int) -> tuple[Any, Claim]:
        return self.answer, self.claim

    def cost(self, seed: int) -> Claim:
        return self.claim


class CausalOptimum:
    """A solver's answers, each audited before its first use. One that is contradicted is no bound."""

    def __init__(
        self,
        make_solver: Callable[[], Solver],
        unplannable: str | None = None,
        audit: Callable[[Any, Claim], str | None] | None = None,
    ) -> None:
        self._make_solver = make_solver
        self._unplannable = unplannable
        self._audit = audit
        self._audited: set[Claim] = set()
        self._contradiction: str | None = None

    @property
    def fails(self) -> str | None:
        """Why it is no bound, as far as is known."""
        return self._unplannable or self._contradiction

    @cached_property
    def solver(self) -> Solver:
        require_causal(self._unplannable)
        return self._make_solver()

    def plan(self, seed: int = 0) -> Any:
        plan, claim = self.solver.plan(seed)
        self._check(claim, seed)
        warn_if_inexact("the causal optimum's policy", claim.relative_error)
        return plan

    def cost(self, seed: int = 0) -> float:
        claim = self.solver.cost(seed)
        self._check(claim, seed)
        warn_if_inexact("the causal cost", claim.relative_error)
        return claim.cost

    def cost_error(self, seed: int = 0) -> float:
        """As a share of `cost`."""
        claim = self.solver.cost(seed)
        self._check(claim, seed)
        return math.inf if self._contradiction else claim.relative_error

    def _check(self, claim: Claim, seed: int) -> None:
        if self._audit and not self._contradiction and claim not in self._audited:
            self._contradiction = self._audit(self.solver.plan(seed)[0], claim)
            self._audited.add(claim)
        warn_if_no_bound(self._contradiction)


def require_causal(unplannable: str | None) -> None:
    if unplannable:
        raise ValueError(f"the causal optimum does not apply: {unplannable}")


def warn_if_no_bound(reason: str | None) -> None:
    if reason:
        warnings.warn(f"the causal optimum is no bound here: {reason}", InexactWarning, stacklevel=5)
