"""Helpers for the tests. The formulas here are typed from the paper, apart from the package's own."""

import json
import os
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np

import relay_gym as rg
from relay_experiments.studies.states import gains_for_snrs

HALF = rg.System(theta=0.5)
PAPER_GAINS = rg.ModelChannel().mean_gains()


def random_gains(rng, count, system, low_db=-20, high_db=40, dead_share=0.0):
    snrs = 10 ** rng.uniform(low_db / 10, high_db / 10, (3, count))
    snrs[rng.random((3, count)) < dead_share] = 0.0
    return gains_for_snrs(*snrs, system)


def rate_and_budget_use(gains, allocation, system, theta=None):
    """Equations (4) and (2), in extended precision."""
    wide = np.longdouble
    theta = wide(system.theta if theta is None else theta)
    a, b = (wide(gain) * system.source_power_w / system.noise_w for gain in (gains.sd, gains.sr))
    c = wide(gains.rd) * system.relay_power_w / system.noise_w
    eta1, rho1, eta2, rho2, rho_r = map(wide, allocation)
    u = 1 - theta
    phase2 = a * (eta2 + rho2) + c * rho_r + 2 * np.sqrt(a * c * rho2 * rho_r)
    first = theta * np.log1p(a * (eta1 + rho1)) + u * np.log1p(phase2)
    second = theta * (np.log1p(b * rho1 / (1 + b * eta1)) + np.log1p(a * eta1)) + u * np.log1p(a * eta2)
    return np.minimum(first, second) / np.log(wide(2)), theta * (eta1 + rho1) + u * (eta2 + rho2), u * rho_r


def assert_meets_constraints(gains, rate, solution, system):
    achieved, source, relay = rate_and_budget_use(gains, solution.allocation, system, solution.theta)
    served = np.asarray(solution.feasible)
    assert np.all((achieved >= np.asarray(rate) * (1 - 1e-15))[served])
    assert np.all(source <= 1 + 1e-15)
    assert np.all(relay <= 1 + 1e-15)
    assert np.all(np.array(solution.allocation) >= 0)
    assert np.all(np.array(solution.allocation)[:, ~served] == 0)
    spent = (source * system.source_power_w + relay * system.relay_power_w).astype(float)
    np.testing.assert_allclose(solution.energy, np.where(served, spent, np.inf), rtol=1e-12)


def play(env_id, act, episodes=200, seed=0, **arguments):
    """One episode each. `act` maps the vector environment to actions; arrays are [slot, episode]."""
    env = gym.make_vec(env_id, episodes, **arguments)
    observation, _ = env.reset(seed=seed)
    steps = []
    ended = False
    while not ended:
        seen = observation
        observation, reward, terminated, truncated, info = env.step(act(env))
        steps.append({**info, "reward": reward, "observation": seen})
        ended = terminated[0] or truncated[0]
    return {key: np.array([step[key] for step in steps]) for key in steps[0]}


def oracle(env):
    return env.oracle_action()


def at_random(seed=0):
    rng = np.random.default_rng(seed)

    def act(env):
        space = getattr(env, "single_action_space", env.action_space)
        if isinstance(space, gym.spaces.Discrete):
            return rng.integers(space.n, size=env.action_space.shape)
        return rng.uniform(-1, 1, env.action_space.shape).astype(np.float32)

    return act


def gains_of(record):
    return rg.Gains(record["gain_sd"], record["gain_sr"], record["gain_rd"])


class WideChannel:
    """A user's own channel, with every SNR from -30 to 50 dB and some dead links."""

    independent = True

    def sample(self, rng, slots, episodes):
        gains = random_gains(rng, slots * episodes, rg.System(), -30, 50, dead_share=0.05)
        return gains[np.arange(slots * episodes).reshape(slots, episodes)]


def wide_channel(env_id):
    """As `WideChannel`, in the form that the task takes."""
    if "Drone" not in env_id:
        return WideChannel()
    gains = random_gains(np.random.default_rng(0), 625, rg.System(), -30, 50, dead_share=0.05)
    links = {"sd": gains.sd[:25], "sr": gains.sr.reshape(25, 5, 5), "rd": gains.rd[:25].reshape(5, 5)}
    return rg.RadioMap(**links, places=list(np.ndindex(5, 5)), destination=(2, 2))


