"""Plans and their stated errors, against exact optima on channels with a rare and costly state."""

import functools
import itertools
import re
import warnings

import gymnasium as gym
import numpy as np
import pytest

import relay_agents as ra
import relay_gym as rg
from relay_gym.planning.sampling import Size

# The last state is a blockage. A relay with energy gets through it at rate 1, and nothing does at rate 2.
STATES = rg.Gains.from_db(sd=[-82, -85, -125], sr=[-76, -72, -79], rd=[-80, -78, -86])
SLOTS = 3
QUANTUM = 0.05
PAYLOAD = 7.0
TASKS = {
    "RelaySelect-v0": {"relays": 1, "battery": 1, "harvest_probability": 0, "rate_range": [1, 1]},
    "RelayHarvest-v0": {"battery": 2 * QUANTUM, "arrival_probability": 0, "rate_range": [1, 1]},
    "RelayDeadline-v1": {"payload": PAYLOAD},
}


def chances(rare):
    return np.array([0.5, 0.5 - rare, rare])


class Drawn:
    """A user's channel, of which nothing is known but its draws."""

    independent = True

    def __init__(self, rare):
        self.limits = chances(rare).cumsum()[:-1]

    def sample(self, rng, slots, episodes):
        return STATES[np.searchsorted(self.limits, rng.random((slots, episodes)))]


def shuffled_trace(rare):
    return rg.TraceChannel(
        STATES[np.arange(3).repeat(np.rint(chances(rare) / rare).astype(int))], shuffle=True
    )


@functools.cache
def slot_costs(env_id):
    """[state, units of the stock that are spent], from the public solver."""
    if "Deadline" in env_id:
        return rg.solve(STATES[:, None], np.linspace(0, PAYLOAD, 1201)).energy / 0.3
    budgets = np.linspace(1e-15, QUANTUM, 2 if "Select" in env_id else 1201)
    energies = [rg.solve(STATES, 1, rg.System(relay_power_w=w), "s-ee").source_energy for w in budgets]
    return np.transpose(energies) / 0.3


def exact_cost(env_id, rare, penalty):
    """Backward induction with the true chances, over every whole number of small units of the stock."""
    costs = slot_costs(env_id)
    if "Deadline" in env_id:
        value = np.where(np.arange(costs.shape[1]) > 0, penalty, 0.0)
    else:
        costs, value = np.minimum(costs, penalty), np.zeros(costs.shape[1])
    for _ in range(SLOTS):
        least = [(costs[:, : stock + 1] + value[stock::-1]).min(axis=1) for stock in range(len(value))]
        value = np.array(least) @ chances(rare)
    return value[-1]


def exact_cost_of_its_policy(env_id, planned, rare):
    """The plan is played on every sequence of states."""
    sequences = np.array(list(itertools.product(range(3), repeat=SLOTS))).T

    class EverySequence:
        independent = True

        def sample(self, rng, slots, episodes):
            return STATES[sequences[np.arange(slots) % SLOTS]]

    env = gym.make_vec(env_id, 3**SLOTS, **planned.task.arguments() | {"channel": EverySequence()})
    env.reset(seed=0)
    env.task._optimum = planned.task._optimum
    return -sum(env.step(env.causal_action())[1] for _ in range(SLOTS)) @ chances(rare)[sequences].prod(
        axis=0
    )


def make(env_id, channel, penalty):
    arguments = {"channel": channel, "outage_penalty": penalty, "horizon": SLOTS, "reward": "cost"}
    return gym.make(env_id, **TASKS[env_id], **arguments).unwrapped


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rare", [1e-3, 1e-5])
@pytest.mark.parametrize("env_id", TASKS)
def test_a_rare_row_of_a_trace_is_planned_for_exactly(env_id, rare):
    penalty = 0.05 / rare
    env = make(env_id, shuffled_trace(rare), penalty)
    exact = exact_cost(env_id, rare, penalty)
    assert exact > 1.05 * exact_cost(env_id, 0.0, penalty)  # The rare state matters.
    assert env.causal_cost() == pytest.approx(exact, rel=0.001)
    assert exact_cost_of_its_policy(env_id, env, rare) == pytest.approx(exact, rel=0.001)


@pytest.fixture
def smaller_samples(monkeypatch):
    monkeypatch.setattr("relay_gym.planning.planner._SIZES", [Size(1, 2**10, 2**6), Size(2, 2**10, 2**6)])
    monkeypatch.setattr("relay_gym.planning.planner._MOST_BATCHES", 20)


@pytest.mark.usefixtures("smaller_samples")
@pytest.mark.parametrize(
    ("env_id", "rare"), [*((env_id, 1e-5) for env_id in TASKS), ("RelaySelect-v0", 1e-9)]
)
def test_where_draws_cannot_pin_a_chance_down_the_error_says_so_and_holds(env_id, rare):
    penalty = 0.05 / rare
    env = make(env_id, Drawn(rare), penalty)
    exact = exact_cost(env_id, rare, penalty)
    with pytest.warns(rg.InexactWarning, match="causal cost may be off by .* costly states too rare"):
        cost = env.causal_cost()
    assert abs(exact / cost - 1) <= env.task.bounds()[1].error()
    with pytest.warns(rg.InexactWarning, match="policy may be off") as caught:
        paid = exact_cost_of_its_policy(env_id, env, rare)
    assert 100 * (paid / exact - 1) <= float(re.search(r"by (\S+) %", str(caught[0].message))[1])


