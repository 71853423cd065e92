"""Everything in format_1/ was made by commit 15af173, and is never regenerated."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import relay_agents as ra
import relay_gym as rg
from released import recording

STORED = Path(__file__).parent / "format_1"
EPISODES, SCORES = (json.loads((STORED / f"{name}.json").read_text()) for name in ("episodes", "scores"))
# Processors round a float32 network differently, which can tip a state or two into outage.
FOR_A_NETWORK = 2e-3
# The causal plan chooses its own grid and sample, which moves its choices a little: a correction.
PLANNED = {"RelayHarvest-v0 oracle", "RelayHarvest-v0 causal-optimum", "RelayDeadline-v0 causal-optimum"}
# Roots and the best theta are found to about 1e-8, and differ so much between NumPy's versions.
FLOORS = {"oracle_action": 1e-5, "start": 1e-6, "observation": 1e-6}
FLOORS |= dict.fromkeys(("reward", "regret", "eta1", "rho1", "eta2", "rho2", "rho_r"), 1e-7)


def near(values, rel=1e-6):
    return {key: None if v is None else pytest.approx(v, rel=rel, abs=1e-7) for key, v in values.items()}


@pytest.mark.parametrize("env_id", EPISODES)
def test_episodes(env_id):
    for kind, played in recording.episodes(env_id).items():
        assert played.keys() == EPISODES[env_id][kind].keys()
        for key, recorded in EPISODES[env_id][kind].items():
            if (env_id, key) == ("RelayHarvest-v0", "terminated"):  # A correction: its end is a true one.
                recorded = EPISODES[env_id][kind]["truncated"]
            if (env_id, key) == ("RelayHarvest-v0", "oracle_action"):
                np.testing.assert_allclose(played[key], recorded, atol=0.02)
                continue
            if (env_id, key) == ("RelayCell-v0", "oracle_action"):
                # Rounding picks among thetas up to 1e-5 either side of the best, whose energies are alike.
                np.testing.assert_allclose(played[key], recorded, atol=5e-5)
                continue
            assert np.array(played[key]).dtype == np.array(recorded).dtype
            np.testing.assert_allclose(played[key], recorded, 1e-6, FLOORS.get(key, 1e-15), err_msg=key)


@pytest.mark.parametrize("env_id", recording.POLICIES)
def test_scores_on_the_test_states(env_id):
    for policy in recording.POLICIES[env_id]:
        recorded = SCORES[f"{env_id} {policy}"]
        scores = recording.scores(policy, env_id)
        if f"{env_id} {policy}" in PLANNED:
            assert scores["cost"] == pytest.approx(recorded["cost"], rel=0.003)
        else:
            assert scores == near(recorded, FOR_A_NETWORK if policy == "ppo" else 1e-6), policy


@pytest.mark.parametrize(("env_id", "learner"), [("RelaySplit-v0", "sac"), ("RelayPower-v0", "primal-dual")])
def test_agents_that_were_shipped_act_as_they_did(env_id, learner):
    scores = recording.scores(STORED / f"shipped-{learner}", env_id)
    assert scores == near(SCORES[f"{env_id} {learner}"], FOR_A_NETWORK)


def test_scores_over_several_rounds():
    scores = recording.scores("direct", "RelaySplit-v0", states=450_000, seed=3)
    assert scores == near(SCORES["several rounds"])


def test_a_stored_agent():
    agent = ra.load(STORED / "agent")
    scores = recording.scores(agent, agent.env_id, env_args=agent.env_args)
    assert scores == near(SCORES["stored agent"], FOR_A_NETWORK)


def test_a_benchmark_folder_resumes_with_its_agents_and_scores(cli):
    def agents():
        return {path: path.stat().st_mtime_ns for path in Path("benchmark/agents").rglob("*.*")}

    def values():
        return {
            (environment["name"], row["policy"], name): row["scores"][name]["value"]
            for environment in json.loads(Path("benchmark/results.json").read_text())["environments"]
            for row in environment["rows"]
            if row["policy"] != "causal-optimum"
            for name in recording.SCORES[:-1]
        }

    shutil.copytree(STORED, ".", dirs_exist_ok=True)
    kept, recorded = agents(), values()
    Path("benchmark/results.json").unlink()
    code, _, errors = cli("benchmark --config sweep.toml --out benchmark --jobs 1")
    assert code == 0, errors
    assert agents() == kept
    assert values() == near(recorded, 1e-4)
    assert "| imitation (2 seeds, by 0.1.0) |" in Path("benchmark/results.md").read_text()


def test_a_new_seed_takes_the_settings_of_the_folders_other_seeds_and_other_settings_are_refused(cli):
    shutil.copytree(STORED, ".", dirs_exist_ok=True)
    config = Path("sweep.toml").read_text()
    Path("more.toml").write_text(config.replace("seeds = [0, 1]", "seeds = [0, 1, 2]"))
    assert cli("benchmark --config more.toml --out benchmark --jobs 1")[0] == 0
    old, new = (ra.load(f"benchmark/agents/RelaySplit-v0/imitation/seed-{seed}") for seed in (0, 2))
    assert new.config == old.config | {"silence_share": 0, "silence_caution": 0}
    rows = json.loads(Path("benchmark/results.json").read_text())["environments"][0]["rows"]
    assert next(row["made_by"] for row in rows if row["kind"] == "trained") == [
        "0.1.0",
        "0.1.0",
        rg.__version__,
    ]
    for change in (", layers = [9]", "", ", layers = [8], silence_share = 1.0"):
        Path("other.toml").write_text(config.replace("20_000, layers = [8]", f"20_000{change}"))
        assert "other settings" in cli("benchmark --config other.toml --out benchmark --jobs 1")[2]
