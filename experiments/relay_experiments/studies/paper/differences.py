"""How often the printed algorithms depart from the optimum, by cause."""

from typing import Any

import numpy as np

import relay_gym as rg
from relay_experiments.reporting.tables import TitledTable
from relay_experiments.studies.paper.setting import CHANNEL, shadowed
from relay_experiments.studies.states import default_states, gains_for_snrs, scaled

_OBJECTIVES = {"g-ee": "energy", "n-ee": "energy", "r-ee": "relay_energy", "s-ee": "source_energy"}


def _departures(gains: rg.Gains, rate: Any, system: rg.System) -> dict[str, Any]:
    """For each cause, the states in which it makes a scheme spend over 0.01 % too much, or fail."""
    regime = {}
    worse = {}
    false_outage = {}
    for scheme, objective in _OBJECTIVES.items():
        exact, printed = (rg.solve(gains, rate, system, name) for name in (scheme, f"{scheme}-published"))
        regime[scheme] = exact.regime
        worse[scheme] = getattr(printed, objective) > 1.0001 * getattr(exact, objective)
        false_outage[scheme] = exact.feasible & ~printed.feasible

    def worse_in(scheme: str, *regimes: str) -> Any:
        return worse[scheme] & np.isin(regime[scheme], regimes)

    return {
        "1. G-EE: no surplus regime": worse_in("g-ee", "surplus-n", "surplus-r"),
        "2. G-EE: the relay's budget binds first": worse_in("g-ee", "A-s", "B-s", "surplus-s"),
        "3. G-EE: no B-r": worse_in("g-ee", "B-r"),
        "4. G-EE: g2's root in A-r": worse_in("g-ee", "A-r"),
        "4. R-EE: g2's root, or its choice between A-r and B-r": worse_in("r-ee", "A-r", "B-r"),
        "5. S-EE: A-s is never usable": worse_in("s-ee", "A-s"),
        "6. S-EE: the branches miss B-s, C-s or D-s": worse_in("s-ee", "B-s", "C-s", "D-s"),
        **{f"{s.upper()}, any cause: too much energy": worse[s] & ~false_outage[s] for s in _OBJECTIVES},
        **{f"{s.upper()}, any cause: false outage": false_outage[s] for s in _OBJECTIVES},
    }


def table(scale: float) -> TitledTable:
    count = scaled(200_000, scale, 1000)
    half = rg.System(theta=0.5)
    a, b, c = 10.0 ** np.random.default_rng(0).uniform(-2.0, 4.0, (3, count))
    wide = gains_for_snrs(a, b, c, half)
    sets = {
        "Default states": _departures(*default_states(count), rg.System()),
        "Same gains, θ = 0.5, R = 1": _departures(
            shadowed(CHANNEL.mean_gains(), "deviation", count), 1.0, half
        ),
        "SNRs -20 to 40 dB, θ = 0.5, R up to R_max": _departures(
            wide, rg.max_rate(wide, half) * np.random.default_rng(1).random(count), half
        ),
    }
    causes = sets["Default states"]
    rows = [[cause, *(f"{100.0 * found[cause].mean():.3f}" for found in sets.values())] for cause in causes]
    return f"Departures of the printed algorithms, in % of {count:,} states", [["Cause", *sets], *rows]
