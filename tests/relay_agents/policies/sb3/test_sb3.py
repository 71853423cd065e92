"""A model is played as it was trained, or refused. The reference is Stable-Baselines3's own evaluation."""

import json
import subprocess
import sys
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import sb3_contrib
import stable_baselines3 as sb3
import torch
from sb3_contrib.common.maskable.evaluation import evaluate_policy as evaluate_with_masks
from stable_baselines3.common.callbacks import CheckpointCallback
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import SubprocVecEnv, VecFrameStack, VecNormalize

import relay_agents as ra
from relay_agents.environments import TEST_SEEDS, VALIDATION_SEEDS
from support import Choices, Grid, Named

ID = "RelaySplit-v0"
SMALL = {"n_steps": 64, "batch_size": 64, "n_epochs": 1}


def trained(algorithm, env, policy="MlpPolicy", steps=256, **options):
    """With large weights, so that what it is shown matters."""
    model = algorithm(policy, env, seed=0, **options).learn(steps)
    with torch.no_grad():
        for weights in model.policy.parameters():
            weights.add_(0.15 * torch.randn_like(weights))
    return model


def true_regret(model, seed=TEST_SEEDS, evaluate=evaluate_policy):
    """Of the first test episode, in the model's own training environment."""
    env = model.get_env()
    if normaliser := model.get_vec_normalize_env():
        normaliser.training = False
    env.unwrapped._seeds = [seed]
    return -evaluate(model, env, 1)[0] / 100


def regret(policy, **options):
    return ra.evaluate(policy, ID, states=100, **options).regret


def from_cli(cli, line):
    code, output, errors = cli(f"evaluate {line} --states 100 --format json")
    assert code == 0, errors
    return json.loads(output)["regret"]


@pytest.mark.parametrize(
    ("algorithm", "around"),
    [
        (sb3.PPO, VecNormalize),
        (sb3.PPO, lambda env: VecFrameStack(VecNormalize(env), 3)),
        (sb3.SAC, lambda env: VecFrameStack(env, 3)),
        (sb3.SAC, lambda env: VecNormalize(VecFrameStack(env, 3))),
    ],
)
@pytest.mark.filterwarnings("ignore:this model may have been trained under VecNormalize")
def test_normalised_and_stacked_observations_live_and_saved(algorithm, around):
    options = SMALL if algorithm is sb3.PPO else {"learning_starts": 999}
    model = trained(algorithm, around(make_vec_env(ID)), steps=640, **options)
    model.save("model")
    normaliser = model.get_vec_normalize_env()
    if normaliser:
        for unequipped in ("model.zip", algorithm.load("model")):
            with pytest.raises(ValueError, match=r"statistics are missing.*vec_normalize"):
                regret(unequipped)
        normaliser.save("vec_normalize.pkl")
    expected = pytest.approx(true_regret(model), rel=1e-5)
    assert (regret(model), regret(model.predict), regret("model.zip"), regret("model")) == (expected,) * 4
    if normaliser:
        assert regret(algorithm.load("model"), vec_normalize="vec_normalize.pkl") == expected
        assert regret(model.policy, vec_normalize=normaliser) == expected
        assert regret(model, vec_normalize=False) != expected


@pytest.mark.parametrize("env_id", [ID, "RelayDelayedCsi-v1", "RelayHarvest-v0"])
def test_an_off_policy_zip_shows_whether_it_was_normalised(env_id):
    for seed in range(3):
        for around in (lambda env: env, VecNormalize):
            model = sb3.TD3("MlpPolicy", around(ra.make_vec_env(env_id, 1)), learning_starts=9999, seed=seed)
            model.learn(1200 + seed).env = model._vec_normalize_env = None  # As after loading.
            if around is VecNormalize:
                with pytest.raises(ValueError, match="statistics are missing"):
                    ra.evaluate(model, env_id, states=1)
            else:
                assert ra.evaluate(model, env_id, states=1).cost > 0


def test_only_a_models_own_statistics_are_taken(cli):
    model = sb3.PPO("MlpPolicy", VecNormalize(make_vec_env(ID)), **SMALL)
    model.learn(128, CheckpointCallback(50, "logs", save_vecnormalize=True))
    early = "logs/rl_model_50_steps.zip"
    assert regret(early) == regret(early, vec_normalize="logs/rl_model_vecnormalize_50_steps.pkl")
    model.save("logs/final")
    assert "--vec-normalize" in cli(f"evaluate logs/final.zip --env {ID}")[2]
    assert from_cli(cli, f"logs/final.zip --env {ID} --vec-normalize none") == regret(
        model, vec_normalize=False
    )
    with pytest.raises(ValueError, match="is new"):
        regret(sb3.PPO.load("logs/final", VecNormalize(make_vec_env(ID))))
    with pytest.raises(ValueError, match="not saved by VecNormalize"):
        regret(model, vec_normalize=early)


@pytest.mark.parametrize(
    ("algorithm", "wrap", "policy", "options"),
    [
        (sb3.PPO, Grid, "MlpPolicy", SMALL),
        (sb3.PPO, Named, "MultiInputPolicy", SMALL),
        (sb3.A2C, lambda env: gym.wrappers.FrameStackObservation(env, 2), "MlpPolicy", {}),
        (sb3.DQN, Choices, "MlpPolicy", {}),
        (sb3_contrib.QRDQN, Choices, "MlpPolicy", {"learning_starts": 999}),
        (sb3_contrib.MaskablePPO, Choices, "MlpPolicy", SMALL),
    ],
)
def test_models_trained_in_wrappers_need_them(algorithm, wrap, policy, options):
    model = trained(algorithm, make_vec_env(ID, wrapper_class=wrap), policy, **options)
    model.save("model.zip")
    evaluate = evaluate_with_masks if algorithm is sb3_contrib.MaskablePPO else evaluate_policy
    expected = pytest.approx(true_regret(model, evaluate=evaluate), rel=1e-5)
    for given in (model, "model.zip"):
        assert regret(given, wrap=wrap) == expected
        with pytest.raises(ValueError, match="as wrap"):
            regret(given)


