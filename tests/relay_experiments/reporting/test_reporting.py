import re
import shutil
import subprocess
from pathlib import Path

import pytest

from relay_experiments.reporting import latex, plots, tables
from relay_experiments.reporting.records import Leaderboard, read_results

PUBLISHED = read_results(Path(__file__).parents[3] / "experiments/results/results.json")


def test_the_summary_has_each_tasks_best_agent_and_rule():
    rows = {row[0]: row[1:] for row in tables.tabulate_summary(PUBLISHED)[1:]}
    assert list(rows) == [board.name for board in PUBLISHED.environments]
    score, agent, _, rule, _ = rows["RelaySplit-v0"]
    assert (score, agent.split()[0], rule) == ("Regret", "universal", "g-ee-published")
    score, agent, _, rule, _ = rows["RelayHarvest-v0"]
    assert (score, agent.split()[0], rule) == ("Cost above causal-optimum (%)", "ppo", "spend-mean")


def test_learning_curves_are_regret_on_a_log_scale_against_steps():
    environment = PUBLISHED.environments[0]
    curves = plots.draw_figure(environment).axes[1]
    assert (curves.get_yscale(), curves.get_xlabel(), curves.get_ylabel()) == ("log", "steps", "regret")
    steps, _, regret = next(row for row in environment.rows if row.curves).curves[0][-1]
    assert curves.lines[0].get_xydata()[-1].tolist() == [steps, regret]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_the_latex_fits_a_two_column_paper():
    results = PUBLISHED.to_json()
    results["environments"][-1]["rows"][0]["policy"] = "my_package.agents_v2:" + "x" * 60
    Path("results.tex").write_text(latex.as_latex(PUBLISHED.model_validate(results)))
    Path("paper.tex").write_text(
        r"\documentclass[twocolumn]{article}\usepackage{booktabs}\begin{document}x\input{results}\end{document}"
    )
    log = subprocess.run(["pdflatex", "-halt-on-error", "paper"], capture_output=True, text=True, check=True)
    assert not re.search("Overfull|too large", log.stdout)


def test_energy_is_shown_per_delivered_bit_and_earlier_results_say_what_theirs_is():
    earlier = next(board for board in PUBLISHED.environments if board.id == "RelayHarvest-v0").to_json()
    earlier["periods"].pop("energy_per_bit", None)
    board = Leaderboard(**earlier)
    assert "0 in a silent outage" in plots.draw_figure(board).axes[0].get_ylabel()
    assert tables.tabulate_energies(board) == []

    earlier["periods"]["energy_per_bit"] = "slot"
    earlier["rows"] = [row for row in earlier["rows"] if row["kind"] == "baseline"]
    for place, row in enumerate(earlier["rows"]):
        row["scores"]["energy_per_bit"] = {"value": 2.5e-6 * place or None, "interval": None}
    board = Leaderboard(**earlier)
    panel = plots.draw_figure(board).axes[0]
    assert "per delivered bit" in panel.get_ylabel()
    assert panel.lines[0].get_ydata().tolist() == [2.5e-6]
    assert [row[1] for row in tables.tabulate_energies(board)[1:3]] == ["–", "0.00000250"]
    assert "& 0.00000250 " in latex.as_latex(PUBLISHED.model_copy(update={"environments": [board]}))
