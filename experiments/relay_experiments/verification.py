"""`relay-gym verify`: how exact the bounds are, and how honest the intervals."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import relay_gym as rg
from relay_agents.environments import TEST_SEEDS, rules, vector_env
from relay_agents.scoring.evaluation import score
from relay_experiments import coverage
from relay_experiments.benchmark.tables import TitledTable
from relay_experiments.states import gains_for_snrs, scaled
from relay_gym.envs.task import Outcome

_THETAS = (0.1, 0.3, 0.5, 0.7, 0.9)


def _duality_gaps(scale: float) -> TitledTable:
    rng, count = np.random.default_rng(0), scaled(200_000, scale)
    rates = {
        "uniform up to R_max": lambda top: top * rng.random(count),
        "1e-6 under R_max": lambda top: top * (1.0 - 1e-6),
        "1e-9 under R_max": lambda top: top * (1.0 - 1e-9),
        "R_max": lambda top: top,
        "1e-9 over R_max": lambda top: top * (1.0 + 1e-9),
    }
    gaps: dict[str, list[Any]] = {name: [] for name in rates}
    for system in (rg.System(theta=theta) for theta in _THETAS):
        a, b, c = 10.0 ** rng.uniform(-2.0, 4.0, (3, count))
        gains = gains_for_snrs(a, b, c, system)
        top = rg.max_rate(gains, system)
        for name, rule in rates.items():
            rate = rule(top)
            energy, bound = rg.solve(gains, rate, system).energy, rg.certify(gains, rate, system)
            gaps[name].append(1.0 - np.divide(bound, energy, out=np.ones(count), where=np.isfinite(bound)))
    rows = [["Rate", "States", "Least gap", "Greatest gap", "Over 1e-7 (%)"]]
    for name, parts in gaps.items():
        gap = np.concatenate(parts)
        rows.append(
            [
                name,
                f"{gap.size:,}",
                f"{gap.min():.1e}",
                f"{gap.max():.1e}",
                f"{100 * (gap > 1e-7).mean():.3f}",
            ]
        )
    return f"Relative duality gap, SNRs from -20 to 40 dB, θ in {_THETAS}; 0 where outage is proved", rows


def _ids_where(wanted: Callable[[rg.Bound], bool]) -> list[str]:
    return [env_id for env_id in rg.ENV_IDS if any(map(wanted, rules(env_id).bounds()))]


def _oracle_actions(scale: float) -> TitledTable:
    rows = [
        ["Environment", "States", "Oracle's greatest regret", "Its excess outages", "Random: best reward"]
    ]
    for env_id in _ids_where(lambda bound: bound.policy == "oracle"):
        seen: dict[str, list[Outcome]] = {"oracle": [], "random": []}
        for policy, infos in seen.items():
            states = score(
                policy, env_id, scaled(100_000, scale), TEST_SEEDS, None, watch=infos.append
            ).states
        greatest = max(info["regret"].max() for info in seen["oracle"])
        missed = sum((info["outage"] & (info["oracle_energy"] > 0.0)).sum() for info in seen["oracle"])
        best = 0.0 - min(info["regret"].min() for info in seen["random"])
        rows.append([env_id, f"{states:,}", f"{greatest:.1e}", str(missed), f"{best:.1e}"])
    return "Float32 actions against the bound", rows


def _planner_errors(env_id: str, scale: float) -> TitledTable:
    """Each plan's own value, and what its policy costs when played on one set of episodes."""
    samples = scaled(32_768, scale, 200)
    settings = [(33, samples, 0), (65, samples, 0), (129, samples, 0), (257, samples, 0)]
    settings += [(129, samples, 1), (129, samples, 2), (129, 8 * samples, 3)]
    rows = [["Levels", "Samples", "Seed", "Planned cost", "Played cost"]]
    horizon = rules(env_id).horizon
    env = vector_env(env_id, scaled(200_000 // horizon, scale), None, reward="cost")
    for setting in settings:
        accuracy = dict(zip(("levels", "samples", "seed"), setting, strict=True))
        env.reset(seed=TEST_SEEDS + 1)
        played = -sum(env.step(env.causal_action(**accuracy))[1].mean() for _ in range(horizon))
        rows.append(
            [*(f"{value:,}" for value in setting), f"{env.causal_cost(**accuracy):.5f}", f"{played:.5f}"]
        )
    return f"{env_id}: the causal optimum by grid and sample; played on {env.num_envs:,} episodes", rows


def tables(scale: float) -> Iterator[TitledTable]:
    yield _duality_gaps(scale)
    yield _oracle_actions(scale)
    for env_id in _ids_where(lambda bound: bound.holds == "expectation"):
        yield _planner_errors(env_id, scale)
    yield coverage.table(scale)
