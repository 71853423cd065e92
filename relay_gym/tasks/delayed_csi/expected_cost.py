"""The powers of least expected cost, when the log-SNRs are independent Gaussians.

Given a, the rate is carried if b and c each pass a threshold, so the chance of outage is one integral
over a. The cost is not convex in the powers, so BFGS descends from several of G-EE's allocations.
"""

import math

import numpy as np

from relay_gym.actions.decoding import action_to_share, share_to_action
from relay_gym.array_types import FloatArray
from relay_gym.compiled import kernel
from relay_gym.costs import SlotParams, cost_of_energy
from relay_gym.oracle.exact import optimum
from relay_gym.oracle.regimes import OUTAGE
from relay_gym.oracle.search import find_root
from relay_gym.physics import phase2_snr, target_nats

# (mean and deviation of each log-SNR, the rate in nats, the rules, Gauss-Legendre nodes and weights)
Problem = tuple[FloatArray, FloatArray, float, SlotParams, FloatArray]

_REACH = 4.5  # deviations
_MOST_STEPS = 80
_LONGEST_STEP = 1.5


@kernel
def _below(z: float) -> float:
    return 0.5 * math.erfc(-z / math.sqrt(2.0))


@kernel
def _density(z: float) -> float:
    return math.exp(-0.5 * z * z) / math.sqrt(2.0 * math.pi)


@kernel
def _direct_threshold(x: float, eta2: float, nats: float, theta: float, log_a: float) -> float:
    """The log of the a above which no relay is needed. The rate is convex in it, so Newton is safe."""
    for _ in range(50):
        first = math.exp(log_a) * x
        second = math.exp(log_a) * eta2
        spare = theta * math.log1p(first) + (1.0 - theta) * math.log1p(second) - nats
        step = spare / (theta * first / (1.0 + first) + (1.0 - theta) * second / (1.0 + second))
        log_a -= max(step, -5.0)
        if abs(step) < 1e-7:
            break
    return log_a


@kernel
def _beam_missing(z: float, state: tuple[float, ...]) -> float:
    """The rate that I1 lacks where a is `z` deviations off and the relay's SNR is as given."""
    mean, deviation, nats, theta, x, eta2, rho2, relayed = state
    a = math.exp(mean + deviation * z)
    beam = (math.sqrt(a * rho2) + math.sqrt(relayed)) ** 2
    return nats - theta * math.log1p(a * x) - (1.0 - theta) * math.log1p(a * eta2 + beam)


