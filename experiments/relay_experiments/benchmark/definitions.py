"""The source text of one function or class, and the names that it reads."""

import ast
import inspect
import symtable
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

_Definition = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda | ast.ClassDef


class Definition(NamedTuple):
    text: str
    tree: ast.Module
    global_names: set[str]
    attributes: set[str]  # All that it takes from anything, as in `config.rate`.
    counters: set[str]  # Outer names that it assigns or only appends to. Their values do not count.


def read_definition(code: Any) -> Definition | None:
    """None where Python kept no source, as for what `exec` made."""
    try:
        lines, index = inspect.findsource(code)
        source = "".join(lines)
        tree, table = _parse(source)
    except (OSError, TypeError, SyntaxError):
        return None
    # Several lambdas may share a line, and then count as one.
    own = [
        node for node in ast.walk(tree) if isinstance(node, _Definition) and _first_line(node) == index + 1
    ]
    if not own:
        return None
    tree, starts = ast.Module(list(own), []), {node.lineno for node in own}  # type: ignore[arg-type]
    scopes = [scope for scope in _list_scopes(table) if scope.get_lineno() in starts]
    symbols = [symbol for top in scopes for scope in _list_scopes(top) for symbol in scope.get_symbols()]
    attributes = [node for node in ast.walk(tree) if isinstance(node, ast.Attribute)]
    counters = {s.get_name() for s in symbols if s.is_assigned() and (s.is_global() or s.is_nonlocal())}
    counters |= _list_logs(tree)
    return Definition(
        "\n".join(ast.get_source_segment(source, node) or "" for node in own),
        tree,
        {symbol.get_name() for symbol in symbols if symbol.is_global()},
        {node.attr for node in attributes},
        counters,
    )


def _list_logs(tree: ast.AST) -> set[str]:
    """Names that are only appended to, in statements of their own: `y = tensor.add(x)` is a reading."""
    calls = (node.value for node in ast.walk(tree) if isinstance(node, ast.Expr))
    methods = (call.func for call in calls if isinstance(call, ast.Call))
    owners = {
        m.value for m in methods if isinstance(m, ast.Attribute) and m.attr in ("append", "extend", "add")
    }
    names = [node for node in ast.walk(tree) if isinstance(node, ast.Name)]
    return {name.id for name in names} - {name.id for name in names if name not in owners}


@lru_cache(maxsize=32)
def _parse(source: str) -> tuple[ast.Module, symtable.SymbolTable]:
    return ast.parse(source), symtable.symtable(source, "<source>", "exec")


def _first_line(node: _Definition) -> int:
    return min(part.lineno for part in (node, *getattr(node, "decorator_list", ())))


def _list_scopes(table: symtable.SymbolTable) -> Iterator[symtable.SymbolTable]:
    yield table
    for child in table.get_children():
        yield from _list_scopes(child)
