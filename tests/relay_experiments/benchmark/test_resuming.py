import shutil
from pathlib import Path

from relay_agents.learners import settings
from relay_agents.stored import storage
from relay_experiments import run_benchmark
from support import list_finished_runs, read_benchmark_scores


def test_a_folder_survives_a_release_with_other_settings_and_shipped_agents(cli, monkeypatch):
    line = "benchmark --env RelayCell-v0 --steps 100 --states 200 --out x"
    assert cli(line)[0] == 0
    kept, before = list_finished_runs("x"), read_benchmark_scores("x")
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
