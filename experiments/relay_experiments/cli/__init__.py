"""The `relay-gym` command. Each command imports what it needs when it runs, so `--help` is quick."""

import io
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, NoReturn

import typer

from relay_experiments.cli import agents, benchmark, curve, inspect, solve, studies

app = typer.Typer(
    help="Learned power allocation on the relay channel, scored against the exact optimum.",
    add_completion=False,
    pretty_exceptions_enable=False,
)
for _command in (
    solve.solve,
    inspect.inspect,
    agents.train,
    agents.evaluate,
    curve.curve,
    benchmark.benchmark,
    studies.reproduce,
    studies.transfer,
    studies.verify,
    studies.speed,
    agents.export,
    agents.export_onnx,
):
    app.command()(_command)


def _fail(message: str, code: int) -> NoReturn:
    print(f"error: {' '.join(message.split())}", file=sys.stderr)
    sys.exit(code)


def _show_warning(shown: set[str], message: Any, *_: Any, **__: Any) -> None:
    if str(message) not in shown:
        shown.add(str(message))
        print(f"warning: {message}", file=sys.stderr)


@contextmanager
def _escape_what_output_lacks() -> Iterator[None]:
    """Redirected output on Windows has no Ł, for one. Python treats standard error in this way already."""
    output = sys.stdout
    if not isinstance(output, io.TextIOWrapper):
        yield
        return
    errors = output.errors
    output.reconfigure(errors="backslashreplace")
    try:
        yield
    finally:
        with suppress(OSError, ValueError):  # It flushes, and the reader may have gone.
            output.reconfigure(errors=errors)


def main(arguments: list[str] | None = None) -> None:
    """A user's mistake ends in one line and a non-zero exit."""
    arguments = (sys.argv[1:] if arguments is None else arguments) or ["--help"]
    try:
        with _escape_what_output_lacks(), warnings.catch_warnings():
            warnings.showwarning = partial(_show_warning, set())
            code = app(arguments, prog_name="relay-gym", standalone_mode=False)
    except BrokenPipeError:
        sys.exit(1)
    except (ValueError, TypeError, OSError) as error:
        _fail(str(error), 1)
    except (KeyboardInterrupt, typer.Abort):
        sys.exit(130)
    except Exception as error:
        # Typer's usage errors have no base class that every supported version exports.
        if not hasattr(error, "format_message"):
            raise
        _fail(error.format_message(), 2)
    if code:
        sys.exit(code)
