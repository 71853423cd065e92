"""Scoring one policy in all of an environment's scenarios."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from relay_agents import Scores
from relay_agents.environments import TEST_SEEDS, make_task
from relay_agents.evaluation.scores import make_scores, unpack_scores
from relay_agents.evaluation.scoring import score
from relay_agents.leakage import LeakWarning, warn_if_leaked
from relay_agents.policies.loaded import LoadedPolicy
from relay_experiments.benchmark.arguments import prepare_arguments
from relay_experiments.benchmark.breakdown import GapTally
from relay_experiments.benchmark.plan import NOMINAL, Entry, Plan, list_scenarios
from relay_experiments.benchmark.scored_run import ScoredRun, list_values
from relay_gym.envs.declarations import InexactWarning

_MOST_STRESS_STATES = 50_000


@dataclass(frozen=True)
class EvaluationSpec:
    """All that is needed to score a policy, anywhere."""

    env_id: str
    states: int
    seed: int
    scenario_args: dict[str, dict[str, Any]]
    training_args: dict[str, Any]

    def score(self, loaded: LoadedPolicy) -> ScoredRun:
        def score_in(name: str, states: int, watch: Callable[[Any], None] | None = None) -> Scores:
            problem = (self.env_id, states, TEST_SEEDS + self.seed, self.scenario_args[name])
            return score(loaded.tuned_on(self.training_args), *problem, watch=watch)

        task = make_task(self.env_id, self.scenario_args[NOMINAL])
        gaps = GapTally(task) if GapTally.applies(task) else None
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InexactWarning)
            warnings.simplefilter("always", LeakWarning)
            warn_if_leaked(loaded.training_rows(self.env_id), task)
            nominal = score_in(NOMINAL, self.states, gaps.add if gaps else None)
        has_leak = any(warning.category is LeakWarning for warning in caught)
        for warning in {str(w.message): w for w in caught if w.category is not LeakWarning}.values():
            warnings.warn(warning.message, stacklevel=1)
        caveats = sorted({str(warning.message) for warning in caught if warning.category is InexactWarning})
        stress = {
            name: list_values(score_in(name, min(self.states, _MOST_STRESS_STATES)))
            for name in self.scenario_args
            if name != NOMINAL
        }
        return ScoredRun(_drop_digest(nominal), stress, gaps.summarise() if gaps else None, caveats, has_leak)


def make_evaluation_spec(plan: Plan, entry: Entry) -> tuple[EvaluationSpec, dict[str, Any]]:
    """How this entry's policies are scored, and that as part of a job's identity."""
    training = prepare_arguments(entry.training_task, entry.args)
    scenarios = {
        name: prepare_arguments(entry.scoring_task if name == NOMINAL else make_task(entry.id, args), args)
        for name, args in list_scenarios(entry).items()
    }
    portable = {name: arguments.portable for name, arguments in scenarios.items()}
    described = {name: arguments.described for name, arguments in scenarios.items()}
    identity = {"args": [training.described, described], "states": [plan.states, plan.test_seed]}
    return EvaluationSpec(entry.id, plan.states, plan.test_seed, portable, training.portable), identity


def _drop_digest(scores: Scores) -> Scores:
    """A job's identity vouches for its states, whose last bits may differ between processors."""
    runs, sampling = unpack_scores(scores)
    return make_scores(runs, scores.states, "", sampling)
