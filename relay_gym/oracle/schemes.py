"""Every scheme by name, behind one kernel."""

from relay_gym.compiled import kernel
from relay_gym.elementary import expm1
from relay_gym.oracle import published
from relay_gym.oracle.exact import Plan, direct, full_decoding_power, ignoring_budgets, optimum
from relay_gym.oracle.regimes import DIRECT, OUTAGE, TWO_HOP
from relay_gym.physics import SILENCE, energies, power_for, target_nats, within_budgets

SCHEMES = (
    *("g-ee", "r-ee", "s-ee", "n-ee"),
    *("direct", "two-hop", "direct-or-two-hop"),
    *("g-ee-published", "n-ee-published", "r-ee-published", "s-ee-published"),
)
G_EE, _R_EE, _S_EE, N_EE, _DIRECT, _TWO_HOP, _EITHER, G_PRINTED, _N_PRINTED, _R_PRINTED, _ = range(11)


@kernel
def _reference(
    scheme: int, a: float, b: float, c: float, nats: float, theta: float, source_w: float, relay_w: float
) -> Plan:
    """Direct transmission, classical two-hop routing, or the cheaper of those that are feasible."""
    one_hop = direct(a, nats)
    x = full_decoding_power(b, nats, theta) if nats > 0.0 else 0.0
    two_hops = (0.0, x, 0.0, 0.0, power_for(expm1(nats / (1.0 - theta)), c))
    one_works = scheme != _TWO_HOP and within_budgets(theta, one_hop)
    two_work = scheme != _DIRECT and within_budgets(theta, two_hops)
    if one_works and two_work:
        one_works = sum(energies(theta, one_hop, source_w, relay_w)) <= sum(
            energies(theta, two_hops, source_w, relay_w)
        )
    if one_works:
        return one_hop, DIRECT
    if two_work:
        return two_hops, TWO_HOP
    return SILENCE, OUTAGE


@kernel
def budget_prices(scheme: int, source_w: float, relay_w: float) -> tuple[float, float]:
    return 0.0 if scheme == _R_EE else source_w, 0.0 if scheme == _S_EE else relay_w


@kernel
def allocate(
    scheme: int, a: float, b: float, c: float, rate: float, theta: float, source_w: float, relay_w: float
) -> Plan:
    """The allocation and regime of `SCHEMES[scheme]`.

    The budgets in watts are also what a whole budget costs, so scaling one weights that node's energy.
    """
    nats = target_nats(rate)
    if scheme <= _S_EE:
        source_price, relay_price = budget_prices(scheme, source_w, relay_w)
        return optimum(a, b, c, nats, theta, source_price, relay_price)
    if scheme == N_EE:
        powers, regime = ignoring_budgets(a, b, c, nats, theta, source_w, relay_w)
        return (powers, regime) if within_budgets(theta, powers) else (SILENCE, OUTAGE)
    if scheme <= _EITHER:
        return _reference(scheme, a, b, c, nats, theta, source_w, relay_w)
    if scheme == G_PRINTED:
        return published.general(a, b, c, rate, theta, source_w, relay_w)
    if scheme == _N_PRINTED:
        return published.network(a, b, c, rate, theta, source_w, relay_w)
    if scheme == _R_PRINTED:
        return published.relay(a, b, c, rate, theta)
    return published.source(a, b, c, rate, theta)
