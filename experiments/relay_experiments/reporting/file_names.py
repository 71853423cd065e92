"""Names of files and folders that stay apart on every file system."""

import hashlib
import re
from collections.abc import Iterable
from pathlib import Path

# Windows keeps these for devices, and drops a dot at the end.
_NOT_ON_WINDOWS = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?|.*\.", re.IGNORECASE)


def choose_file_name(name: str, beside: Iterable[str], *parents: Path) -> str:
    """`name`, with a hash if only case tells it from one `beside` it. An existing folder keeps its name."""
    clashes = any(other != name and other.casefold() == name.casefold() for other in beside)
    exists = any(path.name == name for parent in parents for path in parent.glob("*"))
    if exists or not (clashes or _NOT_ON_WINDOWS.fullmatch(name)):
        return name
    return f"_{name}_{hashlib.sha256(name.encode()).hexdigest()[:6]}"


def make_plain_name(text: str) -> str:
    """`text`, or its plain characters and a hash, so that different texts get different names."""
    plain = re.sub(r"[^a-z0-9_=+.-]|\.$", "_", text)[:60]
    return text if plain == text else f"{plain}_{hashlib.sha256(text.encode()).hexdigest()[:6]}"


def choose_environment_name(name: str, beside: Iterable[str], out: Path) -> str:
    """An environment's figure and its folders of runs share one name."""
    return choose_file_name(name, beside, out / "agents", out / "scores")
