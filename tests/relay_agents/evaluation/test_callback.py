from pathlib import Path

import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import relay_agents as ra


def test_a_users_own_training_is_logged_and_scored(cli):
    callback = ra.ScoreCallback("RelaySplit-v0", every=128, states=500, log_dir="logs")
    model = PPO("MlpPolicy", VecNormalize(ra.make_vec_env("RelaySplit-v0", 8)), n_steps=16).learn(
        256, callback
    )
    assert [row["steps"] for row in callback.rows] == [128, 256, 256]
    assert Path("logs/progress.csv").read_text().startswith("steps,gap_db,excess_outage,regret")
    with (
        pytest.raises(ValueError, match="action_space has shape"),
        pytest.warns(UserWarning, match="not on Relay"),
    ):
        ra.evaluate(model, "RelayPower-v0")
    model.save("model.zip")
    model.get_env().save("model_vecnormalize.pkl")
    code, output, errors = cli("evaluate model.zip --env RelaySplit-v0 --states 500")
    assert (code, "pickles" in errors) == (0, True)
    assert f"{ra.evaluate(model, 'RelaySplit-v0', states=500).regret:.4f}" in output
