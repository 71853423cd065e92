"""Training under our own settings of torch, whatever the program around it has chosen."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

import torch

from relay_agents.global_state import BorrowedState, seed_generators


@contextmanager
def own_torch_settings(seed: int) -> Iterator[BorrowedState]:
    """One thread is faster for such small networks, and gives the same result on any number of cores."""
    with (
        BorrowedState() as borrowed,
        torch.inference_mode(False),
        torch.enable_grad(),
        # A device's context slows every call, so there is none unless it is needed.
        nullcontext() if torch.get_default_device().type == "cpu" else torch.device("cpu"),
    ):
        torch.set_num_threads(1)
        torch.set_default_dtype(torch.float32)
        seed_generators(seed)
        yield borrowed