@pytest.mark.usefixtures("smaller_samples")
def test_scores_carry_the_warning():
    arguments = TASKS["RelaySelect-v0"] | {"channel": Drawn(1e-6), "outage_penalty": 1e4}
    with pytest.warns(rg.InexactWarning):
        scores = ra.evaluate("causal-optimum", "RelaySelect-v0", states=64, env_args=arguments)
    assert "policy may be off" in " ".join(scores.cautions)


def test_a_plan_that_fails_on_fresh_states_is_made_again_on_more(monkeypatch):
    def plan(*sizes):
        monkeypatch.setattr("relay_gym.planning.planner._SIZES", [Size(*size) for size in sizes])
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            gym.make("RelaySelect-v0", relays=2).unwrapped.task._optimum.plan()
        return len(caught)

    assert plan((1, 2**10, 8)) == 1
    assert plan((1, 2**10, 8), (1, 2**15, 2**11)) == 0


def test_a_grid_that_cannot_be_refined_is_warned_of(monkeypatch):
    monkeypatch.setattr("relay_gym.planning.planner._MOST_FOR_A_PLAN", 0)
    monkeypatch.setattr("relay_gym.planning.planner._MOST_FOR_A_COST", 0)
    arguments = {"battery": 8, "horizon": 400, "rate_range": [1, 1], "channel": shuffled_trace(0.25)}
    with pytest.warns(rg.InexactWarning, match="may be off by .* too large, .* to plan to 0.3 %"):
        gym.make("RelayHarvest-v0", **arguments).unwrapped.causal_cost(seed=None)


@pytest.mark.usefixtures("smaller_samples")
@pytest.mark.filterwarnings("ignore:the causal")
def test_the_last_quantum_is_kept_for_a_blockage():
    class Blocked:
        independent = True

        def sample(self, rng, slots, episodes):
            return rg.Gains.from_db(-60 - 40 * (rng.random((slots, episodes)) < 1e-4), -50, -60)

    env = gym.make_vec("RelaySelect-v0", 2, relays=1, rate_range=[1, 1], channel=Blocked())
    observations, _ = env.reset(seed=0)
    assert (observations[:, 0] > 2).all()  # Neither is blocked now.
    env.task.charges[:] = [[1], [3]]
    assert env.causal_action().tolist() == [0, 1]


@pytest.mark.filterwarnings("error")
def test_high_reliability_on_the_model_channel_against_quadrature():
    """Only the direct link is shadowed, so its deviation can be integrated on a grid."""
    arguments = {
        "rate_range": [0.25, 0.25],
        "outage_penalty": 1000,
        "channel": {"shadowing_db": {"sr": 0, "rd": 0, "sd": 2.5}},
    }
    env = gym.make("RelaySelect-v0", **TASKS["RelaySelect-v0"] | arguments).unwrapped
    mean = rg.ModelChannel().mean_gains()
    normals = np.linspace(-8, 8, 200_001)
    gains = rg.Gains(mean.sd * 10 ** (0.25 * normals), mean.sr, mean.rd)
    weights = np.exp(-(normals**2) / 2)
    direct, relayed = (
        np.minimum(rg.solve(gains, 0.25, rg.System(relay_power_w=w), "s-ee").source_energy / 0.3, 1000)
        for w in (1e-15, QUANTUM)
    )
    assert 1e-6 < np.average(direct == 1000, weights=weights) < 1e-4
    empty = full = 0.0
    for _ in range(32):
        full = np.average(np.minimum(direct + full, relayed + empty), weights=weights)
        empty += np.average(direct, weights=weights)
    assert env.causal_cost() == pytest.approx(full, rel=env.task.bounds()[1].error())


@pytest.mark.filterwarnings("error")
def test_a_constant_channel_still_meets_every_target_rate():
    """Backward induction over 16 states of the charges, and 20,000 target rates."""
    rates = 0.25 + 1.25 * (np.arange(20_000) + 0.5) / 20_000
    gains = [rg.ModelChannel(relay=(0, y)).mean_gains() for y in (0, 30)]
    direct, first, second = (
        np.minimum(rg.solve(own, rates, rg.System(relay_power_w=w), "s-ee").source_energy / 0.3, 100)
        for own, w in ((gains[0], 1e-15), (gains[0], QUANTUM), (gains[1], QUANTUM))
    )
    value = np.zeros((4, 4))
    one_more = [1, 2, 3, 3]
    for _ in range(32):
        value += 0.04 * (value[one_more] - value)
        value += 0.16 * (value[:, one_more] - value)
        spent = np.pad(value, ((1, 0), (1, 0)), constant_values=np.inf)
        options = [(direct, value), (first, spent[:-1, 1:]), (second, spent[1:, :-1])]
        value = np.min([now + later[..., None] for now, later in options], axis=0).mean(axis=-1)
    env = gym.make("RelaySelect-v0", channel={"shadowing_db": 0}, relays=2, outage_penalty=100).unwrapped
    assert value[3, 3] == pytest.approx(4.79, abs=0.005)
    assert env.causal_cost() == pytest.approx(value[3, 3], rel=0.003)
