from pathlib import Path

import numpy as np
import pytest
from stable_baselines3 import PPO

import relay_agents as ra
import relay_gym as rg
from relay_experiments import run_benchmark

ID = "RelayDrone-v0"
ARGS = {"horizon": 4}


def train_with_the_wrapper(env_id, env_args, seed):
    return PPO("MlpPolicy", ra.make_vec_env(env_id, env_args=env_args, wrap=rg.wrappers.decision_regret))


def hover(observation):
    return 0


@pytest.mark.draws_reports
@pytest.mark.filterwarnings("error::relay_agents.ScoreWarning")
def test_a_report_shows_where_regret_arises_and_who_trained_on_it():
    ours = ra.train("ppo", ID, steps=1, env_args=ARGS, config={"reward": "decision_regret", "envs": 32})
    entry = {
        "id": ID,
        "args": ARGS,
        "learners": [train_with_the_wrapper],
        "policies": {"hover": hover, "ours": ours},
    }
    config = {"environments": [entry], "states": 10_000, "seeds": [0], "shipped": False}
    (board,) = run_benchmark(config, "out", jobs=1).results["environments"]
    rows = {row["policy"]: row for row in board["rows"]}
    assert sum(row["saw"] == "causal optimum's values" for row in rows.values()) == 2
    table = ra.decisions(hover, ID, states=10_000, env_args=ARGS)
    parts = rows["hover"]["regret_breakdown"]
    np.testing.assert_allclose(parts["by_slot"], table.groupby("slot").regret.mean().reset_index(), 1e-4)
    assert parts["state_label"] == "distance to the user (cells)"
    assert "regret_breakdown" not in rows["causal-optimum"]
    assert "Regret by state" in Path("out/report.html").read_text()


def test_a_task_whose_play_cannot_be_valued_gets_its_report_without_that_figure():
    rg.register(
        "Own-v0", type("Own", (rg.tasks.DroneTask,), {"play": lambda *given: rg.tasks.DroneTask.play(*given)})
    )
    config = {"environments": [{"id": "Own-v0", "args": ARGS}], "states": 400}
    (board,) = run_benchmark(config, "out", jobs=1).results["environments"]
    assert board["reference"] == "causal-optimum"
    assert not any("regret_breakdown" in row for row in board["rows"])
