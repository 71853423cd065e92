"""RelayBuffer-v0: its rules and its optimum against ones written out here, and max-link's Markov chain."""

import ast
import functools
import inspect
import itertools

import gymnasium as gym
import numpy as np
import pytest
from scipy.integrate import trapezoid

import relay_agents as ra
import relay_gym as rg
from support import at_random, play

ID = "RelayBuffer-v0"


def energies_of(gains, rate=2.0):
    """Of each choice in one state, all from the solver."""
    energies = [0.0]
    for sd, sr, rd in zip(gains.sd, gains.sr, gains.rd, strict=True):
        energies += [
            rg.solve(rg.Gains(sd, sr, rd), rate).energy,
            rg.solve(rg.Gains(sr, 0, 0), rate, scheme="direct").energy,
            rg.solve(rg.Gains(rd, 0, 0), rate, rg.System(source_power_w=0.2), "direct").energy,
        ]
    return energies


def moved(state, choice, buffer):
    """None if a buffer rules it out."""
    relay, kind = divmod(choice - 1, 3)
    state = list(state)
    if choice:
        state[0] -= kind < 2
        state[1 + relay] += (kind == 1) - (kind == 2)
    return tuple(state) if min(state) >= 0 and max(state[1:]) <= buffer else None


def test_it_uses_public_names_alone():
    tree = ast.parse(inspect.getsource(inspect.getmodule(rg.tasks.BufferTask)))
    imports = [n for n in ast.walk(tree) if isinstance(n, ast.ImportFrom) and n.module.startswith("relay_")]
    assert {alias.name for node in imports for alias in node.names} <= set(rg.__all__)
    assert not [n.attr for n in ast.walk(tree) if isinstance(n, ast.Attribute) and n.attr.startswith("_")]


def test_each_slot_follows_the_rules():
    env = gym.make(ID, buffer=1, queue=2, horizon=400, outage_penalty=3, arrival_probability=0.6).unwrapped
    observation, _ = env.reset(seed=0)
    state = (0, 0, 0)
    act = at_random()
    choices = set()
    for slot in range(400):
        gains = env.task.gains[slot]
        action = int(act(env))
        seen = [np.log10(gains.sd[0, 0] * 1e9), 1 - slot / 400, state[0] / 2]
        for k in range(2):
            seen += [np.log10(gains.sr[0, k] * 1e9), np.log10(gains.rd[0, k] * 2e9), state[1 + k]]
        np.testing.assert_allclose(observation, seen, rtol=1e-6)
        energies = energies_of(gains[0])
        allowed = [energies[c] < np.inf and moved(state, c, 1) is not None for c in range(7)]
        assert env.action_masks().tolist() == allowed
        observation, reward, _, _, info = env.step(action)
        choice = action * allowed[action]
        after = moved(state, choice, 1)
        assert (info["choice"], info["held"], info["delivered"]) == (
            choice,
            sum(state),
            sum(state) - sum(after),
        )
        assert info["dropped"] == (info["event"] > 0 and after[0] == 2)
        state = (min(after[0] + (info["event"] > 0), 2), *after[1:])
        lost = info["dropped"] + sum(state) * (slot == 399)
        assert info["energy"] == pytest.approx(energies[choice])
        assert -reward == pytest.approx(energies[choice] / 0.3 + 0.01 * sum(after) + 3 * lost)
        choices.add(choice)
    assert len(choices) == 7


class ThreeStates:
    independent = True
    GAINS = rg.Gains.from_db(
        sd=[[-84, -84], [-99, -99], [-90, -90]],
        sr=[[-88, -84], [-72, -82], [-83, -90]],
        rd=[[-75, -90], [-94, -86], [-88, -78]],
    )

    def sample(self, rng, slots, episodes):
        raise AssertionError("the task needs its relays")

    def sample_relays(self, rng, slots, episodes, relays):
        return self.GAINS[rng.permutation(slots * episodes).reshape(slots, episodes) % 3]


def test_the_optimum_is_that_of_a_search_over_every_history():
    costs = np.array([energies_of(ThreeStates.GAINS[state]) for state in range(3)]) / 0.3

    @functools.cache
    def least(slot, state):
        def then(after):
            arrival = least(slot + 1, (min(after[0] + 1, 2), *after[1:])) + (after[0] == 2)
            return 0.01 * sum(after) + 0.3 * least(slot + 1, after) + 0.7 * arrival

        if slot == 9:
            return sum(state)
        later = [then(after) if (after := moved(state, choice, 1)) else np.inf for choice in range(7)]
        return (costs + later).min(axis=1).mean()

    arguments = {"channel": ThreeStates(), "queue": 2, "buffer": 1, "horizon": 9, "arrival_probability": 0.7}
    assert gym.make(ID, **arguments).unwrapped.causal_cost(samples=3) == pytest.approx(least(0, (0, 0, 0)))
    record = play(ID, lambda env: env.causal_action(samples=3), 10_000, **arguments)
    paid = -record["reward"].sum(axis=0)
    assert paid.mean() == pytest.approx(least(0, (0, 0, 0)), abs=4 * paid.std() / 100)
    assert (record["choice"] % 3 == 2).mean() > 0.05  # The buffers matter.


