"""A relay on a battery: S-EE within an allowance, at the cost of the source's energy."""

import math

from relay_gym.compiled import kernel
from relay_gym.costs import SlotParams, cost_of_energy
from relay_gym.oracle.exact import optimum
from relay_gym.oracle.regimes import OUTAGE
from relay_gym.physics import SILENCE, Powers, energies, target_nats


@kernel
def serve(
    a: float, b: float, c: float, rate: float, allowance: float, params: SlotParams
) -> tuple[Powers, float, float]:
    """S-EE with `allowance` as the relay's budget: (allocation, source energy or `inf`, relay energy)."""
    source_w = params.source_w
    relay_w = params.relay_w
    theta = params.theta
    share = min(allowance / relay_w, 1.0)
    scaled, regime = optimum(a, b, c * share, target_nats(rate), theta, 1.0, 0.0)
    powers = (scaled[0], scaled[1], scaled[2], scaled[3], scaled[4] * share)
    source, relay = energies(theta, powers, source_w, relay_w)
    if regime == OUTAGE or cost_of_energy(source, params) > params.outage_penalty:
        return SILENCE, math.inf if regime == OUTAGE else source, 0.0
    return powers, source, relay
