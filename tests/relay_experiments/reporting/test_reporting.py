import re
import shutil
import subprocess
from pathlib import Path

import pytest

from relay_experiments.cli.common import print_table
from relay_experiments.reporting import columns, latex, plots, report, tables
from relay_experiments.reporting.records import Leaderboard, Score, read_results

RESULTS = Path(__file__).parents[3] / "experiments/results"
PUBLISHED = read_results(RESULTS / "results.json")
pytestmark = pytest.mark.draws_reports


@pytest.fixture(autouse=True)
def _in_the_release_that_made_the_first_board(monkeypatch):
    monkeypatch.setattr(tables, "__version__", PUBLISHED.environments[0].rows[0].made_by[0])


@pytest.mark.parametrize(
    ("steps", "text"), [(None, "–"), (0, "0"), (999, "999"), (507_904, "508k"), (28_016_640, "28M")]
)
def test_steps_are_written_short(steps, text):
    assert columns.format_steps(steps) == text


def test_the_summary_has_each_tasks_best_agent_and_rule():
    rows = {row[0]: row[1:] for row in tables.tabulate_summary(PUBLISHED)[1:]}
    assert list(rows) == [board.name for board in PUBLISHED.environments]
    score, agent, _, rule, _, own, _ = rows["RelaySplit-v0"]
    assert own.startswith("stock-ppo-helped")  # It is far from the best, and is shown all the same.
    assert (score, agent.split()[0], rule) == ("Regret per slot", "universal", "g-ee-published")
    score, agent, _, rule, _, own, _ = rows["RelayHarvest-v0"]
    assert own == tables.NO_VALUE
    assert (score, agent.split()[0], rule.split()[0]) == (
        "Cost above causal-optimum (%)",
        "ppo",
        "spend-mean",
    )


def test_learning_curves_are_regret_on_a_log_scale_against_steps():
    environment = PUBLISHED.environments[0]
    curves = plots.draw_figure(environment).axes[2]
    assert (curves.get_yscale(), curves.get_xlabel(), curves.get_ylabel()) == (
        "log",
        "Steps",
        "Regret per slot",
    )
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
    del earlier["periods"]["energy_per_bit"]
    board = Leaderboard(**earlier)
    assert "0 in a silent outage" in plots.draw_figure(board).axes[1].get_ylabel()
    assert "Energy" not in tables.tabulate_further(board)

    earlier["periods"]["energy_per_bit"] = "slot"
    earlier["rows"] = [row for row in earlier["rows"] if row["kind"] == "baseline"]
    for place, row in enumerate(earlier["rows"]):
        row["scores"]["energy_per_bit"] = {"value": 2.5e-6 * place or None, "interval": None}
    board = Leaderboard(**earlier)
    panel = plots.draw_figure(board).axes[1]
    assert "per delivered bit" in panel.get_ylabel()
    assert panel.lines[0].get_ydata().tolist() == [2.5e-6]
    assert [row[1] for row in tables.tabulate_further(board)["Energy"][1:3]] == ["–", "2.50e-6"]
    assert r"& 2.50${\cdot}10^{-6}$ " in latex.as_latex(
        PUBLISHED.model_copy(update={"environments": [board]})
    )


@pytest.mark.parametrize(
    ("value", "interval", "text"),
    [
        (5.234e-5, (4.1e-5, 1.06e-4), "5.23e-5 [4.10e-5, 0.000106]"),
        (0.00651, (0.0, 0.0123), "0.00651 [0, 0.0123]"),
        (12.34567, None, "12.3457"),
        (-1e-9, None, "-1.00e-9"),
    ],
)
def test_small_numbers_keep_three_digits(value, interval, text):
    assert columns.format_score(Score(value=value, interval=interval), 4) == text


def test_a_control_is_not_called_trained_and_a_bound_has_no_regret():
    rows = {row[0]: row[1:4] for row in tables.tabulate_leaderboard(PUBLISHED.environments[0]).rows}
    assert "universal-untrained" in rows
    assert any(label.startswith("sac (one run") for label in rows)
    assert rows["oracle"] == ["0", "0", "0"]


def test_a_printed_leaderboard_has_one_line_for_each_policy(capsys):
    for board in PUBLISHED.environments:
        rows = tables.tabulate_leaderboard(board, intervals=False).rows
        print_table(rows)
        lines = capsys.readouterr().out.splitlines()[1 - len(rows) :]
        assert [line.split() for line in lines] == [" ".join(row).split() for row in rows[1:]]


def test_the_page_leads_with_ones_own_the_bound_and_the_best_rivals():
    board = PUBLISHED.environments[0]
    as_shipped = [row.model_copy(update={"is_repeat": False}) for row in board.rows if row.kind != "trained"]
    own = [row for row in board.rows if row.kind == "trained" and row.policy in ("ppo", "stock-ppo")]
    rows = sorted(as_shipped + own, key=lambda row: row.scores["cost"].value)
    board = board.model_copy(update={"rows": rows})
    report.write_report(PUBLISHED.model_copy(update={"environments": [board]}), Path("out"))
    lead, rest = Path("out/report.html").read_text(encoding="utf-8").split("<details>", 1)
    leaders = {
        "oracle",
        "universal (shipped)",
        "ppo (shipped)",
        "g-ee-published",
        *map(tables.format_label, own),
    }
    assert set(re.findall(r"<tr[^>]*><td>([^<]+)", lead)) == leaders
    assert all(f"<td>{tables.format_label(row)}</td>" in rest for row in rows)
    for part in (lead, *rest.split("<details>")):
        assert set(re.findall("<th>([^<]+)", part)) - {"Policy"} == set(re.findall("<dt>([^<]+)", part))

    ranking, *others = plots.draw_figure(board).axes
    assert [label.get_text() for label in ranking.get_yticklabels()] == [
        tables.format_label(row, with_release=False) for row in rows
    ]
    leaders = {re.sub(r", by [^)]+", "", label) for label in leaders}
    assert all({line.get_label() for line in axes.lines} | {"oracle"} == leaders for axes in others)


def test_a_legend_lies_under_its_panel_and_within_its_cell():
    figure = plots.draw_figure(PUBLISHED.environments[0])
    figure.draw_without_rendering()
    legends = [(axes, legend.get_window_extent()) for axes in figure.axes for legend in axes.figure.legends]
    assert len(legends) == 3
    for axes, legend in legends:
        assert legend.y1 <= axes.get_tightbbox().y0
        assert axes.figure.bbox.count_contains(legend.corners()) == 4


def test_the_rankings_label_stays_within_its_cell_beside_long_names():
    board = read_results(RESULTS / "limit.json").environments[0]
    figure = plots.draw_figure(board)
    figure.draw_without_rendering()
    ranking = figure.axes[0]
    assert ranking.figure.bbox.count_contains(ranking.xaxis.label.get_window_extent().corners()) == 4


def test_the_learning_curves_of_the_rest_are_a_click_away():
    _, panels = plots.render_pngs(PUBLISHED.environments[0])
    assert {"Learning curves", "Other learning curves"} < panels.keys()


def test_the_latex_has_outage_beside_energy():
    _, _, energies = latex.as_latex(
        PUBLISHED.model_copy(update={"environments": PUBLISHED.environments[:1]})
    ).split(r"\begin{table*}")
    assert all(title in energies for title in ("Outage", "delivered bit"))
