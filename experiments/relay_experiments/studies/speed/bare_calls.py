"""The floor under the solver's time: its exp and log calls, with nothing around them."""

import math

import numpy as np

from relay_gym.array_types import FloatArray
from relay_gym.compiled import kernel
from relay_gym.threads import parallel_for

# A partial decode-forward state: 3 calls at the jump, 1 for 2^R, 4 in each of 3 steps, and 4 at the root.
CALLS = 20


@kernel
def _rows(start: int, stop: int, values: FloatArray, out: FloatArray) -> None:
    for i in range(start, stop):
        total = 0.0
        for call in range(1, CALLS // 2 + 1):
            total += math.exp(values[i] / call) + math.log(values[i] + call)
        out[i] = total


def exp_and_log(values: FloatArray) -> FloatArray:
    """The C library's, independent of each other, and on as many threads as the solver uses."""
    out = np.empty_like(values)
    parallel_for(_rows, values.size, values, out)
    return out
