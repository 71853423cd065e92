"""Playing a user's torch modules in evaluation mode, and leaving them as they were.

In training mode BatchNorm mixes the episodes of a batch and overwrites its statistics, and Dropout is random.
"""

import itertools
import sys
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from types import FunctionType, MethodType, ModuleType
from typing import Any

from relay_agents.cautions import ScoreWarning

# How far a policy is searched for modules, and how widely at each step.
_DEEPEST = 3
_MOST_PARTS = 100


@contextmanager
def evaluation_mode(policies: Iterable[Any]) -> Iterator[None]:
    """For the modules that `policies` are, or that they call."""
    torch = sys.modules.get("torch")
    if torch is None:
        yield
        return
    met = set()
    thread = threading.get_ident()

    def switch(root: Any, inputs: Any = None) -> None:
        if root not in met and threading.get_ident() == thread:  # Another thread may be training.
            for module in root.modules():
                if module not in met:
                    met.add(module)
                    restoring.enter_context(_evaluating(module))

    with ExitStack() as restoring:
        for policy in policies:
            for module in _find_modules(policy, torch.nn.Module, _DEEPEST):
                switch(module)
            if not isinstance(getattr(policy, "__self__", policy), torch.nn.Module):
                # Those that lie deeper show when they are called.
                restoring.enter_context(torch.nn.modules.module.register_module_forward_pre_hook(switch))
        yield


def _find_modules(value: Any, kind: type, depth: int) -> Iterator[Any]:
    """Those that `value` is, names or holds. One that is used through a method of its own fires no hook."""
    if isinstance(value, kind):
        yield value
    elif depth:
        for part in itertools.islice(_list_parts(value), _MOST_PARTS):
            yield from _find_modules(part, kind, depth - 1)


def _list_parts(value: Any) -> Iterable[Any]:
    if isinstance(value, FunctionType):
        parts = [*(value.__defaults__ or ()), *map(value.__globals__.get, value.__code__.co_names)]
        for cell in value.__closure__ or ():
            with suppress(ValueError):  # It is still empty.
                parts.append(cell.cell_contents)
        return parts
    if isinstance(value, MethodType):
        return value.__self__, value.__func__
    if isinstance(value, partial):
        return value.func, *value.args, *value.keywords.values()
    if isinstance(value, dict | list | tuple):
        return value.values() if isinstance(value, dict) else value
    return () if isinstance(value, ModuleType | type) else getattr(value, "__dict__", {}).values()


@contextmanager
def _evaluating(module: Any) -> Iterator[None]:
    """One module, without its children, whose modes may differ."""
    was_training = getattr(module, "training", False)
    buffers = [(name, own, own.clone()) for name, own in module.named_buffers(recurse=False)]
    if was_training:
        module.training = False
    try:
        yield
    finally:
        if was_training:
            module.training = True
        changed = [entry for entry in buffers if not getattr(module, entry[0]).equal(entry[2])]
        for name, own, before in changed:
            own.data = before
            setattr(module, name, own)
    if changed:
        warnings.warn(
            f"{type(module).__name__} changes its buffer {changed[0][0]} even in evaluation mode, so the "
            "policy drifted while it was scored; the buffer has been put back",
            ScoreWarning,
            stacklevel=1,
        )
