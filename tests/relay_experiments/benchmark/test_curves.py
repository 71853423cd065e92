import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from distributed import LocalCluster

import relay_agents as ra
from relay_agents.cautions import ScoreWarning
from relay_experiments import run_benchmark
from relay_experiments.benchmark import training
from relay_experiments.benchmark.plan import make_plan
from relay_experiments.reporting.records import read_results

ID = "RelaySplit-v0"
SMALL = {"steps": 500, "silence_share": 0.0}
MINE = """
from pathlib import Path

import relay_agents as ra


def count(word):
    with Path("calls").open("a") as calls:
        calls.write(word + " ")
    return len(Path("calls").read_text().split())


def rule(env_id, env_args, seed):
    count("rule")
    rate = env_args.get("rate_range", [0])[0]
    return lambda observation: [0.5 + 0.1 * seed + 0.1 * rate, 0.0]


def stored(env_id, env_args, seed):
    count("stored")
    rows = [{"steps": 10, "regret": 0.5}, {"steps": 20, "regret": 0.25}]
    return {"policy": ra.pretrained("ppo", env_id), "learning_curve": rows}


def fickle(env_id, env_args, seed):
    calls = count("fickle")
    return lambda observation: [0.1 * calls, 0.0]
"""
pytestmark = pytest.mark.filterwarnings("ignore::relay_agents.cautions.ScoreWarning")


@pytest.fixture(autouse=True)
def _mine_and_counted_training(monkeypatch):
    def counted(*arguments, **options):
        with Path("calls").open("a") as file:
            file.write("ours ")
        return ra.train(*arguments, **options)

    Path("mine.py").write_text(MINE)
    monkeypatch.setattr(training, "train", counted)
    monkeypatch.setattr("relay_agents.learners.run.SCORINGS", 1)


def calls():
    return sorted(Path("calls").read_text().split())


def config(*entries):
    usual = {"id": ID, "args": {"horizon": 5}, "settings": {"imitation": SMALL}}
    return {"environments": [usual | entry for entry in entries], "states": 200, "shipped": False}


def run(*entries, out="out", **options):
    run_benchmark(config(*entries), out, **options or {"jobs": 1})
    return read_results(Path(out, "results.json")).environments


def rates(*values, **more):
    return {"vary": "rate", "values": list(values), "rivals": ["direct"], **more}


def costs(board, policy):
    table = board.curve.to_table()
    return list(table["cost"][table["policy"] == policy])


def alone(policy, *values):
    table = ra.curve({"it": policy}, ID, "rate", values, states=200, env_args={"horizon": 5}, bound=False)
    return pytest.approx(list(table["cost"]), rel=1e-5)


def test_one_training_serves_every_value_and_a_curve_can_grow():
    entry = {"learners": ["imitation", "mine:rule", "mine:stored"], "policies": {"given": "sac"}}
    (board,) = run(entry | {"curve": rates(0.5, 1)})
    assert calls() == ["ours", "rule", "stored"]
    agent = ra.load(f"out/agents/{ID}/imitation/seed-0")
    for name, policy in {
        "imitation": agent,
        "mine:stored": "ppo",
        "given": "sac",
        "oracle": "oracle",
    }.items():
        assert costs(board, name) == alone(policy, 0.5, 1)
    assert len(pd.read_csv(f"out/curves/{ID}/curve.csv")) == 2 * 6
    assert next(row.curves for row in board.rows if row.policy == "mine:stored") == [
        [(10, None, 0.5), (20, None, 0.25)]
    ]

    kept = {path: path.stat().st_mtime_ns for path in Path("out").rglob("scores.json")}
    (board,) = run(entry | {"curve": rates(0.5, 1, 2)})
    assert calls() == ["ours", "rule", "rule", "stored"]  # A function has no stored form.
    assert costs(board, "mine:rule") == alone(lambda o: [0.5, 0.0], 0.5, 1, 2)
    assert costs(board, "mine:stored") == alone("ppo", 0.5, 1, 2)
    assert kept == {path: path.stat().st_mtime_ns for path in kept}
    with pytest.raises(FileExistsError, match="other settings"):
        run(entry | {"curve": rates(0.5, states=300)})


def test_a_curve_never_mixes_two_policies():
    entry = {"learners": ["mine:fickle"]}
    run(entry | {"curve": rates(1)})
    with pytest.raises(FileExistsError, match="training again with its seed gave another"):
        run(entry | {"curve": rates(1, 2)})
    shutil.rmtree(f"out/agents/{ID}/mine.fickle/seed-0")
    (board,) = run(entry | {"curve": rates(1, 2)})
    assert costs(board, "mine:fickle") == alone(lambda o: [0.1 * 3, 0.0], 1, 2)


