import contextlib
import csv
import itertools
import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import typer

import relay_gym as rg
from relay_agents.stored.storage import SHIPPED
from relay_experiments.cli import COMMANDS, app

STATE = "--sd-db -87.9 --sr-db -79.8 --rd-db -88.6"


@pytest.mark.parametrize("line", ["--help", "benchmark --help", f"solve {STATE} --rate 1"])
def test_help_and_solve_do_not_import_torch(line):
    code = f"import sys, relay_experiments.cli as c; c.main({line.split()}); sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout


def test_solve_explains_and_has_json(cli):
    _, text, _ = cli(f"solve {STATE} --rate 1.35")
    assert all(part in text for part in ("A-n", "Partial decode-forward", "71.84 mW", "1.237 dB"))
    record = json.loads(cli(f"solve {STATE} --rate 1.35 --format json")[1])
    assert record["energy"] == rg.solve(rg.Gains.from_db(-87.9, -79.8, -88.6), 1.35).energy
    assert json.loads(cli(f"solve {STATE} --rate 9 --format json")[1])["energy"] is None
    assert "outage" in cli(f"solve {STATE} --rate 9")[1]


def test_solve_a_trace(cli):
    Path("t.csv").write_text("a;b;c\n87,9;79,8;88,6\n120;120;120\n")
    line = "solve t.csv --rate 1.35 --columns sd=a,sr=1,rd=c --unit path-loss-db"
    assert "71.84 mW" in cli(line)[1]
    assert [row["regime"] for row in csv.DictReader(cli(f"{line} --format csv")[1].splitlines())] == [
        "A-n",
        "outage",
    ]


def test_solve_adds_the_protocols_to_every_form_only_if_asked(cli):
    Path("t.csv").write_text("sd,sr,rd\n-87.9,-79.8,-88.6\n-120,-120,-120\n")
    gains = rg.Gains.from_db(-87.9, -79.8, -88.6)
    bound, amplified = (
        rg.protocol_energy(gains, 1.2, name, rg.System(theta=0.4)) for name in ("cut-set", "amplify-forward")
    )
    saving = 10 * np.log10(amplified / rg.solve(gains, 1.2, rg.System(theta=0.4)).energy)
    for states, cell in ((STATE, f"{1e3 * amplified:.5g} mW"), ("t.csv", "50.0")):
        line = f"solve {states} --rate 1.2 --theta 0.4"
        assert re.search(rf"amplify-forward +{cell} +{saving:.3f} dB", cli(f"{line} --protocols")[1])
        record = json.loads(cli(f"{line} --protocols --format json")[1])
        rows = list(csv.DictReader(cli(f"{line} --protocols --format csv")[1].splitlines()))
        for key, value in (
            ("cut_set_energy", bound),
            ("amplify_forward_energy", amplified),
            ("saving_over_amplify_forward_db", saving),
        ):
            assert np.ravel(record[key])[0] == float(rows[0][key]) == pytest.approx(value)
        for form in ("text", "json", "csv"):
            assert not re.search("cut.set|amplify", cli(f"{line} --format {form}")[1])
    assert (record["cut_set_energy"][1], rows[1]["cut_set_energy"]) == (None, "")


def test_solve_shows_the_cut_set_where_the_scheme_is_in_outage(cli):
    text = cli("solve --sd-db -90 --sr-db -90 --rd-db -70 --rate 1.1 --protocols")[1]
    assert "regime outage" in text
    assert re.search(r"cut-set +[\d.]+ mW", text)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve --rate 1", "--sd-db"),
        (f"solve {STATE} --rate 1 --scheme cut-set", "--protocols shows it"),
        (f"solve {STATE}", "--rate"),
        (f"solve {STATE} --rate fast", "--rate"),
        (f"solve {STATE} --rate -1", "rate must not be negative"),
        (f"solve {STATE} --rate 1 --theta 2", "theta"),
        ("solve nowhere.csv --rate 1", "nowhere.csv"),
        ("train pop", "did you mean 'ppo'"),
        ("train --env RelaySplit", "did you mean 'RelaySplit-v0'"),
        ("train --steps 0", "steps"),
        ("train --env-args {", "not valid JSON"),
        ("train imitation --env RelayHarvest-v0", "cannot learn"),
        ("evaluate nowhere", "no saved agent"),
        ("evaluate . ", "agent.json is missing"),
        ("evaluate no_such_module:act --env RelayPower-v0", "cannot load"),
        ("evaluate nowhere.zip --env RelayPower-v0", "nowhere.zip"),
        ("evaluate oracle --env RelayPower-v0 --states 0", "states"),
        ("benchmark config.toml", "--config"),
        ("benchmark --config nowhere.toml", "nowhere.toml"),
        ("benchmark --trace a.csv ./a.csv", "twice"),
        ("benchmark --states 99999999999999", "states"),
        ("slove", "slove"),
    ],
)
def test_a_mistake_gives_one_line(cli, line, message):
    code, output, errors = cli(line)
    assert code != 0
    assert (output, len(errors.splitlines())) == ("", 1)
    assert message in errors
    assert not Path("runs").exists()


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_output_that_lacks_a_letter_spells_it_out(cli, monkeypatch, encoding):
    rows = [f"{tx},{rx},-80" for tx, rx in itertools.permutations(("Łeba", "b", "c"), 2)]
    Path("Łeba.csv").write_text("\n".join(["tx,rx,gain", *rows]), "utf-8")
    tables = [("θ = 0.5", [["Target", "Work"], ["≥ 2", "x"]])]
    monkeypatch.setattr("relay_experiments.studies.verification.tables", lambda parts, scale: tables)
    with open("printed", "w", encoding=encoding) as file, contextlib.redirect_stdout(file):
        codes = [cli(line)[0] for line in ("inspect Łeba.csv", "verify --save t.md", "benchmark --help")]
        assert (codes, file.errors) == ([0, 0, 0], "strict")
    printed = Path("printed").read_text(encoding)
    assert all(words in printed for words in (r"\u0141eba.csv", "theta = 0.5", ">= 2"))
    assert "| ≥ 2 |" in Path("t.md").read_text("utf-8")
    assert Path("t.md").read_text("utf-8").endswith(f"Made by relay-gym {rg.__version__}.\n")


