"""Cautions, from the worker that scores to every form of the report."""

import csv
import json
import warnings
from pathlib import Path

import pytest

import relay_gym as rg
from relay_agents.cautions import ScoreWarning
from relay_experiments import run_benchmark
from relay_gym.envs.declarations import InexactWarning

ROUGH = """
import warnings

import relay_gym as rg
from relay_gym.envs.declarations import InexactWarning


class RoughTask(rg.tasks.SplitTask):
    def baselines(self):
        return {name: super(RoughTask, self).baselines()[name] for name in ("oracle", "direct")}

    def oracle_action(self):
        warnings.warn("=the <b>bound</b> may be 9 % off", InexactWarning)
        return super().oracle_action()


rg.register("Rough-v0", RoughTask)
"""


def read(name):
    return Path("out", name).read_text(encoding="utf-8")


def test_an_inexact_bound_says_so_beside_its_row_after_workers_and_a_resume(cli):
    Path("rough.py").write_text(ROUGH)
    Path("c.toml").write_text('states = 100\n[[environments]]\nid = "rough:Rough-v0"\n')
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        report = run_benchmark("c.toml", "out", jobs=2)
    assert [(w.category, str(w.message)[:20]) for w in caught] == [(InexactWarning, "oracle in Rough-v0: ")]
    oracle, direct = report.results["environments"][0]["rows"]
    assert (oracle["cautions"], direct["cautions"]) == (["=the <b>bound</b> may be 9 % off"], [])

    _, output, errors = cli("benchmark --config c.toml --out out")
    assert "scoring" not in errors
    assert [line.split()[-1] for line in output.splitlines() if "solver" in line] == ["1", "–"]
    assert "Caution 1: =the <b>bound</b> may be 9 % off." in output
    assert "| solver, true state | 1 |" in read("results.md")
    assert r"Caution 1: =the \<b>bound\</b> may" in read("results.md")
    assert r"Caution: =the $<$b$>$bound$<$/b$>$ may be 9 \% off" in read("results.tex")
    for words in ("Caution 1: =the &lt;b&gt;", "under stronger shadowing, =the", "the bound is inexact"):
        assert words in read("report.html")
    lines = list(csv.DictReader(read("results.csv").splitlines()))
    assert {(line["policy"], line["cautions"][:13]) for line in lines} == {
        ("oracle", "Caution: =the"),
        ("direct", ""),
    }


def test_a_row_says_that_its_agent_is_scored_outside_its_training():
    entry = {"id": "RelayCell-v0", "args": {"rate_range": [6, 7]}, "policies": {"mine": "ppo"}}
    entry["args"]["channel"] = rg.Gains.from_db([-60, -61], [-50, -51], [-60, -61])
    with pytest.warns(ScoreWarning, match="mine in RelayCell-v0: about 100 % of the scored observations"):
        report = run_benchmark({"environments": [entry], "states": 100, "shipped": False}, "out", jobs=1)
    rows = json.loads(read("results.json"))["environments"][0]["rows"]
    assert [row["policy"] for row in rows if row["cautions"]] == ["mine"]
    assert '"rate_range": [6, 7]' in str(report)
