"""A policy's scores at one value of a curve."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from relay_agents.cautions import ScoreWarning
from relay_agents.environments import EnvArgs, Setup
from relay_agents.evaluation.scores import Scores
from relay_agents.evaluation.scoring import score_test_states
from relay_agents.policies.loaded import LoadedPolicy
from relay_gym import InexactWarning, Task, checks
from relay_gym.envs.task import Outcome


@dataclass(frozen=True)
class LeftOut:
    reason: str


Point = Scores | LeftOut


@dataclass(frozen=True)
class PointSpec:
    """All that is needed to score a policy at one value, anywhere."""

    setup: Setup
    states: int
    seed: int
    varies_snr: bool  # An agent sees SNRs, so other noise is then no other system.
    tuning_args: EnvArgs = None

    def score(self, loaded: LoadedPolicy, on_states: Callable[[int], None] = lambda count: None) -> Point:
        """A policy that fails before its first slot does not fit. Cautions are recorded, and not warned."""
        has_played = False
        if loaded.baseline and (reason := _explain_absence(loaded.baseline, self.setup.task)):
            return LeftOut(reason)

        def watch(outcome: Outcome) -> None:
            nonlocal has_played
            has_played = True
            on_states(len(outcome))

        try:
            with warnings.catch_warnings():
                for category in (InexactWarning, ScoreWarning):
                    warnings.simplefilter("ignore", category)
                return score_test_states(
                    loaded.tuned_on(self.tuning_args),
                    self.setup,
                    self.states,
                    self.seed,
                    any_noise=self.varies_snr,
                    watch=watch,
                )
        except Exception as error:
            if has_played or isinstance(error, MemoryError):
                raise
            return LeftOut(str(error) if type(error) is ValueError else f"{type(error).__name__}: {error}")


def _explain_absence(baseline: str, task: Task) -> str | None:
    if baseline not in task.baselines():
        return checks.unknown("baseline", baseline, task.baselines())
    return next((str(b).removesuffix(".") for b in task.bounds() if b.policy == baseline and b.fails), None)


def list_bound_policies(tasks: Iterable[Task]) -> list[str]:
    """The baselines that attain a bound in any of these."""
    return list(dict.fromkeys(bound.policy for task in tasks for bound in task.bounds() if bound.policy))