def test_max_link_scores_what_its_markov_chain_says():
    """With Rayleigh fading alone, the chance and the energy of each hop are integrals of exponentials."""
    channel = {"shadowing_db": 0}
    queue = 3
    buffer = 2
    horizon = 30
    arrival = 0.4
    hops = {}  # By choice: the mean SNR, and the sender's budget.
    for k, place in enumerate([(0, 0), (0, 30)]):
        mean = rg.ModelChannel(relay=place).mean_gains()
        hops |= {3 * k + 2: (mean.sr * 1e9, 0.1), 3 * k + 3: (mean.rd * 2e9, 0.2)}
    snr = np.geomspace(3, 3000, 4001)
    names = ("cost", "energy", "delivered", "dropped", "held")
    states = list(itertools.product(range(queue + 1), range(buffer + 1), range(buffer + 1)))
    moves = np.zeros((len(states), len(states)))
    gains = np.zeros((len(states), len(names)))
    for row, state in enumerate(states):
        allowed = {choice: hop for choice, hop in hops.items() if moved(state, choice, buffer)}
        outcomes = {0: (np.prod([-np.expm1(-3 / mean) for mean, _ in allowed.values()]), 0.0)}
        for choice, (mean, budget_w) in allowed.items():
            weaker = [-np.expm1(-snr / other) for key, (other, _) in allowed.items() if key != choice]
            density = np.exp(-snr / mean) / mean * np.prod(weaker, axis=0)
            outcomes[choice] = trapezoid(density, snr), trapezoid(density * budget_w * 3 / snr, snr)
        for choice, (chance, energy) in outcomes.items():
            after = moved(state, choice, buffer)
            moves[row, states.index(after)] += chance * (1 - arrival)
            moves[row, states.index((min(after[0] + 1, queue), *after[1:]))] += chance * arrival
            dropped = chance * arrival * (after[0] == queue)
            cost = energy / 0.3 + chance * 0.01 * sum(after) + dropped
            gains[row] += [cost, energy, chance * (sum(state) - sum(after)), dropped, chance * sum(state)]
    spread = [np.linalg.matrix_power(moves, slot)[0] for slot in range(horizon + 1)]
    expected = dict(zip(names, sum(spread[:-1]) @ gains, strict=True))
    expected["cost"] += spread[-1] @ np.sum(states, axis=1)
    expected["delay"] = expected.pop("held") / expected["delivered"]

    arguments = {"channel": channel, "queue": queue, "buffer": buffer, "horizon": horizon}
    scores = ra.evaluate("max-link", ID, states=300_000, env_args=arguments)
    for name, value in expected.items():
        low, high = scores.intervals[name]
        assert getattr(scores, name) == pytest.approx(value, abs=high - low)
        assert high - low < 0.1 * value


@pytest.mark.usefixtures("_rough_tuning_and_plans")
def test_the_baselines_rank_as_expected_and_ask_only_for_what_is_allowed():
    names = ("causal-optimum", "drift-plus-penalty", "g-ee", "max-link")
    costs = [ra.evaluate(name, ID, states=20_000).cost for name in names]
    assert all(1.05 * lesser < greater for lesser, greater in itertools.pairwise(costs))
    env = gym.make_vec(ID, 50, queue=6, buffer=1, horizon=30, arrival_probability=0.9)
    for name in names[1:]:
        policy = ra.baseline(name, env)
        observations, _ = env.reset(seed=0)
        for _ in range(30):
            actions = policy.predict(observations)[0]
            assert env.action_masks()[np.arange(50), actions].all()
            observations = env.step(actions)[0]


def test_a_score_that_saw_no_event_does_not_claim_that_there_is_none():
    scores = ra.evaluate(lambda observation: 0, ID, states=400, env_args={"horizon": 4})
    assert (scores.dropped, scores.delivered, scores.delay, scores.intervals["delay"]) == (0, 0, None, None)
    assert scores.intervals["dropped"] == pytest.approx((0, 0.04), abs=0.001)


@pytest.mark.parametrize(
    "arguments",
    [
        {"relays": 0},
        {"relays": [[0, 0]]},
        {"buffer": 1.5},
        {"rate": 0},
        {"arrival_probability": 2},
        {"queue": True},
    ],
)
def test_bad_arguments(arguments):
    with pytest.raises((TypeError, ValueError), match=f"{min(arguments)} must be"):
        gym.make(ID, **arguments)


def test_a_measured_network_gives_the_relays():
    links = [(tx, rx) for tx in range(4) for rx in range(4) if tx != rx]
    log = {"tx": [tx for tx, _ in links], "rx": [rx for _, rx in links]}
    log["gain"] = [-70.0 - 4 * tx - rx for tx, rx in links]  # Each link is known by its gain.
    env = gym.make_vec("RelayBuffer-v0", 50, channel=rg.read_network(log), horizon=2)
    env.reset(seed=0)
    gains = env.task.gains
    (source, destination), (sender, relay), (same_relay, receiver) = (
        np.divmod(np.rint(-70 - 10 * np.log10(link)), 4) for link in (gains.sd, gains.sr, gains.rd)
    )
    np.testing.assert_array_equal([sender, same_relay, receiver], [source, relay, destination])
    assert (relay[..., 0] != relay[..., 1]).all()
    assert np.isfinite(env.step(env.action_space.sample())[1]).all()
