import shutil
from dataclasses import dataclass
from pathlib import Path

import pytest

import relay_gym as rg
from relay_agents.learners import settings
from relay_agents.stored import storage
from relay_experiments import run_benchmark
from relay_experiments.benchmark.plan import make_plan
from relay_experiments.benchmark.resuming import list_unfinished
from relay_experiments.benchmark.scoring import make_scoring_jobs
from relay_experiments.benchmark.sweep import run_jobs
from support import list_finished_runs, read_benchmark_scores


def test_a_folder_survives_a_release_with_other_settings_and_shipped_agents(cli, monkeypatch):
    line = "benchmark --env RelayCell-v0 --steps 100 --states 200 --out x"
    assert cli(line)[0] == 0
    kept = list_finished_runs("x")
    before = read_benchmark_scores("x")
    configs = Path(shutil.copytree(settings.SHIPPED_CONFIGS, "configs"))
    (configs / "ppo.toml").write_text((configs / "ppo.toml").read_text().replace("epochs = 2", "epochs = 3"))
    shutil.copytree("x/agents/RelayCell-v0/ppo/seed-0", "weights/RelayCell-v0/ppo")
    monkeypatch.setattr(settings, "SHIPPED_CONFIGS", configs)
    monkeypatch.setattr(storage, "SHIPPED", Path("weights"))
    assert cli(line)[0] == 0
    assert list_finished_runs("x") == kept
    assert (
        read_benchmark_scores("x")["ppo", "shipped"] == before["ppo", "trained"] != before["ppo", "shipped"]
    )


def test_scores_under_an_earlier_stress_scenario_are_made_again(monkeypatch):
    def stressed_outage():
        config = {"environments": [{"id": "RelaySplit-v0"}], "states": 1000, "shipped": False}
        oracle = run_benchmark(config, "out", jobs=1).results["environments"][0]["rows"][0]
        return oracle["stress"]["stronger shadowing"]["outage"]

    with monkeypatch.context() as earlier:
        earlier.setattr("relay_gym.channels.models.model._SHADOWING_FACTOR", 1.0)
        before = stressed_outage()
    assert stressed_outage() > before


def test_an_argument_that_is_an_object_is_compared_too():
    @dataclass
    class Tariff:
        price: float

    @dataclass(kw_only=True, eq=False)
    class PricedTask(rg.tasks.SplitTask):
        tariff: object = None

    def list_jobs(price):
        plan = make_plan(
            {"environments": [{"id": "Priced-v0", "args": {"tariff": Tariff(price)}}], "states": 1}
        )
        return make_scoring_jobs(plan, plan.environments[0], Path("out"))[:1]

    rg.register("Priced-v0", PricedTask)
    run_jobs(list_jobs(1), Path("out"), 1, None, lambda job, share: None)
    assert list_unfinished(list_jobs(1), Path("out")) == []
    with pytest.raises(FileExistsError, match="the task's arguments"):
        list_unfinished(list_jobs(500), Path("out"))
