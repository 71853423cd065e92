"""The `relay-gym` command, and its benchmark from Python."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from relay_experiments.benchmark.running import run_benchmark

__all__ = ["run_benchmark"]


def __getattr__(name: str) -> Any:
    """On first use, so that the command starts quickly."""
    if name != "run_benchmark":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from relay_experiments.benchmark.running import run_benchmark

    return run_benchmark
