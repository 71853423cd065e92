"""A benchmark's summary, rows, curves, LaTeX and folders."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest

import relay_agents as ra
from relay_agents.stored import storage
from relay_experiments import run_benchmark
from relay_experiments.benchmark import folders
from relay_experiments.reporting import latex, plots, tables

PUBLISHED = json.loads((Path(__file__).parents[2] / "experiments/results/results.json").read_text())
SMALL = {"steps": 2000, "silence_share": 0.0}


def test_the_summary_has_each_tasks_best_agent_and_rule():
    rows = {row[0]: row[1:] for row in tables.summary(PUBLISHED)[1:]}
    assert list(rows) == [environment["name"] for environment in PUBLISHED["environments"]]
    score, agent, _, rule, _ = rows["RelaySplit-v0"]
    assert (score, agent.split()[0], rule) == ("Regret", "universal", "g-ee-published")
    score, agent, _, rule, _ = rows["RelayHarvest-v0"]
    assert (score, agent.split()[0], rule) == ("Cost above causal-optimum (%)", "ppo", "spend-mean")


def test_a_shipped_agent_has_its_own_row_only_if_it_was_trained_otherwise(monkeypatch):
    ra.save(ra.train("imitation", "RelayCell-v0", config=SMALL, seed=5), "shipped/RelayCell-v0/imitation")
    monkeypatch.setattr(storage, "SHIPPED", Path("shipped"))
    entry = {"id": "RelayCell-v0", "learners": ["imitation"], "settings": {"imitation": SMALL}}
    faded = entry | {"name": "faded", "args": {"channel": {"fading": "rayleigh"}}}
    report = run_benchmark({"states": 100, "environments": [entry, faded]}, "out", jobs=1)
    alike, other = ([row[0] for row in tables.leaderboard(e)] for e in report.results["environments"])
    assert [name for name in alike if "imitation" in name] == ["imitation (trained)"]
    assert {"imitation (trained)", "imitation (shipped)"} < set(other)
    assert "RelayCell-v0,imitation,shipped" in Path("out/results.csv").read_text()
    page = Path("out/report.html").read_text()
    assert page.index("Best hand-made rule") < page.index("<h2")


def test_learning_curves_are_regret_on_a_log_scale_against_steps():
    environment = PUBLISHED["environments"][0]
    curves = plots.draw_figure(environment).axes[1]
    assert (curves.get_yscale(), curves.get_xlabel(), curves.get_ylabel()) == ("log", "steps", "regret")
    steps, _, regret = next(row for row in environment["rows"] if "curves" in row)["curves"][0][-1]
    assert curves.lines[0].get_xydata()[-1].tolist() == [steps, regret]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_the_latex_fits_a_two_column_paper():
    results = json.loads(json.dumps(PUBLISHED))
    results["environments"][-1]["rows"][0]["policy"] = "my_package.agents_v2:" + "x" * 60
    Path("results.tex").write_text(latex.as_latex(results))
    Path("paper.tex").write_text(
        r"\documentclass[twocolumn]{article}\usepackage{booktabs}\begin{document}x\input{results}\end{document}"
    )
    log = subprocess.run(["pdflatex", "-halt-on-error", "paper"], capture_output=True, text=True, check=True)
    assert not re.search("Overfull|too large", log.stdout)


def test_names_that_differ_by_case_get_folders_that_differ_by_more():
    entries = [
        {"id": "RelayCell-v0", "name": name, "args": {"outage_penalty": n}}
        for n, name in enumerate(("Faded", "faded"), 1)
    ]
    config = {"states": 100, "shipped": False, "environments": entries}
    first = run_benchmark(config, "out", jobs=1)
    paths = [str(path).casefold() for path in Path("out").rglob("*")]
    assert len(set(paths)) == len(paths)
    assert len(list(Path("out").glob("*.png"))) == 2
    assert (
        run_benchmark(config | {"environments": entries[::-1]}, "out").results["environments"]
        == first.results["environments"][::-1]
    )


def test_a_folder_that_exists_keeps_its_name():
    assert folders.spelled("NUL.v2", [], Path()) != "NUL.v2"
    assert folders.spelled("faded", ["Faded"], Path()) != "faded"
    Path("faded").mkdir()
    assert folders.spelled("faded", ["Faded"], Path()) == "faded"
    assert folders.spelled("Faded", ["faded"], Path()).casefold() != "faded"
