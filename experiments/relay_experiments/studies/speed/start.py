"""From starting Python to the end of the first step."""

import statistics
import tempfile
from collections.abc import Iterator

from relay_experiments.reporting.tables import TitledTable
from relay_experiments.studies.speed.timing import in_new_process
from relay_experiments.studies.states import scaled

_FIRST_STEP = (
    "import gymnasium as g; e = g.make('relay_gym:RelayPower-v0'); e.reset(); e.step(e.action_space.sample())"
)


def tables(scale: float) -> Iterator[TitledTable]:
    colds = []
    warms = []
    for _ in range(scaled(3, min(scale, 1.0), 1)):
        with tempfile.TemporaryDirectory() as cache:
            cold, *warm = (in_new_process(_FIRST_STEP, NUMBA_CACHE_DIR=cache)[0] for _ in range(4))
        colds.append(cold)
        warms.append(statistics.median(warm))
    ratio = statistics.median(cold / warm for cold, warm in zip(colds, warms, strict=True))
    yield (
        "Import and first step",
        [
            ["Work", "Time"],
            ["warm cache", f"{statistics.median(warms):.2f} s"],
            ["the first ever", f"{statistics.median(colds):.1f} s, {ratio:.1f} × that"],
        ],
    )