def test_train_then_evaluate(cli):
    for folder in ("imitation-RelaySplit-v0", "imitation-RelaySplit-v0-2"):
        _, trained, _ = cli(["train", "imitation", "--steps", "2000", "--env-args", '{"rate_range": [1, 1]}'])
        record = json.loads(cli(f"evaluate runs/{folder} --format json")[1])
        assert record["env_args"] == {"rate_range": [1, 1]}
        assert f"{record['regret']:.4f}" in trained


def test_evaluate_prints_its_arguments_comparable_energies_and_cautions(cli):
    folder = SHIPPED / "RelaySplit-v0/universal"
    _, output, _ = cli(["evaluate", str(folder), "--states", "200"])
    for words in ('Arguments: {"channel": {"wide": {}}', "Caution: this agent is", "per delivered bit"):
        assert words in output
    record = json.loads(cli(["evaluate", str(folder), "--states", "200", "--format", "json"])[1])
    assert "which its learner chose" in record["cautions"][0]
    assert "Arguments: the defaults" in cli("evaluate direct --env RelaySplit-v0 --states 200")[1]


def test_scoring_on_the_training_trace_is_pointed_out(cli):
    Path("t.csv").write_text("sd,sr,rd\n-88,-80,-88\n")
    _, _, errors = cli(
        ["train", "imitation", "--steps", "512", "--env-args", '{"channel": {"trace": "t.csv"}}']
    )
    assert "not unseen" in errors


def test_evaluate_a_function_beside_the_user(cli):
    Path("silent_policy.py").write_text("def act(observation):\n    return [-1, -1]\n")
    _, output, _ = cli("evaluate silent_policy:act --env RelaySplit-v0 --states 200 --format json")
    assert json.loads(output)["outage"] == 100


def test_the_version_and_each_commands_help_with_an_example_that_parses(cli):
    assert cli("--version")[:2] == (0, f"relay-gym {rg.__version__}\n")
    overview = cli("-h")[1]
    root = typer.main.get_command(app)
    for group, commands in COMMANDS.items():
        assert group in overview
        for name, (_, example) in commands.items():
            code, output, _ = cli(f"{name} -h")
            assert (code, f"Example: relay-gym {name}" in output) == (0, True)
            assert "<bool>" not in output + overview
            assert root.commands[name].make_context(name, example.split()).params


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"solve {STATE} --rate 1 --offset-db -20", "--offset-db is for a measured file"),
        ("benchmark --tolerance 0", "--tolerance is for a measured file.*--trace"),
        ("benchmark --missing-value 127", "--missing-value is for a measured file"),
        ("benchmark --policy =ppo", "NAME=SPEC"),
        ("solve t.csv --rate 1 --columns sd=0,sr=1,sd=2,rd=3", "gives sd twice, as 0 and 2"),
        ("solve t.csv --rate 1 --unit dB", "did you mean 'db'"),
        ('train --env-args {"channel":{"step_m":1,"step_m":2}}', "gives step_m twice"),
        ('train --env-args {"channel":{"traces":"t.csv"}}', "did you mean 'trace'"),
        ("train --env-args {horizon:5}", "arrived as {horizon:5}.*double quotes"),
        ("train --config nowhere.toml", "error: nowhere.toml: .*looked in"),
        ("verify --save t.csv/tables.md", "t.csv is a file"),
        ("inspect t.csv --plot t.csv/new/t.png", "t.csv is a file"),
        ("train --out t.csv/run", "t.csv is a file"),
        ("export-onnx agent.onnx saved", "export-onnx saved agent.onnx"),
        ("export oracle --episodes 100000", "ends in a version"),
    ],
)
def test_a_slip_gets_its_remedy_before_any_work(cli, line, message):
    Path("t.csv").write_text("sd,sr,rd\n-88,-80,-88\n")
    code, output, errors = cli(line.split())
    assert (code, output, Path("runs").exists()) == (1, "", False)
    assert re.search(message, errors)


def test_markers_in_one_word_are_pointed_out(cli):
    Path("t.csv").write_text("sd,sr,rd\n-88,-80,-88\n")
    assert "repeat the option" in cli("solve t.csv --rate 1 --missing-value 127,-99")[2]
