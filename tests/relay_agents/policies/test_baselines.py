import gymnasium as gym
import numpy as np
import pytest

import relay_agents as ra
import relay_gym as rg
from relay_agents.environments import TEST_SEEDS
from relay_agents.policies.baselines import list_baselines
from support import at_random, gains_of, play


@pytest.mark.parametrize("env_id", ["RelayPower-v0", "RelaySplit-v0"])
@pytest.mark.parametrize("scheme", rg.SCHEMES)
def test_a_schemes_scores_are_those_of_its_own_allocations(scheme, env_id):
    states = play("RelayPower-v0", at_random(), 50, seed=TEST_SEEDS)
    best, own = (rg.solve(gains_of(states), states["rate"], scheme=name) for name in ("g-ee", scheme))
    scores = ra.evaluate(scheme, env_id, states=5000)
    gaps = 10 * np.log10(own.energy[own.feasible] / best.energy[own.feasible])
    assert scores.gap_db == pytest.approx(gaps.mean(), abs=1e-5)
    assert scores.excess_outage == pytest.approx(100 * (best.feasible & ~own.feasible).mean())
    regret = np.minimum(own.energy / 0.3, 1) - np.minimum(best.energy / 0.3, 1)
    assert scores.regret == pytest.approx(regret.mean(), abs=1e-6)


@pytest.mark.parametrize("env_id", rg.ENV_IDS)
@pytest.mark.usefixtures("_rough_tuning_and_plans")
def test_baselines_share_one_interface_with_single_environments(env_id):
    env = gym.make(env_id, horizon=4)
    slow_to_tune = {"predicted-g-ee", "adaptive-g-ee"}
    for name in set(list_baselines(env.unwrapped.task)) - {"two-hop", "direct-or-two-hop"} - slow_to_tune:
        action, state = ra.baseline(name, env).predict(env.reset(seed=0)[0], deterministic=True)
        assert state is None
        assert env.action_space.contains(action)
    with pytest.raises(ValueError, match="did you mean 'oracle'"):
        ra.baseline("orcale", env)


def test_a_baseline_of_another_environment_is_refused():
    with pytest.raises(ValueError, match="its name"):
        ra.evaluate(ra.baseline("oracle", gym.make_vec("RelayPower-v0", 2000)), "RelayPower-v0")


def test_stale_gains_that_are_fresh_and_exact_give_the_optimum():
    scores = ra.evaluate(
        "stale-g-ee", "RelayDelayedCsi-v1", states=5000, env_args={"delay": 0, "noise_db": 0}
    )
    assert (scores.excess_outage, scores.gap_db) == pytest.approx((0, 0), abs=1e-4)
