"""Telling which jobs a folder already holds, and refusing runs that were made otherwise."""

import json
import warnings
from pathlib import Path
from typing import Any

from relay_agents import files
from relay_experiments.benchmark.config import NOMINAL
from relay_experiments.benchmark.fingerprint import Fingerprint
from relay_experiments.benchmark.jobs import Files, Job

IDENTITY = "job.json"
_FINGERPRINT = "code.json"
# Earlier releases put digests of bytecode into the identity. They cannot be computed again.
_BYTECODE_DIGESTS = ("learner_sha256", "code_sha256")


def serialise_identity(job: Job) -> Files:
    records = {IDENTITY: job.identity} | ({_FINGERPRINT: vars(job.fingerprint)} if job.fingerprint else {})
    return {name: files.json_text(record).encode() for name, record in records.items()}


def list_unfinished(jobs: list[Job], out: Path) -> list[Job]:
    return [job for job in jobs if not _is_finished(job, out)]


def _is_finished(job: Job, out: Path) -> bool:
    folder = out / job.folder
    if not folder.exists():
        return False
    stored = files.read_json(folder / IDENTITY)
    wanted = json.loads(json.dumps(job.identity))
    old_digests = [stored.pop(key, None) for key in _BYTECODE_DIGESTS]
    # The stress scenarios are not the user's choice, so scores under earlier ones are made again.
    if stored != wanted and not (job.only_scores and _drop_stress(stored) == _drop_stress(wanted)):
        raise _refuse(folder)
    if (folder / _FINGERPRINT).exists():
        recorded = files.read_json(folder / _FINGERPRINT)
        earlier = Fingerprint(recorded.get("modules", {}), recorded.get("values", {}))
        if changed := job.fingerprint.list_changes(earlier):
            raise _refuse(folder, f" (changed: {', '.join(changed)})")
    elif any(old_digests):
        _adopt_fingerprint(job, out)
    elif job.fingerprint:
        raise _refuse(folder)
    return stored == wanted and not (job.is_outdated and job.is_outdated(folder))


def _refuse(folder: Path, cause: str = "") -> FileExistsError:
    return FileExistsError(
        f"{folder} was made with other settings or code{cause}; remove it and the other runs that were "
        "made so, or choose another --out"
    )


def _drop_stress(identity: dict[str, Any]) -> dict[str, Any]:
    training, scenarios = identity["args"]
    return {**identity, "args": [training, scenarios[NOMINAL]]}


def _adopt_fingerprint(job: Job, out: Path) -> None:
    warnings.warn(
        f"{out} holds runs of an earlier release, so it cannot be told whether your code has changed since. "
        "They are kept, and later changes will be noticed. If it has changed, choose another --out",
        stacklevel=1,
    )
    files.write_atomically(out / job.folder / _FINGERPRINT, files.json_text(vars(job.fingerprint)))
