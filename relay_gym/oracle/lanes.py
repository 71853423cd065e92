"""The solver's first stage for many states at once, in SIMD lanes."""

from relay_gym.array_types import FloatArray
from relay_gym.compiled import LANES, kernel, kernel_in_lanes, kernel_inlined
from relay_gym.compiled.lane_loop import for_each_lane
from relay_gym.oracle.exact import relaxed
from relay_gym.oracle.regimes import OUTAGE
from relay_gym.physics import Powers, within_budgets

ROWS = 6


@kernel_inlined
def load(lanes: FloatArray, j: int, a: float, b: float, c: float, nats: float, theta: float) -> None:
    lanes[j] = a
    lanes[LANES + j] = b
    lanes[2 * LANES + j] = c
    lanes[3 * LANES + j] = nats
    lanes[4 * LANES + j] = theta


@kernel_in_lanes
def _relax_lane(j: int, lanes: FloatArray, prices: tuple[float, float]) -> None:
    a = lanes[j]
    b = lanes[LANES + j]
    c = lanes[2 * LANES + j]
    theta = lanes[4 * LANES + j]
    powers, regime = relaxed(a, b, c, lanes[3 * LANES + j], theta, prices, False)
    lanes[j] = powers[0]
    lanes[LANES + j] = powers[1]
    lanes[2 * LANES + j] = powers[2]
    lanes[3 * LANES + j] = powers[3]
    lanes[4 * LANES + j] = powers[4]
    lanes[5 * LANES + j] = regime if within_budgets(theta, powers) else OUTAGE


@kernel
def relax(lanes: FloatArray, count: int, prices: tuple[float, float]) -> None:
    """Replace each loaded state by the result of `relaxed`, whose regime is OUTAGE if it is unsettled."""
    for_each_lane(_relax_lane, count, (lanes, prices))


@kernel_inlined
def read(lanes: FloatArray, j: int) -> tuple[Powers, int]:
    powers = lanes[j], lanes[LANES + j], lanes[2 * LANES + j], lanes[3 * LANES + j], lanes[4 * LANES + j]
    return powers, int(lanes[5 * LANES + j])
