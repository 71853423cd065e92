"""The solver's second stage for many states at once: the search for x where a budget binds."""

from relay_gym.array_types import FloatArray
from relay_gym.compiled import LANES, kernel, kernel_in_lanes, kernel_inlined
from relay_gym.compiled.lane_loop import WIDTH, for_each_lane
from relay_gym.oracle.exact import X_TOLERANCE, Bound, Plan, State, bracket_x, plan_at_budget, stationarity
from relay_gym.oracle.regimes import PARTIAL
from relay_gym.oracle.search import (
    MOST_STEPS,
    Bracket,
    begin_bracket,
    is_closed,
    narrow,
    near_end,
    next_point,
)
from relay_gym.physics import BUDGET

# Where each row of the lanes starts: the state, which budget binds, the coding, and the bracket.
ROWS = 13
_A, _B, _C, _NATS, _THETA, _SOURCE_BINDS, _CODING = range(0, 7 * LANES, LANES)
_X1, _F1, _X2, _F2, _SHARE, _SIDE = range(7 * LANES, ROWS * LANES, LANES)


@kernel_inlined
def load(lanes: FloatArray, j: int, state: State, source_binds: bool) -> None:
    lanes[_A + j], lanes[_B + j], lanes[_C + j], lanes[_NATS + j], lanes[_THETA + j] = state
    lanes[_SOURCE_BINDS + j] = source_binds


@kernel_inlined
def _bound(lanes: FloatArray, j: int) -> Bound:
    a = lanes[_A + j]
    b = lanes[_B + j]
    c = lanes[_C + j]
    nats = lanes[_NATS + j]
    theta = lanes[_THETA + j]
    return a, b, c, nats, theta, lanes[_SOURCE_BINDS + j] > 0.0, lanes[_CODING + j] == PARTIAL


@kernel_inlined
def _bracket(lanes: FloatArray, j: int) -> Bracket:
    return lanes[_X1 + j], lanes[_F1 + j], lanes[_X2 + j], lanes[_F2 + j], lanes[_SHARE + j], lanes[_SIDE + j]


@kernel_inlined
def _keep(lanes: FloatArray, j: int, bracket: Bracket) -> None:
    lanes[_X1 + j], lanes[_F1 + j], lanes[_X2 + j], lanes[_F2 + j] = bracket[:4]
    lanes[_SHARE + j], lanes[_SIDE + j] = bracket[4:]


@kernel_in_lanes
def _begin(j: int, lanes: FloatArray) -> None:
    a, b, c, nats, theta, source_binds, _ = _bound(lanes, j)
    near, far, lanes[_CODING + j] = bracket_x(a, b, c, nats, theta, source_binds, BUDGET / theta)
    state = _bound(lanes, j)
    _keep(lanes, j, begin_bracket((near, stationarity(near, state)), (far, stationarity(far, state))))


@kernel_in_lanes
def _step(j: int, lanes: FloatArray) -> None:
    bracket = _bracket(lanes, j)
    narrowed = narrow(bracket, stationarity(next_point(bracket), _bound(lanes, j)), X_TOLERANCE)
    _keep(lanes, j, bracket if is_closed(bracket) else narrowed)


@kernel
def search(lanes: FloatArray, count: int) -> None:
    """A few lanes at a time, so that one long search does not hold up many."""
    for first in range(0, count, WIDTH):
        some = lanes[first:]
        width = min(WIDTH, count - first)
        for_each_lane(_begin, width, (some,))
        for _ in range(MOST_STEPS):
            is_over = True
            for j in range(width):
                is_over &= is_closed(_bracket(some, j))
            if is_over:
                break
            for_each_lane(_step, width, (some,))


@kernel_inlined
def read(lanes: FloatArray, j: int) -> Plan:
    bound = _bound(lanes, j)
    return plan_at_budget(bound[:5], bound[5], near_end(_bracket(lanes, j)), int(lanes[_CODING + j]))
