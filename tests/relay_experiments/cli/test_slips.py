import json
from pathlib import Path

import pytest

SOLVE = ["solve", "--sd-db", "-88", "--sr-db", "-80", "--rd-db", "-88", "--format", "json"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("train --out --steps=100", "--out has no value"),
        ("train --out --steps 100", "--out has no value"),
        ("train RelayPower-v0", "write --env RelayPower-v0"),
        ("evaluate ppo RelaySplit-v0", "write --env RelaySplit-v0"),
        ("export RelayPower-v0", "write --env RelayPower-v0"),
        (["evaluate", "", "--env", "RelaySplit-v0"], "an argument is empty"),
        ("train --steps 500,000", "plain digits"),
        ("solve --sd-db -88,5 --rate 1", "a point for decimals"),
        ("solve -88 -80 -88 --rate 1", "Example: relay-gym solve --sd-db"),
        ("inspect t.csv --plot", "Example: relay-gym inspect"),
        ("evaluate ppo direct", "A value follows its option"),
        ("--env RelaySplit-v0 train", "The command comes first"),
    ],
)
def test_a_slip_gets_its_remedy(cli, line, message):
    code, output, errors = cli(line)
    assert code != 0
    assert (output, len(errors.splitlines()), Path("runs").exists()) == ("", 1, False)
    assert message in errors


def test_the_last_of_a_repeated_option_counts_and_the_other_is_named(cli):
    _, output, errors = cli([*SOLVE, "--rate", "2", "--rate=1"])
    assert json.loads(output)["rate"] == 1
    assert "--rate is given twice, and only the last counts: 2 is unused" in errors
    assert "warning" not in cli([*SOLVE, "--rate", "1", "--rate", "1"])[2]


def test_an_empty_option_is_pointed_out(cli):
    assert "--start-from is empty" in cli(["train", "pop", "--start-from", ""])[2]
