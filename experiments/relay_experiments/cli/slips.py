"""Slips of the hand that the parser would let pass, or would report with no remedy."""

import os
import re
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

_OUR_ENV_ID = re.compile(r"Relay\w+-v\d+")


def check_words(words: Sequence[str], parameters: Sequence[Any]) -> None:
    """`words` follow the name of the command that has these `parameters`."""
    options = {name: own for own in parameters for name in own.opts if name.startswith("-")}
    given: dict[str, str] = {}
    arguments = []
    for name, value in _pair_up(words, options):
        if name is None:
            arguments.append(value)
            continue
        option = options[name]
        if value.partition("=")[0] in options:
            raise ValueError(f"{name} has no value: it is followed by {value}")
        if not value:
            warnings.warn(f"{name} is empty; is a variable of the shell unset?", stacklevel=1)
        # Scripts override an option in this way on purpose, so it is no error.
        if not option.multiple and given.get(option.name, value) != value:
            lost = given[option.name]
            warnings.warn(f"{name} is given twice, and only the last counts: {lost} is unused", stacklevel=1)
        given[option.name] = value
    for argument in arguments:
        if not argument:
            raise ValueError("an argument is empty; is a variable of the shell unset?")
        lacks_env = "--env" in options and "env" not in given and argument != options["--env"].default
        if lacks_env and _OUR_ENV_ID.fullmatch(argument) and not os.path.exists(argument):
            raise ValueError(f"{argument} is an environment; write --env {argument}")


def _pair_up(words: Sequence[str], options: dict[str, Any]) -> Iterator[tuple[str | None, str]]:
    """Each option that takes a value, with that value; and None with each argument."""
    remaining = iter(words)
    for word in remaining:
        name, equals, value = word.partition("=")
        if word == "--" or (name.startswith("-") and name not in options):
            return  # The parser knows best what the rest means.
        if name not in options:
            yield None, word
        elif not options[name].is_flag and (given := value if equals else next(remaining, None)) is not None:
            yield name, given


def explain_usage_error(error: Any, example: str | None) -> str:
    """`example` is a whole line for the command, if that is known."""
    message = error.format_message().replace("Value error, ", "")
    if example is None:
        advice = "The command comes first; relay-gym --help lists them"
    elif re.search(r"valid (int|number|float)", message):
        advice = "Write it in plain digits, with a point for decimals and no other separator"
    elif "extra argument" in message:
        advice = f"A value follows its option, in quotes if it has spaces. Example: {example}"
    else:
        advice = f"Example: {example}"
    return f"{message}{'' if message.endswith(('.', '?')) else '.'} {advice}"
