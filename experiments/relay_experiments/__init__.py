"""The `relay-gym` command, and its benchmark from Python."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from relay_experiments.benchmark.running import run_benchmark
    from relay_experiments.reporting.report import Report

__all__ = ["Report", "run_benchmark"]
_HOMES = {"Report": "reporting.report", "run_benchmark": "benchmark.running"}


def __getattr__(name: str) -> Any:
    """On first use, so that the command starts quickly."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
