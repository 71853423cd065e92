"""Loops that work on several states at once, one in each SIMD lane.

The solvers are long chains of `exp` and `log`, in which each step waits for the last. Left to itself, the
compiler fills one register, and the processor idles. Numba has no way to ask for more, so `for_each_lane`
writes the loop with LLVM's own hint. That changes no result.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from relay_gym.array_types import FloatArray
from relay_gym.compiled import LANES, kernel

WIDTH = 16  # lanes at a time: two registers with AVX-512, and four with AVX2


@kernel
def make_lanes(rows: int, states: int) -> FloatArray:
    """A scratch array with rows of `LANES`, through which so many states will go."""
    lanes = np.empty(rows * LANES)
    for j in range(states, min(states + -states % WIDTH, LANES)):
        lanes[j::LANES] = 1.0  # Stray bytes are often subnormal numbers, which are slow.
    return lanes


def _width_hint(module: ir.Module) -> ir.MDValue:
    width = module.add_metadata(["llvm.loop.vectorize.width", ir.IntType(32)(WIDTH)])
    hint = ir.MDValue(module, [], name=str(len(module.metadata)))
    hint.operands = (hint, width)  # LLVM knows a loop's hints by this reference to itself.
    return hint


@intrinsic
def for_each_lane(typing: Any, body: Any, count: Any, arguments: Any) -> Any:
    """In a kernel, `for j in range(count): body(j, *arguments)`, where `body` is a `kernel_in_lanes`.

    It may run on into spare lanes of `make_lanes`, which is quicker than doing the last states one by one.
    """
    call = typing.resolve_function_type(body, (types.intp, *arguments), {})

    def write(context: Any, builder: Any, signature: Any, values: Any) -> None:
        _, given, packed = values
        rounded_up = builder.and_(builder.add(given, given.type(WIDTH - 1)), given.type(-WIDTH))
        with cgutils.for_range(builder, rounded_up) as loop:
            context.get_function(body, call)(builder, [loop.index, *cgutils.unpack_tuple(builder, packed)])
            last_block = builder.block
        last_block.terminator.set_metadata("llvm.loop", _width_hint(builder.module))

    return types.void(body, types.intp, arguments), write
