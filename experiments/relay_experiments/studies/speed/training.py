"""The environment's share of the time that PPO takes."""

import statistics
import time
from collections.abc import Callable, Iterator
from typing import Any

from relay_experiments.reporting.tables import TitledTable
from relay_experiments.studies.states import scaled

_ENV = "RelayPower-v0"


def tables(scale: float) -> Iterator[TitledTable]:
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
    steps = scaled(200, min(scale, 1.0), 8)
    rows = [["Vector environment", "Steps/s", "Time in the environment"]]
    for name, make in (
        ("relay_agents.make_vec_env", make_vec_env),
        ("DummyVecEnv", make_dummy),
    ):
        env = Timed(make(_ENV, count, seed=0))
        model = PPO("MlpPolicy", env, n_steps=8, batch_size=count, n_epochs=4, gamma=0.0, device="cpu")
        runs = []
        for _ in range(3):
            env.seconds = 0.0
            start = time.perf_counter()
            model.learn(steps * count)
            runs.append((time.perf_counter() - start, env.seconds))
        speed = steps * count / statistics.median(total for total, _ in runs)
        share = statistics.median(inside / total for total, inside in runs)
        rows.append([name, f"{speed:,.0f}", f"{100.0 * share:.1f} %"])
    yield f"PPO on {count:,} environments (8 steps, batch {count:,}, 4 epochs, 2 × 64)", rows
