"""Reading and writing stored files: atomically, with format versions, and never over a run."""

import codecs
import json
import os
import tomllib
from pathlib import Path
from typing import Any

from relay_gym.writing import write_atomically as write_atomically

FORMAT_VERSION = 1
_LARGEST_CONFIG_BYTES = 1_000_000


def json_text(content: dict[str, Any], version: int = FORMAT_VERSION) -> str:
    return json.dumps({"format_version": version, **content}, indent=1, allow_nan=False) + "\n"


def require_unused(folder: Path) -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise FileExistsError(f"{folder} already exists and is not an empty folder; choose another")


def new_folder(path: str | os.PathLike[str]) -> Path:
    require_unused(folder := Path(path))
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def read_folder(folder: str) -> dict[str, bytes]:
    written = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in written}


def _decode(raw: bytes) -> str:
    """As Windows editors save text too: UTF-8 with a mark, UTF-16, or code page 1252."""
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16")
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        return raw.decode("cp1252")


def strip_version(
    content: Any, path: Path, default: int | None, newest: int = FORMAT_VERSION
) -> dict[str, Any]:
    version = content.pop("format_version", default) if isinstance(content, dict) else None
    if type(version) is not int or version < 1:
        raise ValueError(f"{path} has no valid format_version, so it is damaged or not from relay-gym")
    if version > newest:
        raise ValueError(f"{path} has format version {version}; upgrade relay-gym to read it")
    return content


def read_json(path: Path, newest: int = FORMAT_VERSION) -> dict[str, Any]:
    try:
        content = json.loads(_decode(path.read_bytes()))
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None
    return strip_version(content, path, None, newest)


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    """A config. One without a `format_version` is of version 1."""
    path = Path(path)
    if path.stat().st_size > _LARGEST_CONFIG_BYTES:
        raise ValueError(f"{path} is too large for a config: over {_LARGEST_CONFIG_BYTES:,} bytes")
    try:
        content = tomllib.loads("\n".join(_decode(path.read_bytes()).splitlines()))
    except (ValueError, RecursionError) as error:
        hint = "; write Windows paths in 'single quotes'" if "escape" in str(error).lower() else ""
        raise ValueError(f"{path} is not valid TOML: {error}{hint}") from None
    return strip_version(content, path, 1)
