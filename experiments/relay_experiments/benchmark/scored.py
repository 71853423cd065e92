"""One policy's scores in all scenarios, and the files that hold them."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy
from safetensors import SafetensorError

from relay_agents import Scores, files
from relay_agents.environments import TEST_SEEDS, make_task
from relay_agents.evaluation.intervals import Sampling
from relay_agents.evaluation.scores import NAMES, make_scores, unpack_scores
from relay_agents.evaluation.scoring import score
from relay_agents.leakage import LeakWarning, warn_if_leaked
from relay_agents.policies.loaded import LoadedPolicy
from relay_experiments.benchmark.breakdown import Breakdown
from relay_experiments.benchmark.plan import NOMINAL
from relay_gym import __version__
from relay_gym.envs.declarations import InexactWarning

RECORD, GROUPS = "scores.json", "groups.safetensors"
# Format 1 kept too little for intervals over seeds and states; such a policy is scored again.
# Format 2 lacks the served energies and the energy per bit, which are then None.
_FORMAT = 3
_MOST_STRESS_STATES = 50_000


@dataclass(frozen=True)
class EvaluationSpec:
    """All that is needed to score a policy, anywhere."""

    env_id: str
    states: int
    seed: int
    scenario_args: dict[str, dict[str, Any]]
    training_args: dict[str, Any]

    def take(self, loaded: LoadedPolicy) -> "Scored":
        def scores_in(name: str, states: int, watch: Callable[[Any], None] | None = None) -> Scores:
            problem = (self.env_id, states, TEST_SEEDS + self.seed, self.scenario_args[name])
            return score(loaded.tuned_on(self.training_args), *problem, watch=watch)

        task = make_task(self.env_id, self.scenario_args[NOMINAL])
        breakdown = Breakdown(task) if Breakdown.applies(task) else None
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InexactWarning)
            warnings.simplefilter("always", LeakWarning)
            warn_if_leaked(loaded.training_rows(self.env_id), task)
            nominal = scores_in(NOMINAL, self.states, breakdown.add if breakdown else None)
        has_seen = any(warning.category is LeakWarning for warning in caught)
        for warning in {str(w.message): w for w in caught if w.category is not LeakWarning}.values():
            warnings.warn(warning.message, stacklevel=1)
        caveats = sorted({str(warning.message) for warning in caught if warning.category is InexactWarning})
        stress = {
            name: _values(scores_in(name, min(self.states, _MOST_STRESS_STATES)))
            for name in self.scenario_args
            if name != NOMINAL
        }
        return Scored(
            _comparable(nominal), stress, breakdown.summary() if breakdown else None, caveats, has_seen
        )


@dataclass(frozen=True)
class Scored:
    scores: Scores
    stress: dict[str, dict[str, float | None]]
    breakdown: dict[str, Any] | None
    caveats: list[str]
    has_seen: bool  # Whether the policy was fitted to rows that it is scored on.
    version: str = __version__  # of the relay-gym that scored it

    def as_files(self) -> dict[str, bytes]:
        scores, ((run,), sampling) = self.scores, unpack_scores(self.scores)
        record = {"values": _values(scores), "intervals": scores.intervals, "states": scores.states}
        record |= {"sampling": sampling.to_json(), "stress": self.stress}
        record |= {"caveats": self.caveats, "has_seen": self.has_seen, "version": self.version}
        return {
            RECORD: files.json_text({**record, "breakdown": self.breakdown}, _FORMAT).encode(),
            GROUPS: safetensors.numpy.save({name: np.array(groups) for name, groups in run.items()}),
        }

    @classmethod
    def read(cls, folder: Path) -> "Scored":
        record = files.read_json(folder / RECORD, _FORMAT)
        try:
            run = {
                name: (both[0], both[1])
                for name, both in safetensors.numpy.load_file(folder / GROUPS).items()
            }
            scores = make_scores([run], record["states"], "", Sampling.from_json(record["sampling"]))
            return cls(
                scores,
                record["stress"],
                record["breakdown"],
                record.get("caveats", []),
                record.get("has_seen", False),
                record.get("version", "0.1.0"),
            )
        except (SafetensorError, KeyError, TypeError) as error:
            raise ValueError(f"{folder} is damaged; remove it to have it made again: {error}") from None


def _values(scores: Scores) -> dict[str, float | None]:
    return {name: getattr(scores, name) for name in NAMES}


def _comparable(scores: Scores) -> Scores:
    """A job's identity vouches for its states, whose last bits may differ between processors."""
    runs, sampling = unpack_scores(scores)
    return make_scores(runs, scores.states, "", sampling)
