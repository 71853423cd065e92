import hashlib
import json
import re
from pathlib import Path

import pytest
from scipy import stats

import relay_agents as ra
import relay_gym as rg
from relay_experiments.suite import figure, records, settings

WHOLE = settings.load_suite()
SMALL = """
version = 1
steps = 2000
states = 3000
[settings]
split.id = "RelaySplit-v0"
faded = { id = "RelaySplit-v0", args.channel.fading = "rayleigh" }
drone.id = "RelayDrone-v0"
"""
MINE = """
import os
from pathlib import Path

import numpy as np


def train(env_id, env_args, seed, steps):
    with open("calls", "a") as calls:
        print(env_id, seed, steps, file=calls)
    if "Drone" in env_id and seed == 1 and Path("broken").exists():
        raise RuntimeError("<b>no</b> | luck")
    return {"RelayDrone-v0": lambda x: np.full(x.shape[:-1], seed)}.get(env_id, "direct")


def shipped(env_id, env_args, seed):
    return "ppo"


def dies(env_id, env_args, seed):
    return os._exit(1) if env_args else "direct"
"""


@pytest.fixture(autouse=True)
def _small_suite(monkeypatch, request):
    if "whole" not in request.node.name:
        Path("small.toml").write_text(SMALL)
        Path("mine.py").write_text(MINE)
        monkeypatch.setattr(settings, "LATEST", Path("small.toml"))
        monkeypatch.setattr(records, "PUBLISHED", Path("published"))
    if not request.node.get_closest_marker("draws_reports"):
        monkeypatch.setattr(figure, "render_png", lambda results: b"")


def read(folder):
    return json.loads(Path(folder, "suite.json").read_text())


def write_result(path, **changes):
    names = ("split", "faded", "drone")
    content = {
        "format_version": 1,
        "name": "theirs",
        "suite_version": 1,
        "steps": 2000,
        "states": 3000,
        "actions": "all",
        "made_by": ["0.4.0"],
        "failed": {},
        "cautions": [],
        "score": 5,
        "settings": dict(zip(names, ([0.2], [0.4], [0.9]), strict=True)),
        "references": {name: {"policy": "oracle", "kind": "the optimum", "cost": 1} for name in names},
    }
    Path(path).parent.mkdir(exist_ok=True)
    Path(path).write_text(json.dumps(content | changes))


def test_the_whole_suite_never_changes():
    digest = hashlib.sha256(WHOLE.model_dump_json().encode()).hexdigest()
    assert (WHOLE.version, digest[:16]) == (1, "0f769c9754c8ce4b")
    latest = {env_id.rpartition("-")[0]: env_id for env_id in sorted(rg.ENV_IDS)}
    assert sorted(own.id for own in WHOLE.settings.values() if not own.args) == sorted(latest.values())
    assert [len(WHOLE.cut_down(part).settings) for part in ("discrete", "continuous")] == [7, 10]


def test_the_whole_suite_has_published_results_without_a_failure_or_caution():
    published = records.load_rivals(WHOLE, [])
    assert len(published) == len(list(records.PUBLISHED.glob("*.json"))) > 0
    assert [(result.failed, result.cautions) for result in published] == [({}, [])] * len(published)


def test_a_failed_run_counts_as_0_and_is_tried_again(cli):
    Path("broken").touch()
    line = "suite mine:train --out out --seeds 2 --jobs 1"
    code, output, errors = cli(f"{line} --name Mine")
    assert (code, "Traceback" in errors, "some runs failed" in errors) == (1, True, True)
    assert "(1 failed)" in output
    first = read("out")
    assert first["failed"] == {"drone": {"1": "RuntimeError: <b>no</b> | luck"}}
    assert first["settings"]["drone"][1] == 0 < first["settings"]["drone"][0]
    assert first["score"] == pytest.approx(stats.trim_mean(list(first["settings"].values()), 0.25, axis=None))
    assert "<b>no" not in Path("out/report.html").read_text() + Path("out/suite.md").read_text().replace(
        "\\<", ""
    )
    faded = {"states": 3000, "env_args": {"channel": {"fading": "rayleigh"}}}
    best, own = (ra.evaluate(policy, "RelaySplit-v0", **faded).cost for policy in ("oracle", "direct"))
    assert first["settings"]["faded"] == pytest.approx([best / own] * 2)
    assert first["references"]["drone"]["policy"] == "causal-optimum"
    assert sorted(path.name for path in Path("out/scores/drone").iterdir()) == ["causal-optimum"]

    Path("broken").unlink()
    Path("calls").unlink()
    assert cli(line)[0] == 0
    assert Path("calls").read_text() == "RelayDrone-v0 1 2000\n"
    assert read("out")["name"] == "Mine"
    assert (read("out")["failed"], read("out")["score"] > first["score"]) == ({}, True)

    kept = read("out")
    for change, message in {
        "--steps 3000": "whose steps is 2000",
        "--seeds 1": "would replace",
        "--actions discrete": "would replace",
    }.items():
        assert message in cli(f"{line} {change}")[2]
    assert "whose algorithm is 'mine:train'" in cli("suite best-rule --out out")[2]
    assert read("out") == kept


