"""Finding the saved agent, model or Zoo run that a path stands for."""

import re
import zipfile
from pathlib import Path

from relay_agents.stored.storage import CHECKPOINT, RECORD, WEIGHTS

_DEEPEST = 3  # folders below the one that is named
_MOST_LISTED = 4


def is_zoo_run(folder: Path) -> bool:
    return len(list(folder.glob("*/args.yml"))) == 1 and any(folder.glob("*/config.yml"))


def is_zip(path: Path) -> bool:
    """Stable-Baselines3 adds no `.zip` to a name with a dot in it, such as `lr0.001`."""
    return path.is_file() and (path.suffix == ".zip" or zipfile.is_zipfile(path))


def split_onnx(path: str | Path) -> tuple[Path, str | None] | None:
    """For `NAME.onnx` or `NAME.onnx#OPTIONS`: the file, and any options."""
    found = re.fullmatch(r"(.*\.onnx)(?:#(.+))?", str(path), re.IGNORECASE)
    return (Path(found[1]), found[2]) if found else None


def _is_agent(folder: Path) -> bool:
    return (folder / RECORD).exists() or (folder / WEIGHTS).exists()


def _is_saved_policy(path: Path) -> bool:
    if path.is_dir():
        return _is_agent(path) or is_zoo_run(path)
    try:
        return path.is_file() and {"data", "policy.pth"} <= set(_list_archive(path))
    except (OSError, zipfile.BadZipFile):
        return False


def _list_archive(path: Path) -> list[str]:
    with zipfile.ZipFile(path) as archive:
        return archive.namelist()


def find_saved_policy(path: Path) -> Path:
    """`path` itself, `path.zip`, or the only policy at the first level of the folder that has any."""
    if path.is_file() or _is_saved_policy(path):
        return path
    if (path / CHECKPOINT).exists():
        raise FileNotFoundError(
            f"the training in {path} has not saved an agent yet; if it was killed, repeat its command"
        )
    graphs = sorted(path.glob("*.onnx"))
    found = [Path(f"{path}.zip")] if Path(f"{path}.zip").is_file() else []
    for depth in range(1, _DEEPEST + 1):
        found += sorted(filter(_is_saved_policy, path.glob("/".join("*" * depth))))
        if len(found) == 1:
            return found[0]
        if found:
            listed = ", ".join(map(str, found[:_MOST_LISTED])) + ", ..." * (len(found) > _MOST_LISTED)
            raise ValueError(f"{path} could mean any of {len(found)} policies; name one: {listed}")
    if len(graphs) == 1:  # Beside an agent or a model, it is taken for an export of that.
        return graphs[0]
    if graphs:
        raise ValueError(f"{path} could mean any of {len(graphs)} ONNX files; name one")
    if path.suffix == ".zip":
        raise FileNotFoundError(f"there is no model at {path}")
    raise FileNotFoundError(
        f"{path} holds no Stable-Baselines3 model, Zoo run or saved agent: {RECORD} is missing"
    )