def test_retrain_trains_once_at_each_value_and_seeds_are_combined():
    (board,) = run(
        {"learners": ["imitation", "mine:rule"], "seeds": [0, 1], "curve": rates(1, 2, retrain=True)}
    )
    assert calls() == ["ours"] * 4 + ["rule"] * 4
    assert ra.load(f"out/agents/{ID}/rate=2/imitation/seed-1").env_args["rate_range"] == [2, 2]
    assert costs(board, "mine:rule")[1:] == alone([lambda o: [0.7, 0.0], lambda o: [0.8, 0.0]], 2)
    assert costs(board, "imitation")[:1] == alone(
        [ra.load(p) for p in Path(f"out/agents/{ID}").glob("rate=1/imi*/*")], 1
    )


def test_entries_that_train_alike_share_their_runs_also_later():
    def entry(rate, **more):
        learners = ["imitation", "mine:stored"]
        return {"name": f"r{rate}", "learners": learners, "test_args": {"rate_range": [rate, rate]}, **more}

    run(entry(1), entry(2))
    boards = run(entry(3), entry(1), entry(2))
    assert calls() == ["ours", "stored"]
    assert [
        row.scores["cost"].value for b in boards for row in b.rows if row.policy == "mine:stored"
    ] == alone("ppo", 3, 1, 2)
    assert len({path.read_bytes() for path in Path("out/agents").glob("*/imitation/seed-0/weights*")}) == 1
    run(entry(4, args={"horizon": 4}))
    assert calls() == ["ours", "ours", "stored", "stored"]


def test_a_cluster_gives_the_same_curve():
    entry = {"learners": ["mine:rule"], "curve": rates(1, 2)}
    local = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with LocalCluster(n_workers=1, processes=False, protocol="tcp://", **local) as cluster:
        (there,) = run(entry, out="there", scheduler=cluster.scheduler_address)
    assert there.curve == run(entry)[0].curve


@pytest.mark.draws_reports
def test_left_out_points_are_kept_and_the_figure_leads_with_the_best_rivals():
    np.savetxt(
        "t.csv", np.linspace(-90, -80, 900).reshape(300, 3), delimiter=",", header="sd,sr,rd", comments=""
    )
    curve = {"vary": "relays", "values": [1, 4]}
    args = {"horizon": 2, "channel": {"trace": "t.csv"}}
    whole = config({"id": "RelaySelect-v0", "args": args, "settings": {}, "curve": curve})
    with pytest.warns(
        ScoreWarning, match=r"dqn \(shipped\) is left out at relays = 1: .* takes observations"
    ):
        run_benchmark(whole | {"shipped": True}, "out", jobs=1)
    curve = read_results(Path("out/results.json")).environments[0].curve
    shown = set(curve.to_table(shown_only=True)["policy"])
    assert len(shown & {"ppo (shipped)", "ppo-team (shipped)"}) == 1  # They fit both values.
    assert "dqn (shipped)" not in shown
    assert len(shown & {"threshold", "max-min", "greedy"}) == 1
    assert Path("out/curves/RelaySelect-v0/cost.pdf").read_bytes().startswith(b"%PDF")
    assert 'href="curves/RelaySelect-v0/cost.pdf"' in Path("out/report.html").read_text(encoding="utf-8")
    assert "### Curve" in Path("out/results.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("curve", "message"),
    [
        (rates(1, -1), "cannot set rate to -1"),
        (rates(1, vary="rates"), "did you mean 'rate'"),
        (rates(1, rivals=["dirct"]), "did you mean 'direct'"),
        (rates(1, retrain=True), "retrain needs learners"),
        (rates(1, retrian=True), "retrian"),
    ],
)
def test_a_wrong_curve_is_refused_with_the_config(curve, message):
    with pytest.raises(ValueError, match=message):
        make_plan(config({"curve": curve}))


@pytest.mark.parametrize("rows", [[], [{"steps": 1, "cost": 1.0}], [(1, 0.5)]])
def test_a_learning_curve_needs_its_columns(rows):
    def train(env_id, env_args, seed):
        return {"policy": "ppo", "learning_curve": rows}

    with pytest.raises(ValueError, match="learning_curve"):
        run({"learners": [train]})


def test_a_function_that_edits_its_arguments_changes_no_score():
    def train(env_id, env_args, seed):
        env_args["channel"]["fading"] = "none"
        return "ppo"

    args = {"horizon": 5, "channel": {"fading": "rayleigh"}}
    (board,) = run({"learners": [train], "args": args})
    assert board.args["channel"] == args["channel"] == {"fading": "rayleigh"}
    assert board.rows[0].scores["cost"].value == pytest.approx(
        ra.evaluate("oracle", ID, states=200, env_args=args).cost, rel=1e-5
    )


def test_retraining_at_each_snr_is_no_other_system_and_values_stay_exact():
    curve = {"vary": "snr_db", "values": np.array([1.0000001, 1.0000002]), "retrain": True, "rivals": []}
    table = run({"learners": ["imitation"], "curve": curve})[0].curve.to_table()
    assert set(table["cautions"]) == {""}
    assert list(table["value"].unique()) == [1.0000001, 1.0000002]
