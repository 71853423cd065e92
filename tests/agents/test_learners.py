import csv
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecNormalize
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import relay_agents as ra
import relay_gym as rg
from relay_agents.learners import formulas
from relay_agents.learners.exploration import _Gaussian
from relay_agents.learners.off_policy import Dqn, Sac, Td3
from relay_agents.learners.ppo import Ppo, ppo
from relay_agents.learners.settings import settings_for
from relay_gym.link import snrs
from relay_gym.tasks.allocation import task as allocation
from support import at_random, gains_of, oracle, play

SMALL = {
    "ppo": {"steps": 60_000, "envs": 256, "batch_size": 256},
    "sac": {"steps": 12_000, "warmup_steps": 3500, "updates": 16},
    "td3": {"steps": 20_000, "warmup_steps": 3500, "updates": 16},
    "imitation": {"steps": 40_000, "batch_size": 256},
    "primal-dual": {"steps": 40_000, "batch_size": 256},
}


@pytest.mark.parametrize("learner", SMALL)
def test_a_short_run_learns_and_logs(learner):
    agent = ra.train(learner, "RelaySplit-v0", config=SMALL[learner], out="run")
    with Path("run/progress.csv").open() as file:
        regrets = [float(row["regret"]) for row in csv.DictReader(file)]
    assert regrets[-1] < 0.7 * regrets[0]
    assert ra.evaluate(agent, agent.env_id, states=10_000).regret_wasted < 0.01  # Without a gate, 0.02.
    board = EventAccumulator("run/tensorboard").Reload()
    assert [event.value for event in board.Scalars("scores/regret")] == pytest.approx(regrets)
    np.testing.assert_array_equal(ra.load("run").predict(np.ones(4))[0], agent.predict(np.ones(4))[0])


@pytest.mark.parametrize("learner", SMALL)
def test_equal_seeds_give_equal_agents(learner):
    runs = (ra.train(learner, "RelayPower-v0", config=SMALL[learner], steps=4096, seed=s) for s in (1, 1, 2))
    first, again, other = (agent.predict(np.ones(4))[0] for agent in runs)
    np.testing.assert_array_equal(first, again)
    assert (first != other).any()


@pytest.mark.parametrize(
    ("learner", "kind", "env_id"),
    [
        *(("ppo", ppo, env_id) for env_id in rg.ENV_IDS),
        *(("sac", Sac, f"Relay{name}") for name in ("Power-v0", "Deadline-v1", "Harvest-v0", "Carriers-v0")),
        *(("td3", Td3, f"Relay{name}") for name in ("Cell-v0", "DelayedCsi-v0", "Harvest-v0")),
        *(("dqn", Dqn, f"Relay{name}") for name in ("Select-v0", "Drone-v0")),
    ],
)
def test_the_exported_network_acts_as_the_model_does(learner, kind, env_id):
    small = {"steps": 256, "envs": 8, "batch_size": 32} | ({} if kind is ppo else {"warmup_steps": 200})
    run = kind(env_id, None, settings_for(learner, env_id, small), 0)
    run.learn(lambda steps: None)
    record = dict(learner=learner, env_id=env_id, env_args={}, seed=0, config={}, steps_done=0, versions={})  # noqa: C408
    agent = ra.Agent(**record, _network=run.network())
    observations = run.model.env.reset()
    expected, _ = run.model.predict(observations, deterministic=True)
    np.testing.assert_allclose(agent.predict(observations)[0], expected, atol=1e-5)


@pytest.mark.parametrize("task", [allocation.PowerTask, allocation.SplitTask, allocation.CellTask])
def test_the_torch_formulas_are_the_environments(task):
    record = play(f"Relay{task.__name__.removesuffix('Task')}-v0", at_random(), 5000, horizon=1)
    actions = np.random.default_rng(0).uniform(-1, 1, (5000, *task().action_space().shape)).astype(np.float32)
    states = np.column_stack(snrs(gains_of(record)[0], rg.System()))
    tensors = (torch.tensor(values, dtype=torch.float64) for values in (actions, states, record["rate"][0]))
    block = formulas.play(task.control, *tensors, rg.System())
    np.testing.assert_allclose(block.energy, record["energy"][0], rtol=1e-6)
    np.testing.assert_allclose(block.rates.amin(1), record["achieved_rate"][0], rtol=1e-4, atol=1e-5)


def test_primal_dual_does_not_depend_on_the_oracle(monkeypatch):
    def action():
        return ra.train("primal-dual", "RelayPower-v0", steps=8192).predict(np.ones(4))[0]

    honest = action()
    monkeypatch.setattr(allocation.PowerTask, "_solve", lambda task: np.full(task.rates.shape, np.nan))
    monkeypatch.setattr(allocation.PowerTask, "oracle_action", None)
    np.testing.assert_array_equal(action(), honest)


def test_correlated_noise_is_torchs_multivariate_normal():
    torch.manual_seed(0)
    mean, log_deviation, coupling = torch.randn(3), torch.randn(3) / 3, torch.randn(3, 3).tril(-1)
    ours = _Gaussian(*(value.expand(50_000, *value.shape) for value in (mean, log_deviation, coupling)))
    scale = torch.linalg.inv(torch.eye(3) - coupling) * log_deviation.exp()
    theirs, actions = (
        torch.distributions.MultivariateNormal(mean, scale_tril=scale.tril()),
        ours.get_actions(),
    )
    np.testing.assert_allclose(ours.log_prob(actions), theirs.log_prob(actions), atol=1e-4)
    np.testing.assert_allclose(ours.entropy(), theirs.entropy(), atol=1e-5)
    np.testing.assert_allclose(actions.T.cov(), theirs.covariance_matrix, rtol=0.05, atol=0.05)


