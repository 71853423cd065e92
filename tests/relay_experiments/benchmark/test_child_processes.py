import multiprocessing
from pathlib import Path

import pytest

from relay_experiments import run_benchmark
from relay_experiments.benchmark import workers
from relay_experiments.benchmark.bundles import Bundle
from relay_experiments.benchmark.jobs import Job

pytestmark = pytest.mark.skipif(
    "fork" not in multiprocessing.get_all_start_methods(), reason="not on Windows"
)

MINE = """
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import gymnasium

class Horizon(int):
    pass

def read_horizon(env_id):
    return Horizon(gymnasium.make(env_id).unwrapped.horizon)

def train(env_id, env_args, seed):
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        horizon = pool.submit(read_horizon, env_id).result()
    raise LookupError(f"the child's answer is a Horizon: {type(horizon) is Horizon}")  # Scoring takes long.
"""


def test_a_training_function_starts_processes_in_a_local_worker():
    Path("mine.py").write_text(MINE)
    entry = {"id": "RelaySplit-v0", "learners": ["mine:train"]}
    with pytest.raises(LookupError, match="is a Horizon: True"):
        run_benchmark({"environments": [entry], "seeds": [0, 1]}, "out", jobs=2)


def test_a_job_starts_processes_in_a_daemon_such_as_a_dask_worker():
    def start(target, *arguments):
        child = multiprocessing.get_context("fork").Process(target=target, args=arguments, daemon=True)
        child.start()
        child.join()

    job = Job("job", {}, lambda progress: start(Path("grandchild").touch), ())
    start(workers._run_in_worker, 0, *workers._pack(Bundle([job])))
    assert Path("grandchild").exists()
