import csv
import json
import os
import shutil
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

import relay_agents as ra
import relay_gym as rg
from relay_agents.learners import settings
from relay_agents.stored import storage
from relay_experiments import run_benchmark
from relay_experiments.benchmark import plan, results, sweep
from relay_experiments.benchmark.jobs import Job

SWEEP = """
seeds = [0, 1, 2, 3]
states = 1000
shipped = false
[[environments]]
id = "RelaySplit-v0"
learners = ["imitation"]
settings.imitation = { steps = 30_000, silence_share = 0.0 }
args.channel = { trace = "<b>=trace.csv", part = [0, 0.5] }
test_args.channel.part = [0.5, 1]
"""


def write_trace(name, seed=0):
    rows = np.random.default_rng(seed).normal([-88, -80, -88], 3, (200, 3))
    np.savetxt(name, rows, header="sd sr rd")


def scores_in(folder):
    (environment,) = json.loads(Path(folder, "results.json").read_text())["environments"]
    return {(row["policy"], row["kind"]): row["scores"] for row in environment["rows"]}


def finished(folder):
    return {path: path.stat().st_mtime_ns for path in Path(folder).glob("agents/*/*/*/agent.json")}


def wait_for_a_run(folder):
    deadline = time.monotonic() + 300
    while not finished(folder):
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture
def undisturbed(cli):
    write_trace("<b>=trace.csv")
    Path("sweep.toml").write_text(SWEEP)
    assert cli("benchmark --config sweep.toml --jobs 1 --out calm")[0] == 0
    return scores_in("calm")


def test_the_default_benchmark(cli):
    code, output, _ = cli("benchmark --steps 20000 --states 2000")
    assert code == 0
    assert all(
        name in output
        for name in ("oracle", "g-ee-published", "two-hop", "random", "ppo (trained)", "sac (shipped)")
    )
    out = Path("runs/benchmark")
    agent = ra.load(out / "agents/RelaySplit-v0/ppo/seed-0")
    expected = ra.evaluate(agent, "RelaySplit-v0", states=2000)
    assert scores_in(out)["ppo", "trained"]["regret"]["value"] == pytest.approx(expected.regret, rel=1e-5)
    assert scores_in(out)["oracle", "baseline"]["regret"]["interval"] is None
    rows = list(csv.DictReader((out / "results.csv").read_text().splitlines()))
    assert {row["scenario"] for row in rows} == {"nominal", "shifted geometry", "stronger shadowing"}
    outage = {
        row["scenario"]: float(row["value"])
        for row in rows
        if (row["policy"], row["score"]) == ("oracle", "outage")
    }
    assert outage["nominal"] < min(outage["shifted geometry"], outage["stronger shadowing"])
    assert (out / "RelaySplit-v0.png").stat().st_size > 10_000
    assert "http" not in (out / "report.html").read_text().replace("data:image", "").split("base64")[0]
    assert r"95 \% intervals" in (out / "results.tex").read_text()


def test_traces_are_split_by_file_and_a_bound_that_fails_is_not_shown(cli):
    for seed, name in enumerate("abc"):
        write_trace(f"{name}.txt", seed)
    _, output, _ = cli(
        "benchmark --trace a.txt b.txt c.txt --env RelayHarvest-v0 --steps 100 --states 500 --out x"
    )
    (environment,) = json.loads(Path("x/results.json").read_text())["environments"]
    assert [environment[side]["channel"]["trace"] for side in ("args", "test_args")] == [
        ["a.txt", "c.txt"],
        ["b.txt"],
    ]
    assert "does not apply" in output
    assert "causal-optimum" not in output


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
        with pytest.raises(OSError, match="another benchmark"):
            results.claim(Path("killed"))
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()
    kept = finished("killed")
    assert len(kept) < 4
    assert cli(line.replace("--jobs 2", "--jobs 1"))[0] == 0
    assert kept.items() < finished("killed").items()
    assert scores_in("killed") == undisturbed

    write_trace("<b>=trace.csv", seed=1)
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
    assert scores_in("cluster") == undisturbed


def test_a_lost_scheduler_is_one_line_that_says_how_to_go_on(cli, monkeypatch):
    Path("slow.py").write_text(
        "import pathlib, time\ndef train(env_id, env_args, seed):\n"
        "    pathlib.Path('begun').touch()\n    time.sleep(2)\n"
    )
    Path("slow.toml").write_text('[[environments]]\nid = "RelaySplit-v0"\nlearners = ["slow:train"]\n')
    monkeypatch.setattr(sweep, "_CONNECTING_S", 1)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp", "processes": False}
    impatient = dask.config.set({"distributed.comm.timeouts.connect": "1s"})
    with impatient, LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster:

        def stop():
            while not Path("begun").exists():
                time.sleep(0.02)
            cluster.sync(cluster.scheduler.close)

        line = f"benchmark --config slow.toml --scheduler {cluster.scheduler_address} --out cluster"
        threading.Thread(target=stop, daemon=True).start()
        lost, gone = cli(line), cli(line)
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
    write_trace("<b>=trace.csv")
    Path("sweep.toml").write_text(SWEEP.replace(old, new))
    assert message in cli("benchmark --config sweep.toml")[2]
    assert not Path("runs").exists()