@pytest.mark.parametrize("algorithm", [sb3.A2C, sb3.TD3])
def test_statistics_left_by_an_earlier_model_are_not_taken(algorithm):
    earlier = algorithm("MlpPolicy", VecNormalize(make_vec_env(ID)), seed=1).learn(50)
    earlier.get_env().save("model_vecnormalize.pkl")
    model = algorithm("MlpPolicy", make_vec_env(ID), seed=0).learn(50)
    model.save("model")
    with pytest.warns(UserWarning, match="scored without model_vecnormalize.pkl"):
        assert regret("model.zip") == regret(model, vec_normalize=False)


def test_an_off_policy_model_that_was_loaded_with_an_environment_cannot_tell():
    sb3.SAC("MlpPolicy", VecNormalize(make_vec_env(ID))).learn(50).save("model")
    with pytest.warns(UserWarning, match="may have been trained under VecNormalize"):
        regret(sb3.SAC.load("model", gym.make(ID)))


def test_a_model_whose_processes_are_closed():
    env = VecNormalize(make_vec_env(ID, vec_env_cls=SubprocVecEnv, vec_env_kwargs={"start_method": "fork"}))
    model = sb3.A2C("MlpPolicy", env).learn(10)
    before = regret(model)
    env.close()
    assert regret(model) == before


def test_a_live_model_shows_wrappers_that_keep_the_spaces():
    class Logged(gym.Wrapper):
        pass

    def model_in(wrap, policy="MlpPolicy", **arguments):
        return sb3.PPO(policy, wrap(gym.make(ID, **arguments)))

    with pytest.raises(ValueError, match="trained in TransformObservation"):
        regret(model_in(lambda env: gym.wrappers.TransformObservation(env, np.abs, None)))
    with pytest.warns(UserWarning, match="trained in Logged"):
        regret(model_in(lambda env: Named(Logged(env)), "MultiInputPolicy"), wrap=Named)
    with pytest.warns(UserWarning, match="trained in Logged"):
        regret(model_in(Logged))
    with pytest.warns(UserWarning, match="another system"):
        regret(model_in(lambda env: env, system={"noise_w": 1e-9}))
    with pytest.warns(UserWarning, match="trained on RelayDeadline-v0"):
        ra.evaluate(sb3.PPO("MlpPolicy", ra.make_vec_env("RelayDeadline-v0")), "RelayDeadline-v1", states=1)
    with warnings.catch_warnings(action="error"):
        regret(model_in(gym.wrappers.NormalizeReward))


@pytest.mark.parametrize(
    ("algorithm", "policy", "options"),
    [
        (sb3_contrib.RecurrentPPO, "MlpLstmPolicy", SMALL | {"policy_kwargs": {"lstm_hidden_size": 16}}),
        (sb3_contrib.TRPO, "MlpPolicy", {"n_steps": 128}),
        (sb3_contrib.ARS, "LinearPolicy", {"n_delta": 1}),
        *(
            (a, "MlpPolicy", {"learning_starts": 999})
            for a in (sb3_contrib.TQC, sb3_contrib.CrossQ, sb3.DDPG)
        ),
    ],
)
def test_the_command_takes_each_algorithms_zip(cli, algorithm, policy, options):
    model = trained(algorithm, make_vec_env(ID), policy, **options)
    model.save("model.zip")
    assert from_cli(cli, f"model.zip --env {ID}") == pytest.approx(true_regret(model), rel=1e-5)


def test_the_callback_carries_state_and_statistics_through_wrappers():
    env = VecNormalize(make_vec_env(ID, wrapper_class=Named))
    options = SMALL | {"policy_kwargs": {"lstm_hidden_size": 16}}
    model = trained(sb3_contrib.RecurrentPPO, env, "MultiInputLstmPolicy", 64, **options)
    callback = ra.ScoreCallback(ID, states=100, wrap=Named)
    model.learn(64, callback)
    assert callback.rows[-1]["regret"] == pytest.approx(true_regret(model, VALIDATION_SEEDS), rel=1e-5)


def test_a_zoo_run_is_played_as_its_config_says(cli):
    config = {
        "policy": "MlpPolicy",
        "n_timesteps": 256,
        "normalize": True,
        "frame_stack": 2,
        "env_wrapper": [{"gymnasium.wrappers.DelayObservation": {"delay": 1}}],
        "policy_kwargs": "dict(ortho_init=False)",
        **SMALL,
    }
    Path("zoo.yml").write_text(json.dumps({ID: config}))
    line = f"-m rl_zoo3.train --algo ppo --env {ID} --gym-packages relay_gym -conf zoo.yml --eval-freq 128"
    subprocess.run([sys.executable, *line.split(), "--env-kwargs", "rate_range:[1,2]"], check=True)
    run = Path(f"logs/ppo/{ID}_1")
    delayed = {"wrapper_class": gym.wrappers.DelayObservation, "wrapper_kwargs": {"delay": 1}}
    env = VecNormalize.load(
        run / ID / "vecnormalize.pkl", make_vec_env(ID, env_kwargs={"rate_range": [1, 2]}, **delayed)
    )
    expected = pytest.approx(true_regret(sb3.PPO.load(run / f"{ID}.zip", VecFrameStack(env, 2))), rel=1e-5)
    assert (from_cli(cli, run), from_cli(cli, run / f"{ID}.zip")) == (expected, expected)
    assert "statistics are missing" in cli(f"evaluate {run}/best_model.zip")[2]