class Grid(gym.ActionWrapper):
    """Nine levels for each entry of a split."""

    def __init__(self, env):
        super().__init__(env)
        self.action_space = gym.spaces.MultiDiscrete([9, 9])

    def action(self, action):
        return np.asarray(action, np.float32) / 4 - 1


class Choices(Grid):
    def __init__(self, env):
        super().__init__(env)
        self.action_space = gym.spaces.Discrete(81)

    def action(self, action):
        return super().action(divmod(int(action), 9))

    def action_masks(self):
        return np.arange(81) // 9 == 7


class Named(gym.ObservationWrapper):
    def __init__(self, env):
        super().__init__(env)
        self.observation_space = gym.spaces.Dict(
            snrs=gym.spaces.Box(-10, 10, (3,)), rate=gym.spaces.Box(0, 32)
        )

    def observation(self, observation):
        return {"snrs": observation[:3], "rate": observation[3:]}


def run_python(code, stderr=None, **environment):
    options = {"stdout": subprocess.PIPE, "stderr": stderr, "text": True, "env": os.environ | environment}
    return subprocess.run([sys.executable, "-c", code], check=True, **options).stdout.strip()


TRACE_DB = np.array(
    [[-87.5, -79.25, -88.0], [-90.0, -81.5, -92.75], [-85.25, -77.0, -86.5], [-86.0, -78.5, -89.0]]
)
TRACE_ROWS = "".join(",".join(map(str, row)) + "\n" for row in TRACE_DB)
TRACE_TEXT = "sd,sr,rd\n" + TRACE_ROWS
BY_NUMBER = {"sd": 0, "sr": 1, "rd": 2}


def read_text(content, *arguments, name="trace.csv", **options):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    gains = rg.read_trace(name, *arguments, **options)
    return 10 * np.log10(np.column_stack([gains.sd, gains.sr, gains.rd]))


def with_column(content, header, cell, separator=","):
    first, *rest = content.splitlines()
    return "\n".join([header + separator + first, *(cell + separator + line for line in rest)])


def noisy_rows(rows=60, mean=-45, seed=0):
    return np.random.default_rng(seed).normal(mean, 3, (rows, 3)).round()


def format_trace(rows):
    return "sd,sr,rd\n" + "".join(",".join(f"{value:g}" for value in row) + "\n" for row in rows)


LOG_ROWS = ["a,c,-80", "a,c,-81", "a,b,-70", "a,b,-71", "b,c,-60", "b,c,-61"]
FIRST_STATE = [-80, -70, -60]
SECOND_STATE = [-81, -71, -61]


def read_log(rows, header="time,tx,rx,gain", **options):
    Path("n.csv").write_text("\n".join([header, *rows]))
    return rg.read_network("n.csv", **options)


def states_db(gains):
    return (10 * np.log10([gains.sd, gains.sr, gains.rd])).round(6).T


def tiny_map_arrays(**changes):
    """Those of a radio map with four places, on a grid of 2 × 3 cells."""
    rng = np.random.default_rng(0)
    gains = {"sd": (-100, -90, 4), "sr": (-88, -72, (4, 2, 3)), "rd": (-90, -78, (2, 3))}
    linear = {link: 10 ** (rng.uniform(*limits) / 10) for link, limits in gains.items()}
    return {**linear, "places": [(0, 0), (0, 1), (1, 1), (1, 2)], "destination": (1, 0), **changes}


def write_gaussian_trace(name, seed=0):
    rows = np.random.default_rng(seed).normal([-88, -80, -88], 3, (200, 3))
    np.savetxt(name, rows, header="sd sr rd")


def read_benchmark_scores(folder):
    (environment,) = json.loads(Path(folder, "results.json").read_text())["environments"]
    return {(row["policy"], row["kind"]): row["scores"] for row in environment["rows"]}


def list_finished_runs(folder):
    return {path: path.stat().st_mtime_ns for path in Path(folder).glob("agents/*/*/*/agent.json")}


STATES = rg.Gains.from_db(sd=[-85, -90, -96], sr=[-80, -77, -76], rd=[-90, -84, -85])


class InTurn:
    """The three states equally often, so that the planner's sample mean is the exact expectation."""

    independent = True

    def sample(self, rng, slots, episodes):
        return STATES[np.arange(slots * episodes).reshape(slots, episodes) % 3]
