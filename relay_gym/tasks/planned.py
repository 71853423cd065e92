"""The base of the tasks that have a causal optimum."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, ClassVar, Self

from relay_gym.channels.base import adapt
from relay_gym.envs.declarations import Baseline, Bound
from relay_gym.envs.task import Task
from relay_gym.planning.audit import Claim, find_contradiction
from relay_gym.planning.causal import CAUSAL, CausalOptimum, KnownPlan, Solver


@dataclass(kw_only=True, eq=False)
class PlannedTask(Task):
    """A subclass makes the solver, and its `causal_action` follows the plan of `_optimum`."""

    reference: ClassVar[str | None] = CAUSAL
    _planned_channels: ClassVar[str] = "independent slots"
    _plans_exactly: ClassVar[bool] = False

    @abstractmethod
    def _make_solver(self) -> Solver: ...

    @abstractmethod
    def _unplannable(self) -> str | None:
        """Why there is no causal optimum with these arguments, if there is none. It must be quick."""

    def _dependent_slots(self) -> str | None:
        is_independent = adapt(self.channel).has_independent_slots()
        return None if is_independent else "this channel's slots are not independent"

    @cached_property
    def _optimum(self) -> CausalOptimum:
        return CausalOptimum(self._make_solver, self._unplannable(), self._audit)

    def _make_spare(self) -> Self:
        """The same task, which has played nothing."""
        return type(self)(**self.arguments())

    def _audit(self, plan: Any, claim: Claim) -> str | None:
        """Through the public methods, since a subclass may add to what they state or do."""
        spare = self._make_spare()
        spare._optimum = CausalOptimum(partial(KnownPlan, plan, claim._replace(relative_error=0.0)))
        return find_contradiction(spare, claim._replace(cost=spare.causal_cost()))

    def bounds(self) -> tuple[Bound, ...]:
        bound = Bound(
            "The causal optimum",
            "expectation",
            policy=CAUSAL,
            channels=self._planned_channels,
            fails=self._optimum.fails,
            error=None if self._plans_exactly else self._optimum.cost_error,
        )
        return (bound,)

    def baselines(self) -> dict[str, Baseline]:
        causal = Baseline(_causal_actions, listed=not self._optimum.fails, uses="solver, plan")
        return {**super().baselines(), CAUSAL: causal}


def _causal_actions(task: Task) -> Any:
    return task.causal_action()