def test_a_folder_with_other_files_is_left_alone(cli):
    Path("notes.txt").touch()
    assert "not an empty folder" in cli("benchmark --out .")[2]


def test_a_folder_survives_a_release_with_other_settings_and_shipped_agents(cli, monkeypatch):
    line = "benchmark --env RelayCell-v0 --steps 100 --states 200 --out x"
    assert cli(line)[0] == 0
    kept, before = finished("x"), scores_in("x")
    configs = Path(shutil.copytree(settings.SHIPPED_CONFIGS, "configs"))
    (configs / "ppo.toml").write_text((configs / "ppo.toml").read_text().replace("epochs = 2", "epochs = 3"))
    shutil.copytree("x/agents/RelayCell-v0/ppo/seed-0", "weights/RelayCell-v0/ppo")
    monkeypatch.setattr(settings, "SHIPPED_CONFIGS", configs)
    monkeypatch.setattr(storage, "SHIPPED", Path("weights"))
    assert cli(line)[0] == 0
    assert finished("x") == kept
    assert scores_in("x")["ppo", "shipped"] == before["ppo", "trained"] != before["ppo", "shipped"]


@pytest.mark.filterwarnings("ignore")
def test_tables_say_what_each_policy_uses_and_repeat_a_bounds_doubt(monkeypatch):
    monkeypatch.setattr("relay_experiments.stock_ppo.STEPS", 1000)
    monkeypatch.setattr("relay_gym.planning.accuracy.TOLERANCE", 0.0)
    monkeypatch.setattr("relay_gym.planning.accuracy._MOST_WORK", 0.0)
    helped = "relay_experiments.stock_ppo:helped"
    stock = {
        "id": "RelaySplit-v0",
        "learners": [helped],
        "described": {helped: {"name": "stock", "uses": "a net"}},
    }
    page = str(
        run_benchmark({"environments": [stock, {"id": "RelayDeadline-v1"}], "states": 200}, "x", jobs=1)
    )
    uses = {
        cells[1].strip(): cells[-2].strip()
        for line in page.split("## ")[1].splitlines()
        if len(cells := line.split("|")) > 2
    }
    assert uses["stock (trained)"] == "a net"
    assert uses["ppo (shipped)"] == "network, silence gate"
    assert uses["universal-untrained (shipped)"] == "network, closed-form repair"
    assert uses["g-ee-published"] == "solver"
    assert "Caution: the causal optimum's policy may be off by" in page
    for described in ({helped: {"uses": "=1+1"}}, {helped: {"name": "oracle"}}, {"nobody": {}}):
        with pytest.raises(ValueError, match=r"described|baseline's name|agent to describe"):
            run_benchmark({"environments": [stock | {"described": described}]}, "y")


@pytest.mark.parametrize("channel", [{}, {"source": [-900, 0]}, {"cell_radius_m": 900}, {"step_m": 9}])
def test_stronger_shadowing_is_stronger_on_both_sides_of_the_breakpoint(channel):
    def spread_db(arguments):
        drawn, bare = (
            rg.ModelChannel(**arguments | change).sample(np.random.default_rng(0), 100, 50)
            for change in ({}, {"shadowing_db": 0})
        )
        return np.log10([drawn.sd / bare.sd, drawn.sr / bare.sr, drawn.rd / bare.rd])

    config = {"environments": [{"id": "RelaySplit-v0", "args": {"channel": channel}}]}
    stronger = plan.scenarios(plan.make_plan(config).environments[0])["stronger shadowing"]["channel"]
    np.testing.assert_allclose(spread_db(stronger), 1.5 * spread_db(channel), atol=1e-12)


def test_scores_under_an_earlier_stress_scenario_are_made_again(monkeypatch):
    def stressed_outage():
        config = {"environments": [{"id": "RelaySplit-v0"}], "states": 1000, "shipped": False}
        oracle = run_benchmark(config, "out", jobs=1).results["environments"][0]["rows"][0]
        return oracle["stress"]["stronger shadowing"]["outage"]

    with monkeypatch.context() as earlier:
        earlier.setattr(plan, "_SHADOWING_FACTOR", 1.0)
        before = stressed_outage()
    assert stressed_outage() > before
