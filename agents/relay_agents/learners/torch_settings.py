"""Training under our own settings of torch, whatever the program around it has chosen."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

import torch


@contextmanager
def own_torch_settings() -> Iterator[None]:
    """One thread is faster for such small networks, and gives the same result on any number of cores."""
    threads, dtype, device = torch.get_num_threads(), torch.get_default_dtype(), torch.get_default_device()
    torch.set_num_threads(1)
    torch.set_default_dtype(torch.float32)
    try:
        # A device's context slows every call, so there is none unless it is needed.
        with (
            torch.inference_mode(False),
            torch.enable_grad(),
            nullcontext() if device.type == "cpu" else torch.device("cpu"),
        ):
            yield
    finally:
        torch.set_num_threads(threads)
        torch.set_default_dtype(dtype)
