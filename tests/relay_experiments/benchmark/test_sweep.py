import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import dask
import numpy as np
import pytest
from distributed import Client, LocalCluster

from relay_experiments.benchmark import folders, sweep, workers
from relay_experiments.benchmark.jobs import Job
from support import list_finished_runs, read_benchmark_scores, write_gaussian_trace

SWEEP = """
seeds = [0, 1, 2, 3]
states = 1000
shipped = false
[[environments]]
id = "RelaySplit-v0"
learners = ["imitation"]
settings.imitation = { steps = 10_000, silence_share = 0.0 }
args.channel = { trace = "<b>=trace.csv", part = [0, 0.5] }
test_args.channel.part = [0.5, 1]
"""


def wait_for_a_run(folder):
    deadline = time.monotonic() + 300
    while not list_finished_runs(folder):
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture
def undisturbed(cli):
    write_gaussian_trace("<b>=trace.csv")
    Path("sweep.toml").write_text(SWEEP)
    assert cli("benchmark --config sweep.toml --jobs 1 --out calm")[0] == 0
    return read_benchmark_scores("calm")


def test_seeds_are_summed_up_and_a_killed_sweep_resumes(cli, undisturbed):
    regret = undisturbed["imitation", "trained"]["regret"]
    assert regret["value"] == pytest.approx(np.mean(sorted(regret["by_seed"])[1:3]), rel=1e-5)
    assert "<b>=" not in Path("calm/report.html").read_text()

    line = "benchmark --config sweep.toml --jobs 2 --out killed"
    process = subprocess.Popen(
        [sys.executable, "-m", "relay_experiments", *line.split()], start_new_session=True
    )
    try:
        wait_for_a_run("killed")
        with pytest.raises(OSError, match="another benchmark"), folders.claim_folder(Path("killed")):
            pass
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()
    kept = list_finished_runs("killed")
    assert len(kept) < 4
    assert cli(line.replace("--jobs 2", "--jobs 1"))[0] == 0
    assert kept.items() < list_finished_runs("killed").items()
    assert read_benchmark_scores("killed") == undisturbed

    write_gaussian_trace("<b>=trace.csv", seed=1)
    assert "other settings" in cli(line)[2]


def test_a_cluster_that_loses_a_worker_gives_the_same_scores(cli, undisturbed):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        client.run(os.chdir, Path("calm").resolve())  # The workers cannot see the trace.
        victim = min(client.run(os.getpid).values())
        killer = threading.Thread(target=lambda: (wait_for_a_run("cluster"), os.kill(victim, signal.SIGKILL)))
        killer.start()
        code, _, _ = cli(
            f"benchmark --config sweep.toml --scheduler {cluster.scheduler_address} --out cluster"
        )
        killer.join()
    assert code == 0
    assert read_benchmark_scores("cluster") == undisturbed


def test_a_lost_scheduler_is_one_line_that_says_how_to_go_on(cli, monkeypatch):
    Path("slow.py").write_text(
        "import pathlib, time\ndef train(env_id, env_args, seed):\n"
        "    pathlib.Path('begun').touch()\n    time.sleep(2)\n"
    )
    Path("slow.toml").write_text('[[environments]]\nid = "RelaySplit-v0"\nlearners = ["slow:train"]\n')
    monkeypatch.setattr(workers, "_CONNECTING_S", 1)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp", "processes": False}
    impatient = dask.config.set({"distributed.comm.timeouts.connect": "1s"})
    with impatient, LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster:

        def stop():
            while not Path("begun").exists():
                time.sleep(0.02)
            cluster.sync(cluster.scheduler.close)

        line = f"benchmark --config slow.toml --scheduler {cluster.scheduler_address} --out cluster"
        threading.Thread(target=stop, daemon=True).start()
        lost = cli(line)
        gone = cli(line)
    for (code, _, errors), fault in ((lost, "lost"), (gone, "cannot reach")):
        assert code == 1
        assert errors.splitlines()[-1].startswith(f"error: {fault} the Dask scheduler")
        assert errors.endswith("repeat with --out cluster to go on\n")


def test_a_local_worker_that_dies_is_replaced(tmp_path):
    def work(marker, progress):
        if not marker.exists():
            marker.touch()
            os._exit(1)
        return {"done": b"yes"}

    jobs = [Job(name, {}, work, (tmp_path / "died",)) for name in "abc"]
    sweep.run_jobs(jobs, tmp_path / "out", 2, None, lambda job, share: None)
    assert [(tmp_path / "out" / name / "done").read_text() for name in "abc"] == ["yes"] * 3


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("learners", "learner", "did you mean 'learners'"),
        ("states", "state", "did you mean 'states'"),
        ('["imitation"]', '["imitate"]', "did you mean 'imitation'"),
        ("[0, 1, 2, 3]", "[0, 0]", "seeds must differ"),
        ("id =", 'name = "../=x"\nid =', "name"),
        ("[[environments]]", "[environments]", "[[environments]]"),
    ],
)
def test_a_bad_config_starts_nothing(cli, old, new, message):
    write_gaussian_trace("<b>=trace.csv")
    Path("sweep.toml").write_text(SWEEP.replace(old, new))
    assert message in cli("benchmark --config sweep.toml")[2]
    assert not Path("runs").exists()
