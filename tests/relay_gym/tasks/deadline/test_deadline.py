import gymnasium as gym
import numpy as np
import pytest

import relay_gym as rg
from support import STATES, InTurn, WideChannel, at_random, gains_of, oracle, play

DEADLINES = ["RelayDeadline-v0", "RelayDeadline-v1"]


def cost_of_rates(gains, rates):
    return rg.solve(gains, rates).energy / 0.3


@pytest.mark.parametrize("env_id", DEADLINES)
def test_the_clairvoyant_optimum_against_all_splits(env_id):
    record = play(env_id, oracle, 40, horizon=3, payload=4.5, outage_penalty=0.8, reward="cost")
    first, second = (axis.ravel() for axis in np.meshgrid(*[np.linspace(0, 4.5, 181)] * 2))
    splits = np.array([first, second, 4.5 - first - second])[:, first + second <= 4.5].clip(0)
    for episode, played in enumerate(-record["reward"].sum(0)):
        best = min(cost_of_rates(gains_of(record)[:, episode, None], splits).sum(0).min(), 0.8)
        assert 0.998 * best <= played <= best + 1e-5
    assert 0 < record["outage"][-1].mean() < 0.8
    assert record["regret"].sum(0).max() < 1e-5


@pytest.mark.parametrize("arguments", [{}, {"channel": WideChannel(), "payload": 30}])
@pytest.mark.parametrize("env_id", DEADLINES)
def test_regret_sums_to_the_cost_above_the_clairvoyant_optimum(env_id, arguments):
    best, other = (play(env_id, act, reward="cost", **arguments) for act in (oracle, at_random()))
    assert best["regret"].sum(0).max() < 1e-4
    np.testing.assert_allclose(other["regret"].sum(0), (best["reward"] - other["reward"]).sum(0), atol=1e-4)
    np.testing.assert_array_equal(
        other["outage"][-1], other["rate"].sum(0) < arguments.get("payload", 4) - 1e-12
    )


def test_the_deadlines_causal_optimum_against_a_full_tree():
    shares = np.linspace(0, 1, 301)

    def value(left, slots):
        if slots == 1:
            return np.mean([np.minimum(cost_of_rates(STATES[i], left), 4.0) for i in range(3)], 0)
        rates = left[..., None] * shares
        later = value(left[..., None] - rates, slots - 1)
        return np.mean([(cost_of_rates(STATES[i], rates) + later).min(-1) for i in range(3)], 0)

    env = gym.make("RelayDeadline-v0", channel=InTurn(), horizon=3, payload=2.0).unwrapped
    assert env.causal_cost(samples=3) == pytest.approx(value(np.array(2.0), 3), rel=2e-4)


@pytest.mark.parametrize("cap", [0.9999999, 0.99, 0.9])
def test_a_squashed_policy_fails_in_deadline_v0_and_loses_nothing_in_v1(cap):
    def capped(env):
        return env.oracle_action().clip(-cap, cap)

    old, new = (play(env_id, capped, reward="cost") for env_id in DEADLINES)
    assert old["outage"][-1].mean() > 0.3
    assert not new["outage"].any()
    best = play("RelayDeadline-v0", oracle, reward="cost")
    np.testing.assert_allclose(new["reward"].sum(0), best["reward"].sum(0), atol=1e-5)


def test_the_last_slot_of_deadline_v1_sends_all_or_nothing():
    record = play(
        "RelayDeadline-v1", at_random(), 500, horizon=1, payload=1.5, outage_penalty=0.3, reward="cost"
    )
    costs = cost_of_rates(gains_of(record), 1.5)
    np.testing.assert_allclose(-record["reward"], np.minimum(costs, 0.3), rtol=1e-9)
    assert np.isinf(costs).any()
    assert ((costs > 0.3) & np.isfinite(costs)).any()
