"""`relay-gym speed`: us and our peers, timed in turn within one run."""

import importlib.util
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import gymnasium

import relay_gym as rg
from relay_agents import evaluate
from relay_experiments import speed_of_files
from relay_experiments.benchmark.tables import TitledTable
from relay_experiments.states import default_states, scaled
from relay_gym.compiled import thread_limit

Work = Callable[[], int]  # Does some work, and returns how many units that was.

_REPEATS = 7
_RACE_HEADER = ["Work", "Ours, a state", "Peer", "Peer, a state", "Our speed", "Target"]
_ENV = "RelayPower-v0"
_FIRST_STEP = (
    f"import gymnasium as g; e = g.make('relay_gym:{_ENV}'); e.reset(); e.step(e.action_space.sample())"
)
# getrusage would report the parent's peak, which a child inherits.
_PEAK_MEMORY = "; print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"


def _seconds_each(work: Work) -> float:
    start = time.perf_counter()
    units = work()
    return (time.perf_counter() - start) / units


def _duration(seconds: float) -> str:
    unit, size = next(pair for pair in (("ms", 1e-3), ("µs", 1e-6), ("ns", 0.0)) if seconds >= pair[1])
    return f"{seconds / (size or 1e-9):.3g} {unit}"


def _race(
    name: str, ours: Work, peer_name: str, peer: Work, target: str, repeats: int = _REPEATS
) -> list[str]:
    """Alternating, so that a busy moment of the machine slows both."""
    ours(), peer()
    times = [(_seconds_each(ours), _seconds_each(peer)) for _ in range(repeats)]
    own, others = (statistics.median(side) for side in zip(*times, strict=True))
    ratio = statistics.median(other / mine for mine, other in times)
    return [
        name,
        _duration(own),
        peer_name,
        _duration(others),
        f"{ratio:,.{2 if ratio < 10 else 0}f} ×",
        target,
    ]


def _stepping(env: Any, steps: int) -> Work:
    """Random actions, drawn beforehand. Resets count, and only steps that play a state are credited."""
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(16)]

    def single() -> int:
        for step in range(steps):
            _, _, terminated, truncated, _ = env.step(actions[step % 16])
            if terminated or truncated:
                env.reset()
        return steps

    def vector() -> int:
        resets = sum(int(env.step(actions[step % 16])[3][0]) for step in range(steps))
        return (steps - resets) * env.num_envs

    return vector if hasattr(env, "num_envs") else single


def _solver_races(scale: float) -> Iterator[list[str]]:
    gains, rates = default_states(scaled(1_000_000, scale, 1000))
    singles = [(gains[i], float(rates[i])) for i in range(1000)]

    def batch() -> int:
        return rg.solve(gains, rates).energy.size

    def one_by_one() -> int:
        return len([rg.solve(*state).energy for state in singles])

    if importlib.util.find_spec("cvxpy"):
        from relay_experiments.convex import ConvexProblem

        problem = ConvexProblem(rg.System())

        def convex() -> int:
            return len([problem.least_energy(*state) for state in singles[: scaled(200, scale)]])

        yield _race(f"solve, {rates.size:,} states", batch, "CVXPY + Clarabel", convex, "≥ 5,000 ×")
        yield _race("solve, one state", one_by_one, "CVXPY + Clarabel", convex, "≥ 50 ×")
    else:
        yield ["solve", "", "CVXPY is not installed: pip install '.[speed]'", "", "", ""]
    yield _race(f"solve, {rates.size:,} states", batch, "20 bare exp and log calls", _bare_calls(rates), "–")


def _bare_calls(rates: Any) -> Work:
    from relay_experiments.bare_calls import exp_and_log

    return lambda: exp_and_log(rates).size


