"""Playing a user's torch modules in evaluation mode, and leaving them as they were.

In training mode BatchNorm mixes the episodes of a batch and overwrites its statistics, and Dropout is random.
"""

import sys
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from relay_agents.cautions import ScoreWarning


@contextmanager
def evaluation_mode(policies: Iterable[Any]) -> Iterator[None]:
    """For the modules that `policies` are, or that they call."""
    torch = sys.modules.get("torch")
    if torch is None:
        yield
        return
    met, thread = set(), threading.get_ident()

    def switch(root: Any, inputs: Any = None) -> None:
        if root not in met and threading.get_ident() == thread:  # Another thread may be training.
            for module in root.modules():
                if module not in met:
                    met.add(module)
                    restoring.enter_context(_evaluating(module))

    with ExitStack() as restoring:
        for policy in policies:
            if isinstance(inner := getattr(policy, "policy", None), torch.nn.Module):
                switch(inner)  # Stable-Baselines3's predict would leave it in evaluation mode.
            if isinstance(owner := getattr(policy, "__self__", policy), torch.nn.Module):
                switch(owner)
            else:  # The modules inside a function or a model show only when they are called.
                restoring.enter_context(torch.nn.modules.module.register_module_forward_pre_hook(switch))
        yield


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
