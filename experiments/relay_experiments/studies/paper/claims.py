"""The paper's four numbers beside ours."""

import math

import numpy as np

import relay_gym as rg
from relay_experiments.reporting.tables import TitledTable
from relay_experiments.studies.paper.maps import Survey
from relay_experiments.studies.paper.setting import CHANNEL


def table(survey: Survey) -> TitledTable:
    rows = [["Claim", "Paper", "Computed", "σ² read as", "Reference rule", "Peak at (m)"]]
    best = rg.solve(CHANNEL.mean_gains(), 1.35).energy
    for scheme, claimed in (("direct", "1.2 dB"), ("two-hop", "4.5 dB")):
        gain = 10.0 * math.log10(rg.solve(CHANNEL.mean_gains(), 1.35, scheme=scheme).energy / best)
        rows.append(
            [f"gain over {scheme} at 1.35 bit/s/Hz", claimed, f"{gain:.2f} dB", "no shadowing", "–", "–"]
        )
    for claim, claimed, text, maps in (
        ("greatest energy gain on the map", "2.2 dB", "{:.2f} dB", survey.gain_db),
        ("greatest cut in outage on the map", "37.5 %", "{:.1f} points", survey.outage_cut),
    ):
        for (reading, rule), values in maps.items():
            peak = np.nanargmax(values)
            place = f"({survey.x.flat[peak]:.0f}, {abs(survey.y.flat[peak]):.0f})"
            rows.append([claim, claimed, text.format(values.flat[peak]), reading, rule, place])
    return "The paper's claims", rows
