import numpy as np
import pytest

import relay_gym as rg
from support import WideChannel, at_random, gains_of, oracle, play

TASKS = ["RelayPower-v0", "RelaySplit-v0", "RelayCell-v0", "RelayDelayedCsi-v0"]


@pytest.mark.parametrize("env_id", TASKS)
def test_the_oracles_action_survives_float32_on_100_000_states(env_id):
    record = play(env_id, oracle, 1000)
    assert record["regret"].size == 100_000
    assert -1e-9 <= record["regret"].min() <= record["regret"].max() < 1e-5
    np.testing.assert_array_equal(record["outage"], ~record["oracle_feasible"])


@pytest.mark.parametrize("env_id", TASKS)
@pytest.mark.parametrize("noise", [1e-7, 1e-4, 1e-2, 1.0])
def test_no_action_near_the_oracles_beats_it(env_id, noise):
    rng = np.random.default_rng(0)
    record = play(env_id, lambda env: oracle(env) + rng.normal(0, noise, env.action_space.shape), 250)
    assert record["reward"].max() <= 1e-9


@pytest.mark.parametrize("env_id", TASKS[:3])
@pytest.mark.parametrize("penalty", [0.05, 1.0])
def test_every_oracle_allocation_can_be_expressed(env_id, penalty):
    arguments = {"channel": WideChannel(), "rate_range": (0, 4), "system": {"theta": 0.6}}
    record = play(env_id, oracle, outage_penalty=penalty, **arguments)
    assert record["regret"].max() < 1e-4
    np.testing.assert_array_equal(record["outage"], record["oracle_energy"] == 0)
    assert not record["energy"][record["outage"]].any()
    assert record["oracle_energy"].max() <= 0.3 * penalty


def test_the_default_states_and_their_bound():
    record = play("RelayPower-v0", at_random(), 1000)
    gains = gains_of(record)
    rates = record["rate"]
    best = rg.solve(gains, rates)
    direct = rg.solve(gains, rates, scheme="direct")
    np.testing.assert_array_equal(record["oracle_energy"], np.where(best.feasible, best.energy, 0))
    assert 1 - best.feasible.mean() == pytest.approx(0.029, abs=0.002)
    assert np.mean(
        10 * np.log10(direct.energy[direct.feasible] / best.energy[direct.feasible])
    ) == pytest.approx(1.6, abs=0.03)
    shown = np.stack(
        [np.log10(gains.sd * 1e9), np.log10(gains.sr * 1e9), np.log10(gains.rd * 2e9), rates], -1
    )
    np.testing.assert_allclose(record["observation"], shown, atol=1e-6)


def test_in_split_only_a_budget_causes_outage():
    record = play("RelaySplit-v0", at_random())
    source = 0.3 * (record["eta1"] + record["rho1"]) + 0.7 * (record["eta2"] + record["rho2"])
    assert np.maximum(source, 0.7 * record["rho_r"])[record["outage"]].min() > 1 - 1e-9


def test_the_cells_bound_is_the_best_of_a_sweep():
    record = play("RelayCell-v0", oracle, 10)
    thetas = np.linspace(0.01, 0.99, 197)
    sweep = np.min([rg.solve(gains_of(record), record["rate"], rg.System(theta=t)).energy for t in thetas], 0)
    served = np.isfinite(sweep)
    assert record["oracle_feasible"][served].all()
    ratio = record["oracle_energy"][served] / sweep[served]
    assert ratio.max() <= 1 + 1e-12
    assert np.quantile(ratio, 0.01) > 0.999


def test_delayed_observations_are_old_and_noisy():
    record = play("RelayDelayedCsi-v0", at_random(), delay=3, history=2, noise_db=2.0, horizon=50)
    truth = np.log10(record["gain_sr"] * 1e9)
    newest = record["observation"][..., 1]
    older = record["observation"][..., 4]
    assert np.std(newest[3:] - truth[:-3]) == pytest.approx(0.2, rel=0.03)
    assert np.std(newest[2:] - truth[:-2]) > 0.21
    np.testing.assert_array_equal(older[1:], newest[:-1])