def _env_races(scale: float) -> Iterator[list[str]]:
    steps = scaled(20_000, scale, 200)
    ours = _stepping(gymnasium.make(_ENV), steps)
    yield _race(
        f"{_ENV}, gym.make", ours, "Pendulum-v1", _stepping(gymnasium.make("Pendulum-v1"), steps), "≥ 1.5 ×"
    )
    if importlib.util.find_spec("mobile_env"):
        small = gymnasium.make("mobile_env:mobile-small-central-v0")
        yield _race(f"{_ENV}, gym.make", ours, "mobile-env, small", _stepping(small, steps // 100), "–")
    # Whole episodes, each with its reset step, so that every repeat pays for its oracle.
    own, peer = (
        _stepping(gymnasium.make_vec(i, 4096), 101 * scaled(4, scale, 1)) for i in (_ENV, "CartPole-v1")
    )
    yield _race(f"{_ENV}, vector of 4,096", own, "CartPole-v1, vector of 4,096", peer, "≥ 0.25 ×")


def _training(scale: float) -> TitledTable:
    import torch
    from stable_baselines3 import PPO
    from stable_baselines3.common.env_util import make_vec_env as make_dummy
    from stable_baselines3.common.vec_env import VecEnvWrapper

    from relay_agents import make_vec_env

    class Timed(VecEnvWrapper):
        seconds = 0.0

        def _timed(self, call: Callable[[], Any]) -> Any:
            start = time.perf_counter()
            result = call()
            self.seconds += time.perf_counter() - start
            return result

        def reset(self) -> Any:
            return self._timed(self.venv.reset)

        def step_wait(self) -> Any:
            return self._timed(self.venv.step_wait)

    torch.set_num_threads(1)
    count = scaled(1024, scale, 8)
    rows = [["Vector environment", "Steps/s", "Time in the environment", "Target"]]
    for name, make, target in (
        ("relay_agents.make_vec_env", make_vec_env, "< 10 %"),
        ("DummyVecEnv", make_dummy, "–"),
    ):
        env = Timed(make(_ENV, count, seed=0))
        model = PPO("MlpPolicy", env, n_steps=8, batch_size=count, n_epochs=4, gamma=0.0, device="cpu")
        runs = []
        for _ in range(3):
            env.seconds, start = 0.0, time.perf_counter()
            model.learn(200 * count)
            runs.append((time.perf_counter() - start, env.seconds))
        speed = 200 * count / statistics.median(total for total, _ in runs)
        share = statistics.median(inside / total for total, inside in runs)
        rows.append([name, f"{speed:,.0f}", f"{100.0 * share:.1f} %", target])
    return f"PPO on {count:,} environments (8 steps, batch {count:,}, 4 epochs, 2 × 64)", rows


def _time_and_memory(work: Callable[[], Any]) -> tuple[float, float]:
    seconds = statistics.median(_seconds_each(lambda: (work(), 1)[1]) for _ in range(3))
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6


def _in_new_process(code: str) -> tuple[float, float]:
    """Seconds from starting the interpreter to the end of `code`, and the peak MB where that is known."""
    code += "; import time; print(time.time())"
    code += _PEAK_MEMORY if sys.platform == "linux" else "; print('nan')"
    start = time.time()
    printed = subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, text=True).stdout
    end, kibibytes = map(float, printed.split())
    return end - start, kibibytes * 1024 / 1e6


def _growth(scale: float) -> TitledTable:
    def solving(count: int) -> tuple[float, float]:
        gains, rates = default_states(count)
        return _time_and_memory(lambda: rg.solve(gains, rates))

    def evaluating(count: int) -> tuple[float, float]:
        return _time_and_memory(lambda: evaluate("random", _ENV, states=count))

    def reading(count: int) -> tuple[float, float]:
        with tempfile.TemporaryDirectory() as folder:
            path = speed_of_files.write_trace(Path(folder, "trace.csv"), count)
            return _in_new_process(f"import relay_gym; relay_gym.read_trace({str(path)!r})")

    count = scaled(1_000_000, scale, 1000)
    rows = [["Work", f"{count:,} states", f"{10 * count:,} states", "Time ratio", "Memory ratio"]]
    for name, measure in (
        ("solve", solving),
        ("evaluate", evaluating),
        ("read_trace, whole process", reading),
    ):
        small, large = measure(count), measure(10 * count)
        cells = (f"{seconds:.2f} s, {memory:,.0f} MB" for seconds, memory in (small, large))
        rows.append([name, *cells, f"{large[0] / small[0]:.1f}", f"{large[1] / small[1]:.1f}"])
    return "Growth", rows


def _files(scale: float) -> Iterator[TitledTable]:
    count = scaled(1_000_000, scale, 1000)
    with tempfile.TemporaryDirectory() as folder:
        long, short = (speed_of_files.write_trace(Path(folder, f"{n}.csv"), n) for n in (10 * count, count))
        ours, peer = speed_of_files.reading(long)
        read = _race(f"read_trace, {10 * count:,} rows", ours, "pandas.read_csv", peer, "≥ 0.33 ×")
        ours, peer = speed_of_files.writing(short)
        name = f"solve --format csv, {count:,} rows"
        yield "Files", [_RACE_HEADER, read, _race(name, ours, "DataFrame.to_csv", peer, "> 0.2 ×", 1)]
        seconds, memory = _in_new_process(
            "import os, sys, relay_experiments.cli as cli; sys.stdout = open(os.devnull, 'w'); "
            f"cli.main({speed_of_files.solve_arguments(short)!r}); sys.stdout = sys.__stdout__"
        )
    cells = [name, f"{seconds:.1f} s", f"{memory:,.0f} MB", "< 1,000 MB"]
    yield "The whole process", [["Work", "Time", "Peak memory", "Target"], cells]


def tables(scale: float) -> Iterator[TitledTable]:
    title = f"Medians of {_REPEATS} repeats on {thread_limit()} cores"
    yield title, [_RACE_HEADER, *_solver_races(scale), *_env_races(scale)]
    yield from _files(scale)
    yield _training(scale)
    yield _growth(scale)
    start = statistics.median(_in_new_process(_FIRST_STEP)[0] for _ in range(_REPEATS))
    yield (
        "Start",
        [["Work", "Time", "Target"], ["import and first step, warm cache", f"{start:.2f} s", "< 2 s"]],
    )
