"""The `relay-gym` command. Each command imports what it needs when it runs, so `--help` is quick."""

import sys
import warnings
from functools import partial
from typing import Any, NoReturn

import typer

from relay_experiments.cli import agents, benchmark, inspect, solve, studies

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
    benchmark.benchmark,
    studies.reproduce,
    studies.transfer,
    studies.verify,
    studies.speed,
    agents.export,
):
    app.command()(_command)


def _fail(message: str, code: int) -> NoReturn:
    print(f"error: {' '.join(message.split())}", file=sys.stderr)
    sys.exit(code)


def _show_warning(shown: set[str], message: Any, *_: Any, **__: Any) -> None:
    if str(message) not in shown:
        shown.add(str(message))
        print(f"warning: {message}", file=sys.stderr)


def main(arguments: list[str] | None = None) -> None:
    """A user's mistake ends in one line and a non-zero exit."""
    arguments = (sys.argv[1:] if arguments is None else arguments) or ["--help"]
    try:
        with warnings.catch_warnings():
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
