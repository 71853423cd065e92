from pathlib import Path

import pytest

import relay_agents as ra


@pytest.mark.parametrize(
    ("learner", "env_id", "config", "message"),
    [
        ("dqn", "RelaySplit-v0", None, "not discrete"),
        ("sac", "RelaySelect-v0", None, "ppo and dqn can"),
        ("ppo-team", "RelayDrone-v0", None, "team_action"),
        ("ppo", "RelaySelect-v0", {"share_weights": True}, "share_weights needs"),
    ],
)
def test_a_learner_that_does_not_fit_says_why(learner, env_id, config, message):
    with pytest.raises(ValueError, match=message):
        ra.train(learner, env_id, config=config)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("bach_size = 5", "did you mean 'batch_size'"),
        ("[RelaySplt-v0]", "did you mean 'RelaySplit-v0'"),
        ("envs = 10_000_000", "envs: Input should be less than"),
        ("layers = [1_000_000]", "layers.0"),
        ("steps = '__import__(\"os\")'", "steps: Input should be a valid integer"),
        ("steps = ", "not valid TOML"),
        ("format_version = 2", "upgrade"),
    ],
)
def test_bad_configs(text, message):
    Path("c.toml").write_text(text)
    with pytest.raises(ValueError, match=message):
        ra.train("ppo", "RelaySplit-v0", config="c.toml", out="run")
    assert not Path("run").exists()
