"""What the site adds to the plain pages: contents, animations, leaderboards, reports and the reference."""

import importlib
import inspect
import re
import shutil
from functools import cached_property
from pathlib import Path

import gymnasium
from docutils import nodes
from latex2mathml.converter import convert
from PIL import Image
from pygments.lexers.shell import BashLexer

import relay_agents
import relay_gym
from relay_experiments.reporting import report, tables
from relay_experiments.reporting.columns import NO_VALUE, main_columns
from relay_experiments.reporting.markdown import markdown_noted_table
from relay_experiments.reporting.records import read_results
from relay_gym.channels.base import BaseChannel

ROOT = Path(__file__).parent.parent
RESULTS = ROOT / "experiments/results"
PUBLIC = (
    *("relay_gym", "relay_gym.wrappers", "relay_gym.tasks", "relay_agents"),
    *("relay_experiments", "relay_experiments.stock_ppo"),
)
# Each with the library's class, whose members that library's manual explains.
ENVIRONMENTS = {
    "single.RelayEnv": "Env",
    "vector.RelayVectorEnv": "VectorEnv",
    "pettingzoo_env.RelayParallelEnv": "ParallelEnv",
}
INTERNAL_TO_CHANNELS = vars(BaseChannel).keys() - vars(relay_gym.Channel).keys()
TABLES = {
    "suite": "The suite",
    "results": "All tasks",
    "curves": "Curves",
    "memory": "Memory",
    "two_hop": "RelayTwoHop-v0",
    "limit": "A limit on outage",
    "transfer": "Unseen channels and systems",
    "further": "Trained further",
    "measured": "AReM",
    "grenoble": "Grenoble",
    "munich": "Munich",
    "verify": "Exactness, bounds and intervals",
}
MOST_FRAMES = 24


def contents(pages):
    return "\n\n```{toctree}\n:hidden:\n\n" + "".join(f"/{page}\n" for page in pages) + "```\n"


def linked(text, pattern):
    return list(dict.fromkeys(re.findall(rf"\]\(({pattern})\.(?:md|ipynb)\)", text)))


def animation(env_id, path):
    """An episode of the shipped `ppo`."""
    env = gymnasium.make(env_id, render_mode="rgb_array")
    agent = relay_agents.pretrained("ppo", env_id)
    observation = env.reset(seed=1)[0]
    frames = []
    for _ in range(min(env.unwrapped.horizon, MOST_FRAMES)):
        observation = env.step(agent.predict(observation)[0])[0]
        frames.append(Image.fromarray(env.render()))
    path.parent.mkdir(parents=True, exist_ok=True)
    frames[0].save(path, save_all=True, append_images=frames[1:], duration=700, loop=0)


def leaderboard(board):
    table = tables.tabulate_ranking(board.shown_rows, main_columns(board))
    saw = ["Saw in training", *(row.saw or NO_VALUE for row in board.shown_rows)]
    rows = [[*line, own] for line, own in zip(table, saw, strict=True)]
    arguments = "".join(f" with `{name} = {value}`" for name, value in board.args.items())
    table = markdown_noted_table(tables.add_cautions(rows, [row.cautions for row in board.shown_rows]))
    return f"\nOn {tables.describe_states(board)}{arguments}:\n\n{table}"


def task_page(app, name, text):
    env_id = text.split("\n", 1)[0].removeprefix("# ")
    animation(env_id, Path(app.outdir, f"{name}.gif"))
    picture = f'<img src="{Path(name).name}.gif" alt="The shipped ppo plays {env_id}">'
    records = (read_results(RESULTS / f"{stem}.json") for stem in ("results", "two_hop"))
    published = [board for record in records for board in record.environments]
    boards = "".join(leaderboard(board) for board in published if board.id == env_id)
    return text.replace("\n", f"\n\n{picture}\n", 1).replace("## Leaderboard\n", f"## Leaderboard\n{boards}")


def tables_page(app, name, text):
    """With the report and the other forms that can be made again from the JSON."""
    stem = Path(name).name
    links = ""
    if (record := RESULTS / f"{stem}.json").exists():
        report.write_report(read_results(record), Path(app.outdir, name))
        forms = {
            "report.html": "Report with figures",
            "results.csv": "CSV",
            "results.tex": "LaTeX",
            "results.json": "JSON",
        }
        links = " · ".join(f'<a href="{stem}/{file}">{title}</a>' for file, title in forms.items())
    return f"# {TABLES[stem]}\n\n<p>{links}</p>\n\n{text}"


def described(kind, path, *options):
    return f"\n```{{eval-rst}}\n.. auto{kind}:: {path}\n" + "".join(f"   {o}\n" for o in options) + "```\n"


def reference_page(text):
    """Name by name, since Sphinx does not find those that a package imports on first use."""
    for module in map(importlib.import_module, PUBLIC):
        text += f"\n## {module.__name__}\n" + described("module", module.__name__)
        for name in module.__all__:
            if inspect.isclass(thing := getattr(module, name)):
                text += described("class", f"{module.__name__}.{name}", ":members:")
            elif inspect.isfunction(thing):
                text += described("function", f"{module.__name__}.{name}")
    text += "\n## Environments\n"
    for path, base in ENVIRONMENTS.items():
        text += described("class", f"relay_gym.envs.{path}", ":members:", f":inherited-members: {base}")
    return text


def is_left_out(app, what, name, thing, skip, options):
    """A class's fields are in its docstring, a task's methods are `Task`'s, and `BaseChannel` is internal."""
    if not (callable(thing) or isinstance(thing, property | cached_property | classmethod)):
        return True
    owner = app.env.temp_data.get("autodoc:class")
    if owner in relay_gym.tasks.__all__ and hasattr(relay_gym.Task, name):
        return True
    return True if owner in relay_gym.channels.__all__ and name in INTERNAL_TO_CHANNELS else None


def complete(app, name, source):
    text = source[0]
    if name == "README":
        text += contents(linked(text[text.index("## Manual") :], r"docs/[\w-]+"))
    elif name == "docs/environments":
        text += contents(f"docs/{page}" for page in linked(text, r"environments/[\w-]+"))
    elif name == "docs/results":
        text += contents(f"experiments/results/{stem}" for stem in TABLES)
    elif name == "docs/reference":
        text = reference_page(text)
    elif name.startswith("docs/environments/"):
        text = task_page(app, name, text)
    elif name.startswith("experiments/"):
        text = tables_page(app, name, text)
    source[0] = re.sub(
        r"(?<=\d )(\[[-\d.e]+,) (?=[-\d.e]+\] \|)", "\\1\N{NO-BREAK SPACE}", text
    )  # in intervals


def as_mathml(display):
    """Browsers typeset it themselves, so the site needs no script from elsewhere."""

    def visit(writer, node):
        formula = convert(node.astext(), display=display)
        writer.body.append(f'<p style="overflow-x: auto">{formula}</p>' if display == "block" else formula)
        raise nodes.SkipNode

    return visit, None


def make_home_page(app, error):
    if error is None:
        shutil.copy(Path(app.outdir, "README.html"), Path(app.outdir, "index.html"))


def setup(app):
    app.add_lexer("sbatch", BashLexer)
    app.add_html_math_renderer("mathml", as_mathml("inline"), as_mathml("block"))
    app.connect("source-read", complete)
    app.connect("autodoc-skip-member", is_left_out)
    app.connect("build-finished", make_home_page)