@kernel
def outage_chance(shares: FloatArray, problem: Problem, slopes: FloatArray) -> float:
    """For `shares` of the budgets. `slopes` gets how fast it falls with the log of each."""
    mean, deviation, nats, params, quadrature = problem
    theta = params.theta
    u = 1.0 - params.theta
    x = shares[0] / theta
    eta2 = shares[1] / u
    rho2 = shares[2] / u
    rho_r = shares[3] / u
    log_a = _direct_threshold(x, eta2, nats, theta, mean[0])
    top = (log_a - mean[0]) / deviation[0]
    a = math.exp(log_a)

    # At the threshold, the relay would have served just where b > a.
    first = theta * a * x / (1.0 + a * x)
    second = u * a * eta2 / (1.0 + a * eta2)
    edge = _density(top) * _below((log_a - mean[1]) / deviation[1]) / deviation[0] / (first + second)
    slopes[0] = edge * first
    slopes[1] = edge * second
    slopes[2] = 0.0
    slopes[3] = 0.0

    # The chance that c suffices can rise like a step in a, so the step gets a panel of its own.
    low = -_REACH
    middle = -_REACH
    high = max(min(top, _REACH), -_REACH)
    state = (mean[0], deviation[0], nats, theta, x, eta2, rho2)
    if high > low:
        best_c = math.exp(mean[2] + _REACH * deviation[2])
        worst_c = math.exp(mean[2] - _REACH * deviation[2])
        low = find_root(_beam_missing, low, high, (*state, best_c * rho_r), 1e-6)
        middle = find_root(_beam_missing, low, high, (*state, worst_c * rho_r), 1e-6)
    chance = _below(min(top, low)) + max(_below(top) - _below(_REACH), 0.0)
    for node in range(2 * quadrature.shape[1]):
        start, width = (low, middle - low) if node % 2 else (middle, high - middle)
        if width <= 0.0:
            continue
        z = start + width * quadrature[0, node // 2]
        weight = width * quadrature[1, node // 2] * _density(z)
        a = math.exp(mean[0] + deviation[0] * z)
        for_relay = phase2_snr(a, nats, u, eta2)
        total = phase2_snr(a, nats, theta, x)
        beam = math.sqrt(max(total - a * eta2, 0.0))
        repeated = math.sqrt(a * rho2)
        z_b = (mean[1] - math.log(max(for_relay, 1e-300) / x)) / deviation[1]
        z_c = (mean[2] - math.log(max(beam - repeated, 1e-100) ** 2 / rho_r)) / deviation[2]
        decodes = _below(z_b)
        completes = _below(z_c)
        chance += weight * (1.0 - decodes * completes)
        by_b = weight * completes * _density(z_b) / deviation[1]
        if by_b > 0.0:
            slopes[0] += by_b
            slopes[1] += by_b * (1.0 + 1.0 / for_relay) * u / theta * a * eta2 / (1.0 + a * eta2)
        by_c = weight * decodes * _density(z_c) / deviation[2]
        if by_c > 0.0:
            per_snr = by_c / (beam * (beam - repeated))
            slopes[0] += per_snr * (1.0 + total) * theta / u * a * x / (1.0 + a * x)
            slopes[1] += per_snr * a * eta2
            slopes[2] += per_snr * beam * repeated
            slopes[3] += by_c
    return min(chance, 1.0)


@kernel
def _odds_to_shares(odds: FloatArray, shares: FloatArray) -> None:
    """`odds` are the logs of each share over what its node leaves unspent, so both budgets always hold."""
    for i in range(4):
        shares[i] = math.exp(odds[i])
    shares[:3] /= 1.0 + shares[0] + shares[1] + shares[2]
    shares[3] /= 1.0 + shares[3]


@kernel
def _log_cost(odds: FloatArray, problem: Problem, gradient: FloatArray) -> float:
    params = problem[3]
    shares = np.empty(4)
    _odds_to_shares(odds, shares)
    cost = params.outage_penalty * outage_chance(shares, problem, gradient)
    for i in range(4):
        spent = cost_of_energy(shares[i] * (params.source_w if i < 3 else params.relay_w), params)
        cost = cost + spent
        gradient[i] = spent - params.outage_penalty * gradient[i]
    of_source = gradient[0] + gradient[1] + gradient[2]
    of_relay = gradient[3]
    for i in range(4):
        gradient[i] = (gradient[i] - shares[i] * (of_source if i < 3 else of_relay)) / cost
    return math.log(cost)


@kernel
def _update_inverse(inverse: FloatArray, step: FloatArray, change: FloatArray) -> None:
    """BFGS's estimate of the inverse Hessian, after `step` changed the gradient by `change`."""
    curvature = np.sum(step * change)
    if not curvature > 0.0:
        inverse *= 2.0
        return
    pushed = np.sum(inverse * change, 1)
    stretch = 1.0 + np.sum(change * pushed) / curvature
    for i in range(4):
        for j in range(4):
            inverse[i, j] += ((stretch * step[i] - pushed[i]) * step[j] - step[i] * pushed[j]) / curvature


@kernel
def _descend(odds: FloatArray, problem: Problem, tolerance: float) -> float:
    """BFGS with backtracking, in place. SciPy's cannot be called from a kernel."""
    gradient = np.empty(4)
    next_gradient = np.empty(4)
    inverse = 2.0 * np.eye(4)
    value = _log_cost(odds, problem, gradient)
    calm_steps = 0
    shortest_step = 1e-3 * problem[1].min()
    for _ in range(_MOST_STEPS):
        step = -np.sum(inverse * gradient, 1)
        step *= min(1.0, _LONGEST_STEP / np.abs(step).max())
        next_value = _log_cost(odds + step, problem, next_gradient)
        while next_value > value + 1e-4 * np.sum(step * gradient) and np.abs(step).max() > shortest_step:
            step *= 0.3
            next_value = _log_cost(odds + step, problem, next_gradient)
        if not next_value < value:
            break
        _update_inverse(inverse, step, next_gradient - gradient)
        calm_steps = calm_steps + 1 if value - next_value < tolerance else 0
        odds += step
        gradient[:] = next_gradient
        value = next_value
        if calm_steps == 3:
            break
    return math.exp(value)


@kernel
def _start(problem: Problem, tilt: FloatArray, odds: FloatArray) -> bool:
    """G-EE's allocation for gains `tilt` deviations off, with the largest margin that it can serve."""
    mean, deviation, nats, params, _ = problem
    theta = params.theta
    u = 1.0 - params.theta
    # A power of 0 or a whole budget would stay so. This much of each is kept free, less where a is certain.
    least = min(0.01, 0.1 * deviation[0])
    room = 1.0 - 4.0 * least
    for margin in (2.0, 1.0, 0.0, -1.0, -2.0, -3.0):
        a, b, c = room * np.exp(mean + (tilt - margin) * deviation)
        (eta1, rho1, eta2, rho2, rho_r), regime = optimum(
            a, b, c, nats, theta, params.source_w, params.relay_w
        )
        if regime != OUTAGE:
            shares = room * np.array([theta * (eta1 + rho1), u * eta2, u * rho2, u * rho_r])
            shares = np.maximum(shares, least * shares.max())
            odds[:3] = np.log(shares[:3] / (1.0 - shares[:3].sum()))
            odds[3] = math.log(shares[3] / (1.0 - shares[3]))
            return True
    return False


@kernel
def best_actions(
    start: int,
    stop: int,
    belief: tuple[FloatArray, FloatArray, FloatArray],
    params: SlotParams,
    search: tuple[FloatArray, FloatArray, float],
    actions: FloatArray,
) -> None:
    """`belief` is means, deviations and rates; `search` the quadrature, the starts and a tolerance."""
    quadrature, tilts, tolerance = search
    odds = np.empty(4)
    shares = np.empty(4)
    for state in range(start, stop):
        problem = (belief[0][state], belief[1][state], target_nats(belief[2][state]), params, quadrature)
        actions[state] = -1.0
        least = params.outage_penalty if problem[2] > 0.0 else 0.0
        for tilt in tilts:
            if least > 0.0 and _start(problem, tilt, odds):
                cost = _descend(odds, problem, tolerance)
                if cost < least:
                    _odds_to_shares(odds, shares)
                    least = cost
                    for i in range(4):
                        actions[state, i] = share_to_action(shares[i])


@kernel
def expected_costs(
    belief: tuple[FloatArray, FloatArray, FloatArray],
    params: SlotParams,
    quadrature: FloatArray,
    actions: FloatArray,
) -> FloatArray:
    """Of any `actions` within the budgets."""
    costs = np.empty(len(actions))
    slopes = np.empty(4)
    for state, action in enumerate(actions):
        problem = (belief[0][state], belief[1][state], target_nats(belief[2][state]), params, quadrature)
        shares = np.array([max(action_to_share(entry), 1e-30) for entry in action])
        energy = shares[:3].sum() * params.source_w + shares[3] * params.relay_w
        chance = 1.0 if problem[2] > 0.0 else 0.0
        if chance > 0.0 and action.max() > -1.0:
            chance = outage_chance(shares, problem, slopes)
        costs[state] = cost_of_energy(energy, params) + params.outage_penalty * chance
    return costs