def test_a_run_that_kills_its_worker_is_a_failure(cli, monkeypatch):
    monkeypatch.setattr("relay_experiments.benchmark.sweep._ATTEMPTS", 0)
    Path("small.toml").write_text(re.sub(r"(split|drone)\.id.*", "", SMALL))
    assert cli("suite mine:dies --out out --seeds 1 --jobs 2")[0] == 1
    assert read("out")["failed"] == {"faded": {"0": "its worker died, perhaps for lack of memory"}}


def test_a_part_is_ranked_alone(cli):
    write_result("published/theirs.json")
    assert "--actions discrete or continuous" in cli("suite primal-dual --out out")[2]
    assert not Path("out").exists()
    code, output, _ = cli("suite primal-dual --out out --actions continuous --seeds 1 --jobs 1")
    assert code == 0
    assert list(read("out")["settings"]) == ["split", "faded"]
    assert re.search(r"theirs \(published\) +0\.300", output)
    assert ra.load("out/agents/split/train_ours/seed-0").steps_done == 2048
    assert "give --actions continuous" in cli("suite --with out")[2]


def test_a_run_over_the_budget_gets_a_caution(cli):
    assert cli("suite mine:shipped --out out --actions discrete --seeds 1 --jobs 1")[0] == 0
    assert read("out")["cautions"] == ["in drone, it was trained for 6.03M steps, which is over the budget"]


def test_the_best_rule_is_no_optimum(cli, monkeypatch):
    monkeypatch.setattr("relay_experiments.suite.algorithms._STATES_TO_CHOOSE_A_RULE", 3000)
    assert cli("suite best-rule --out out --seeds 1 --jobs 1")[0] == 0
    for setting, env_id, optimum, rule in (
        ("split", "RelaySplit-v0", "oracle", "g-ee-published"),
        ("drone", "RelayDrone-v0", "causal-optimum", "towards-best-cell"),
    ):
        best, own = (ra.evaluate(policy, env_id, states=3000).cost for policy in (optimum, rule))
        assert read("out")["settings"][setting] == pytest.approx([best / own])


@pytest.mark.draws_reports
def test_others_results_are_ranked_and_their_names_stay_text(cli):
    name = r"_$\x$ <script>|[a](b)"
    write_result("a.json", name=name)
    other = {"policy": "oracle", "kind": "the optimum", "cost": 2}
    references = dict.fromkeys(("split", "faded", "drone"), other)
    write_result("b.json", settings={"split": [1], "faded": [1], "drone": [0.7]}, references=references)
    code, output, _ = cli("suite --with a.json --with b.json --out out")
    assert code == 0
    assert output.index("theirs") < output.index(name)
    assert re.search(r"theirs +0\.900", output)  # Not the score that the file claims.
    assert "its optimum had another cost" in output
    assert "<script>" not in Path("out/report.html").read_text()
    assert r"| _$\\x$ \<script>\|\[a](b) | 0.500 |" in Path("out/suite.md").read_text()
    assert Path("out/suite.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"suite_version": 2}, "version 2 of the suite"),
        ({"steps": 10**7}, "its budget was 10,000,000 steps"),
        ({"states": 5}, "scored on 5 states"),
        ({"steps": 7}, "give --steps 7 --states 3000"),
        ({"format_version": 2}, "upgrade relay-gym"),
        ({"name": "a\nb"}, "one line"),
        ({"name": "mine:train"}, "two results are named"),
        ({"settings": {"split": [1], "faded": [1], "drone": [1, 1]}}, "a score for each seed"),
        ({"settings": {"split": [float("nan")]}}, "damaged"),
        ({"failed": {"split": {"0": "why"}}}, "must have the score 0"),
        ({"references": None}, "is no suite.json"),
    ],
)
def test_a_result_that_does_not_fit_is_refused_before_any_run(cli, changes, message):
    write_result("theirs.json", **changes)
    code, _, errors = cli("suite mine:train --with theirs.json --out out")
    assert (code, message in errors, Path("out").exists()) == (1, True, False), errors


def test_the_manuals_function_runs(cli):
    page = Path(__file__).parents[3] / "docs/suite.md"
    Path("mine.py").write_text(re.search(r"```python\n(.*?)```", page.read_text(), re.DOTALL)[1])
    Path("small.toml").write_text(re.sub(r"faded.*", "", SMALL))
    assert cli("suite mine:train --out out --seeds 1 --jobs 1")[0] == 0
    assert [0 < scores[0] < 1 for scores in read("out")["settings"].values()] == [True, True]


def test_the_readme_and_the_table_have_the_published_scores_of_the_whole_suite():
    root = Path(__file__).parents[3]
    published = {result.name: f"{result.score:.3f}" for result in records.load_rivals(WHOLE, [])}
    for page, row in (
        ("README.md", r"^\| `([\w-]+)` \|.*\| (\d\.\d+) \|$"),
        ("experiments/results/suite.md", r"^\| ([\w-]+) \| (\d\.\d+) \|[^|]*\| \d+ \|"),
    ):
        assert dict(re.findall(row, (root / page).read_text(encoding="utf-8"), re.MULTILINE)) == published
