"""Resuming a folder after the shipped settings have changed.

The same config must keep the runs that it made. Their settings then also hold for that learner's other
seeds, so that a row never mixes two kinds of run.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from relay_agents import files
from relay_agents.environments import Setup
from relay_agents.learners.settings import for_env
from relay_experiments.benchmark.resuming import IDENTITY

GIVEN = "given_settings.json"
# A run of release 0.1 does not say which of its settings were given, so it is known by those shipped then.
_SHIPPED_WITH_0_1 = Path(__file__).parent / "settings_0_1.toml"


def find_kept_settings(runs: Path, setup: Setup, given: Mapping[str, Any]) -> dict[str, Any] | None:
    """Those of the first run under `runs`, a learner's folder, if it was made with `given`."""
    for identity in sorted(runs.glob(f"seed-*/{IDENTITY}"))[:1]:
        stored = files.read_json(identity).get("settings")
        given = json.loads(json.dumps(given))
        if identity.with_name(GIVEN).exists():
            return stored if files.read_json(identity.with_name(GIVEN)) == given else None
        shipped = for_env(files.read_toml(_SHIPPED_WITH_0_1).get(runs.name, {}), setup)
        return stored if stored == shipped | given else None
    return None
