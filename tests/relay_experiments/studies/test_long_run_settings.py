import relay_agents as ra
from relay_experiments.studies import long_run_settings


def test_it_trains_with_the_shipped_agents_settings_but_for_the_steps(monkeypatch):
    monkeypatch.setattr(ra, "train", lambda *_, config, **others: config)
    config = long_run_settings.train("RelayHarvest-v0", {}, 0, 1000)
    shipped = ra.pretrained("ppo", "RelayHarvest-v0").config
    assert config.items() >= (shipped | {"steps": 1000}).items()
    assert not config.get("count_all_slots")
