"""Writing a benchmark's results in every form."""

import base64
import html
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import jinja2

from relay_agents import files
from relay_experiments.reporting import latex, plots, tables
from relay_experiments.reporting.file_names import choose_environment_name
from relay_experiments.reporting.records import Results


@dataclass(frozen=True)
class Report:
    """A finished benchmark, as `run_benchmark` returns it.

    It prints as Markdown tables, and a notebook shows its page.

    Attributes:
        folder: Where its files are: report.html, the tables, the figures and every run.
        results: The content of results.json, to six digits. `results["environments"]` has a dict for each
            environment, whose `"rows"` go from the least cost up. A row has its `"policy"`, and under
            `"scores"` each score's `"value"` and 95 % `"interval"`, in the units of `relay_agents.Scores`.
            With several seeds, a score also has its values `"by_seed"`. A row's `"cautions"` say why its
            scores may not mean what they seem to.
    """

    folder: Path
    results: dict[str, Any] = field(repr=False)

    def __str__(self) -> str:
        return tables.as_markdown(Results.model_validate(self.results))

    def _repr_html_(self) -> str:
        page = html.escape((self.folder / "report.html").read_text(encoding="utf-8"))
        return f'<iframe srcdoc="{page}" style="width: 100%; height: 50rem; border: 0"></iframe>'


def _round(value: Any) -> Any:
    """Six digits are more than any interval supports, and keep the record small."""
    if isinstance(value, dict):
        return {key: item if key.endswith("args") else _round(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_round(item) for item in value]
    return float(f"{value:.6g}") if isinstance(value, float) else value


def write_report(results: Results, folder: Path) -> Report:
    """Every form shows the rounded numbers, so it can be made again from results.json."""
    rounded = _round(results.to_json())
    results = Results.model_validate(rounded)
    record = json.dumps({"format_version": files.FORMAT_VERSION, **rounded}, allow_nan=False)
    files.write_atomically(folder / "results.json", record + "\n")
    files.write_atomically(folder / "results.csv", tables.as_csv(results))
    files.write_atomically(folder / "results.md", tables.as_markdown(results))
    files.write_atomically(folder / "results.tex", latex.as_latex(results))
    pictures = {board.name: plots.render_png(board) for board in results.environments}
    for name, picture in pictures.items():
        files.write_atomically(folder / f"{choose_environment_name(name, pictures, folder)}.png", picture)
    files.write_atomically(folder / "report.html", _render_page(results, pictures))
    return Report(folder, rounded)


def _render_page(results: Results, pictures: dict[str, bytes]) -> str:
    sections = []
    for board in results.environments:
        sections.append(
            {
                "board": board,
                "states": tables.describe_states(board),
                "leaderboard": tables.tabulate_leaderboard(board),
                "energies": tables.tabulate_energies(board),
                "energy_units": tables.describe_energies(board),
                "stress": tables.tabulate_stress(board),
                "picture": base64.b64encode(pictures[board.name]).decode(),
                "arguments": json.dumps(board.arguments, indent=1, ensure_ascii=False),
            }
        )
    templates = jinja2.Environment(loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True)
    return templates.get_template("report.html").render(
        summary=tables.tabulate_summary(results), sections=sections, versions=results.versions
    )
