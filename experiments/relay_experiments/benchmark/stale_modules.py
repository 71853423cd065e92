"""Making sure that the code that runs is the code that was fingerprinted.

Python imports a module once, so a process can hold an earlier version of a file, or another folder's.
"""

import ast
import importlib
import inspect
import os
import sys
import time
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import FunctionType

from relay_experiments.benchmark.user_code import find_module, hash_file

Digests = Mapping[str, str]  # Of each module's file, by the module's name.
# What each module's file held when this process imported it. Reloading gives a module a new spec.
_IMPORTED: dict[str, tuple[ModuleSpec | None, str]] = {}


def require_current(modules: Digests) -> None:
    """Refuse those that this process imported before their files were last edited."""
    for name in modules.keys() & sys.modules.keys():
        known = _recall(name)
        if _is_newer_than_its_cache(name) if known is None else known != modules[name]:
            raise ValueError(
                f"the module {name} has changed since it was imported, so its old code would run; "
                f"call importlib.reload({name}), or start Python again"
            )
    _remember(modules)


def require_latest_definition(function: FunctionType) -> None:
    """Reloading a module leaves its earlier functions wherever they were imported to."""
    name = function.__qualname__
    module = function.__globals__.get("__name__", "__main__")
    own = inspect.unwrap(function)
    latest = inspect.unwrap(function.__globals__.get(name, function))
    is_redefined = isinstance(latest, FunctionType) and latest.__qualname__ == name
    if module != "__main__" and is_redefined and latest.__code__ is not getattr(own, "__code__", None):
        raise ValueError(
            f"{module}.{name} is from before {module} was reloaded, so its old code would run; "
            "import it again wherever it is used, or start Python again"
        )


def require_from_here(name: str) -> None:
    """Refuse a module that was imported from another folder, if the working folder has its own."""
    spec = find_module(name)
    beside = Path(*name.split(".")).with_suffix(".py")
    if spec and spec.origin and beside.is_file() and hash_file(beside) != hash_file(Path(spec.origin)):
        raise ValueError(
            f"the module {name} was imported from {spec.origin}, so {beside.resolve()} would not run; "
            "rename one of them, or start Python again"
        )


def warn_of_changed_constants(modules: Iterable[str]) -> None:
    """Workers import these modules afresh, so they miss what a script has set there."""
    for module in filter(None, map(sys.modules.get, modules)):
        for name, in_file in _read_constants(module.__file__ or "").items():
            if repr(vars(module).get(name)) != repr(in_file):
                warnings.warn(
                    f"{module.__name__}.{name} has been changed in this process, but workers import its file "
                    f"and will use {in_file!r:.60}; edit the file, pass the value with functools.partial, or "
                    "set jobs=1",
                    stacklevel=1,
                )


def _read_constants(file: str) -> dict[str, object]:
    """The names to which a file gives a literal value, and which it does not change or fill."""
    tree = ast.parse(Path(file).read_bytes() if file.endswith(".py") else "")
    run_on_import = (node for node in tree.body if not isinstance(node, ast.FunctionDef | ast.ClassDef))
    uses = Counter(node.id for top in run_on_import for node in ast.walk(top) if isinstance(node, ast.Name))
    uses.update(name for node in ast.walk(tree) if isinstance(node, ast.Global) for name in node.names)
    constants = {}
    for node in tree.body:
        if isinstance(node, ast.Assign | ast.AnnAssign) and node.value:
            name = ast.unparse(node.targets[0] if isinstance(node, ast.Assign) else node.target)
            with suppress(ValueError, TypeError):  # It is no literal.
                value = ast.literal_eval(node.value)
                if uses[name] == 1 and value not in ([], {}):
                    constants[name] = value
    return constants


def forget_outdated(modules: Digests) -> None:
    """In a worker that has run other code. One module may hold another's values, so all go together."""
    loaded = modules.keys() & sys.modules.keys()
    if any(_recall(name) != modules[name] for name in loaded):
        for name in loaded:
            sys.modules.pop(name, None)
    importlib.invalidate_caches()


@contextmanager
def check_imports(modules: Digests) -> Iterator[None]:
    """Refuse what is done inside, if it imports another version of one of `modules`."""
    specs = [spec for name in modules.keys() - sys.modules.keys() if (spec := find_module(name))]
    on_disk = {spec.name: hash_file(Path(spec.origin)) for spec in specs if spec.origin}
    try:
        yield
    finally:
        _remember(on_disk)
    for spec in specs:
        if spec.name in sys.modules and _recall(spec.name) != modules[spec.name]:
            raise ValueError(
                f"a run imported {spec.origin}, which is not the module {spec.name} that this benchmark "
                "began with; give every worker the same file, and leave it unchanged while they run"
            )


def _recall(name: str) -> str | None:
    spec, digest = _IMPORTED.get(name, (None, None))
    return digest if spec is find_module(name) else None


def _remember(modules: Digests) -> None:
    _IMPORTED.update({name: (find_module(name), modules[name]) for name in modules if name in sys.modules})


def _is_newer_than_its_cache(name: str) -> bool:
    """An import writes the cache, so this tells of an edit before the first benchmark of a process."""
    spec = find_module(name)
    if sys.dont_write_bytecode or not (spec and spec.origin and spec.cached):
        return False
    is_kept_up = os.access(spec.cached, os.W_OK) and os.access(Path(spec.cached).parent, os.W_OK)
    return is_kept_up and os.path.getmtime(spec.cached) < os.path.getmtime(spec.origin) <= time.time()
