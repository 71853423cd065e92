"""Writing a benchmark's results in every form."""

import base64
import html
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import jinja2

from relay_agents import files
from relay_experiments.benchmark import folders
from relay_experiments.reporting import latex, plots, tables


@dataclass(frozen=True)
class Report:
    """A finished benchmark. It prints as Markdown tables, and a notebook shows its page."""

    folder: Path
    results: tables.Record = field(repr=False)  # As in results.json.

    def __str__(self) -> str:
        return tables.as_markdown(self.results)

    def _repr_html_(self) -> str:
        page = html.escape((self.folder / "report.html").read_text(encoding="utf-8"))
        return f'<iframe srcdoc="{page}" style="width: 100%; height: 50rem; border: 0"></iframe>'


def _rounded(value: Any) -> Any:
    """Six digits are more than any interval supports, and keep the record small."""
    if isinstance(value, dict):
        return {key: item if key.endswith("args") else _rounded(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_rounded(item) for item in value]
    return float(f"{value:.6g}") if isinstance(value, float) else value


def write_all(results: tables.Record, folder: Path) -> Report:
    results = _rounded(results)
    record = json.dumps({"format_version": files.FORMAT_VERSION, **results}, allow_nan=False)
    files.write_atomically(folder / "results.json", record + "\n")
    files.write_atomically(folder / "results.csv", tables.as_csv(results))
    files.write_atomically(folder / "results.md", tables.as_markdown(results))
    files.write_atomically(folder / "results.tex", latex.as_latex(results))
    sections, names = [], [environment["name"] for environment in results["environments"]]
    for environment in results["environments"]:
        picture = plots.render_png(environment)
        files.write_atomically(
            folder / f"{folders.of_environment(environment['name'], names, folder)}.png", picture
        )
        arguments = {key: environment[key] for key in ("args", "test_args") if environment[key]}
        sections.append(
            {
                **environment,
                "states": tables.describe_states(environment),
                "leaderboard": tables.leaderboard(environment),
                "stress": tables.stress_table(environment),
                "picture": base64.b64encode(picture).decode(),
                "arguments": json.dumps(arguments, indent=1, ensure_ascii=False) if arguments else None,
            }
        )
    templates = jinja2.Environment(loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True)
    page = templates.get_template("report.html").render(
        summary=tables.summary(results), sections=sections, versions=results["versions"]
    )
    files.write_atomically(folder / "report.html", page)
    return Report(folder, results)