def test_twins_share_their_luck_and_it_cancels_from_their_advantages():
    small = {"envs": 12, "twins": 3, "rollout": 40, "batch_size": 48}
    run = Ppo("RelayHarvest-v0", None, settings_for("ppo", "RelayHarvest-v0", small, {"steps": 480}), 0)
    buffer, seen = run.model.rollout_buffer, {}
    run.model.train = lambda: seen.update(vars(buffer))
    run.learn(lambda steps: None)
    luck, charge = (seen["observations"].reshape(40, 3, 4, -1)[..., part] for part in (slice(4), 4))
    assert (luck == luck[:, :1]).all()  # Also after the reset at slot 32.
    assert (luck[:, :, 0] != luck[:, :, 1]).all()
    assert (charge != charge[:, :1]).any()
    plain = (seen["returns"] - seen["values"]).reshape(40, 3, 4)
    expected = plain[:, 0] - plain[:, 1:].mean(1)
    np.testing.assert_allclose(seen["advantages"].reshape(40, 3, 4)[:, 0], expected, atol=1e-5)


def test_ctrl_c_keeps_the_agent_so_far():
    def interrupt(done, total):
        if done >= 2048:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ra.train("imitation", "RelaySplit-v0", out="run", progress=interrupt)
    assert ra.load("run").steps_done == 2048
    with pytest.raises(FileExistsError, match="not an empty folder"):
        ra.train("imitation", "RelaySplit-v0", out="run")


@pytest.mark.parametrize(
    ("env_id", "truncated"),
    [("RelayPower-v0", True), ("RelayDeadline-v0", False), ("RelayHarvest-v0", False)],
)
def test_the_adapter_ends_episodes_as_stable_baselines_expects(env_id, truncated):
    env = ra.make_vec_env(env_id, 3, seed=4, env_args={"horizon": 2}, info_keys=["energy"])
    record, act = play(env_id, at_random(), 3, seed=4, horizon=2), at_random()
    np.testing.assert_array_equal(env.reset(), record["observation"][0])
    assert env.env_method("oracle_action")[2].shape == env.action_space.shape
    for slot in range(2):
        observations, rewards, dones, infos = env.step(act(env.native))
        np.testing.assert_allclose(rewards, record["reward"][slot], rtol=1e-6)
        assert (list(dones), infos[1]["energy"]) == ([slot == 1] * 3, record["energy"][slot, 1])
    assert infos[1]["TimeLimit.truncated"] is truncated
    assert (infos[1]["episode"]["r"], infos[1]["episode"]["l"]) == (record["reward"][:, 1].sum(), 2)
    assert (infos[1]["terminal_observation"] != observations[1]).any()


@pytest.mark.filterwarnings("error")
def test_evaluate_policy_gives_true_returns_under_vec_normalize():
    env = VecNormalize(ra.make_vec_env("RelayDelayedCsi-v0", 4, seed=0, env_args={"reward": "cost"}))
    assert env.get_attr("action_space") == [env.action_space] * 4
    assert env.get_attr("observation_space", 1) == [env.observation_space]
    raw = ra.make_vec_env("RelayDelayedCsi-v0", 4, seed=0, env_args={"reward": "cost"})
    for name in ("oracle", "stale-g-ee"):
        env.seed(0), raw.seed(0)
        normalised, plain = (evaluate_policy(ra.baseline(name, e), e, 4) for e in (env, raw))
        assert normalised == plain
    truth = play("RelayDelayedCsi-v0", oracle, 4, reward="cost")["reward"].sum(0).mean()
    env.seed(0)
    assert evaluate_policy(ra.baseline("oracle", env), env, 4)[0] == pytest.approx(truth)


def test_a_users_own_training_is_logged_and_scored(cli):
    callback = ra.ScoreCallback("RelaySplit-v0", every=128, states=500, log_dir="logs")
    model = PPO("MlpPolicy", VecNormalize(ra.make_vec_env("RelaySplit-v0", 8)), n_steps=16).learn(
        256, callback
    )
    assert [row["steps"] for row in callback.rows] == [128, 256, 256]
    assert Path("logs/progress.csv").read_text().startswith("steps,gap_db,excess_outage,regret")
    with pytest.raises(ValueError, match="action_space has shape"):
        ra.evaluate(model, "RelayPower-v0")
    model.save("model.zip")
    model.get_env().save("model_vecnormalize.pkl")
    code, output, errors = cli("evaluate model.zip --env RelaySplit-v0 --states 500")
    assert (code, "pickles" in errors) == (0, True)
    assert f"{ra.evaluate(model, 'RelaySplit-v0', states=500).regret:.4f}" in output


def test_the_zoo_trains_with_the_shipped_config():
    command = "--algo ppo --env RelaySplit-v0 --gym-packages relay_gym --conf-file relay_agents.zoo -n 4096"
    subprocess.run([sys.executable, "-m", "rl_zoo3.train", *command.split(), "--eval-freq", "-1"], check=True)
    model = PPO.load("logs/ppo/RelaySplit-v0_1/RelaySplit-v0.zip")
    assert (model.num_timesteps, model.gamma) == (4096, 0)
