"""The rules of docs/architecture.md that import-linter cannot hold."""

import ast
import re
from pathlib import Path

import pytest

import relay_agents
import relay_experiments
import relay_gym as rg

ROOT = Path(__file__).parent.parent
PACKAGES = [Path(package.__file__).parent for package in (rg, relay_agents, relay_experiments)]
TREES = {path: ast.parse(path.read_bytes()) for package in PACKAGES for path in package.rglob("*.py")}


def nodes(tree, *kinds):
    return [node for node in ast.walk(tree) if isinstance(node, kinds)]


def is_private(name):
    return name.startswith("_") and not name.startswith("__")


def private_names_defined_in(tree):
    stored = [node for node in nodes(tree, ast.Name, ast.Attribute) if isinstance(node.ctx, ast.Store)]
    names = {getattr(node, "id", None) or node.attr for node in stored}
    return set(filter(is_private, names | {node.name for node in nodes(tree, ast.FunctionDef, ast.ClassDef)}))


def test_no_module_reaches_for_anothers_private_members():
    defined = {path: private_names_defined_in(tree) for path, tree in TREES.items()}
    ours = set().union(*defined.values())
    reaches = []
    for path, tree in TREES.items():
        # A subclass may use its base's members, through self.
        used = {n.attr for n in nodes(tree, ast.Attribute) if ast.unparse(n.value) not in ("self", "super()")}
        used |= {alias.name for node in nodes(tree, ast.ImportFrom) for alias in node.names}
        reaches += [f"{path.name}: {name}" for name in (used & ours) - defined[path]]
    assert reaches == []


def test_no_channels_class_is_tested():
    tested = [
        f"{path.name}: {ast.unparse(node)}"
        for path, tree in TREES.items()
        for node in nodes(tree, ast.Call, ast.Compare)
        if re.match(
            r"(isinstance\(|type\(\S+\) ).*\b(ModelChannel|WideChannel|TraceChannel|Network|RadioMap)\b",
            ast.unparse(node),
        )
        and ast.unparse(node) != "isinstance(other, RadioMap)"  # Its own __eq__.
    ]
    assert tested == []


@pytest.mark.parametrize("package", PACKAGES, ids=lambda package: package.name)
def test_each_test_file_is_named_after_what_it_tests(package):
    tests = ROOT / "tests" / package.name
    strays = []
    for path in tests.rglob("test_*.py"):
        folder = package / path.parent.relative_to(tests)
        name = path.stem.removeprefix("test_")
        if not (
            folder.is_dir() and (name == folder.name or name in [source.stem for source in folder.iterdir()])
        ):
            strays.append(path.name)
    assert tests.is_dir()
    assert strays == []


def test_only_the_tasks_folder_knows_the_tasks():
    names = "|".join(rg.tasks.__all__)
    names_one = rf'(isinstance|issubclass)\(.*({names})|"Relay\w+-v\d": |== "Relay|from relay_gym.tasks'
    reaches_in = r"task\.\w+ [+-]?= |task\._"
    for folder, forbidden in (
        ("relay_gym/envs", names_one),
        ("agents", f"{names_one}|{reaches_in}"),
        ("experiments", f"{names_one}|{reaches_in}"),
    ):
        # The speed study's own targets and sizes are by id, and it only measures.
        sources = [path for path in (ROOT / folder).rglob("*.py") if path.parent.name != "speed"]
        assert sources
        assert [path.name for path in sources if re.search(forbidden, path.read_text())] == []
