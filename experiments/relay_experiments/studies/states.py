"""The sets of states that the studies measure on."""

import numpy as np

import relay_gym as rg
from relay_agents.environments import Setup
from relay_gym.array_types import FloatArray


def default_states(count: int, seed: int = 0) -> tuple[rg.Gains, FloatArray]:
    """Gains and rates as RelayPower-v0 draws them."""
    rng = np.random.default_rng(seed)
    return rg.ModelChannel().sample(rng, 1, count)[0], rng.uniform(*rg.tasks.PowerTask.rate_range, count)


def gains_for_snrs(
    a: FloatArray | float, b: FloatArray | float, c: FloatArray | float, system: rg.System
) -> rg.Gains:
    source = system.noise_w / system.source_power_w
    relay = system.noise_w / system.relay_power_w
    return rg.Gains(a * source, b * source, c * relay)


def scaled(count: int, scale: float, least: int = 10) -> int:
    return max(round(count * scale), least)


def carrier_states(count: int, carriers: int) -> tuple[rg.Gains, FloatArray]:
    """As RelayCarriers-v0 draws them."""
    rng = np.random.default_rng(0)
    task = Setup("RelayCarriers-v0", {"carriers": carriers}).task
    return task.sample_gains(rng, 1, count)[0], rng.uniform(0.25, 1.5, count)
