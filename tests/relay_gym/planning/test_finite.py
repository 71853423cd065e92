"""`plan`, against every policy of tiny problems and against a linear programme."""

import itertools

import numpy as np
import pytest
from scipy import optimize, sparse

import relay_gym as rg


def random_problem(seed, states, samples, choices, horizon, by_state=False):
    """With signed costs, forbidden choices of both kinds, and unequal weights."""
    rng = np.random.default_rng(seed)
    costs = rng.normal(size=(samples, *[states] * by_state, choices))
    costs[..., 1:][rng.random(costs[..., 1:].shape) < 0.15] = np.inf
    after = rng.integers(states, size=(states, choices))
    after[:, 1:][rng.random((states, choices - 1)) < 0.15] = -1
    drift = rng.random((states, states)) * (rng.random((states, states)) < 3 / states) + 0.1 * np.eye(states)
    each = {name: rng.normal(size=states) for name in ("state_costs", "final_costs")}
    drift = drift / drift.sum(1, keepdims=True)
    weights = rng.random(samples) + 0.1
    return dict(costs=costs, after=after, drift=drift, horizon=horizon, weights=weights, **each)


def slot_costs(problem):
    """[sample, state, choice]"""
    costs = problem["costs"]
    after = problem["after"]
    return (costs if costs.ndim == 3 else costs[:, None]) + np.where(
        after < 0, np.inf, problem["state_costs"][after]
    )


def pay(problem, policy, first):
    """The expected cost of `policy`, which is indexed [slot, sample, state], by going forwards."""
    costs = slot_costs(problem)
    chances = problem["weights"] / problem["weights"].sum()
    spread = np.eye(len(problem["after"]))[first]
    total = 0.0
    for rule in policy:
        following = np.zeros_like(spread)
        for (sample, state), choice in np.ndenumerate(rule):
            if mass := chances[sample] * spread[state]:
                total += mass * costs[sample, state, choice]
                following += mass * problem["drift"][problem["after"][state, choice]]
        spread = following
    return total + spread @ problem["final_costs"]


def policy_of(plan, problem):
    states = np.arange(len(problem["after"]))
    return [
        [plan.choose(slot, states, costs) for costs in problem["costs"]] for slot in range(problem["horizon"])
    ]


@pytest.mark.parametrize("seed", range(6))
def test_no_policy_of_a_tiny_problem_does_better(seed):
    problem = random_problem(seed, 2, 2, 2, 2, by_state=seed % 2)
    policies = np.reshape(list(itertools.product(range(2), repeat=8)), (-1, 2, 2, 2))
    plan = rg.plan(**problem)
    for first in range(2):
        least = min(pay(problem, policy, first) for policy in policies)
        assert plan.value[first] == pytest.approx(least, abs=1e-12)
        assert pay(problem, policy_of(plan, problem), first) == pytest.approx(least, abs=1e-12)


@pytest.mark.parametrize(("choices", "by_state"), [(1, False), (4, False), (6, False), (3, True)])
def test_against_a_linear_programme_over_how_often_each_choice_is_made(choices, by_state):
    states = 7
    samples = 3
    horizon = 5
    problem = random_problem(choices, states, samples, choices, horizon, by_state)
    costs = slot_costs(problem)
    chances = problem["weights"] / problem["weights"].sum()
    leads_to = np.tile(problem["drift"][problem["after"]].reshape(-1, states), (samples, 1))
    made = np.kron(np.eye(horizon * samples * states), np.ones(choices))
    arrived = np.kron(np.eye(horizon, k=-1), np.kron(chances[:, None], leads_to.T))
    prices = np.tile(np.where(np.isinf(costs), 0, costs).ravel(), (horizon, 1))
    prices[-1] += leads_to @ problem["final_costs"]
    bounds = [(0, 0 if np.isinf(cost) else None) for cost in costs.ravel()] * horizon
    plan = rg.plan(**problem | {"drift": sparse.coo_matrix(problem["drift"])})
    for first in (0, states - 1):
        start = np.pad(np.kron(chances, np.eye(states)[first]), (0, (horizon - 1) * samples * states))
        solved = optimize.linprog(prices.ravel(), A_eq=made - arrived, b_eq=start, bounds=bounds)
        assert plan.value[first] == pytest.approx(solved.fun, abs=1e-8)
        assert pay(problem, policy_of(plan, problem), first) == pytest.approx(solved.fun, abs=1e-8)


def test_many_states_give_the_same_on_any_number_of_threads_and_by_state(monkeypatch):
    problem = random_problem(0, 700, 3000, 9, 2)
    values = []
    for threads in "13":
        monkeypatch.setenv("RELAY_GYM_THREADS", threads)
        values.append(rg.plan(**problem).value)
    np.testing.assert_array_equal(*values)
    few = problem | {"costs": problem["costs"][:20], "weights": None}
    by_state = few | {"costs": np.broadcast_to(few["costs"][:, None], (20, 700, 9))}
    np.testing.assert_allclose(rg.plan(**few).value, rg.plan(**by_state).value, atol=1e-12)


def test_a_plan_keeps_nothing_that_the_caller_can_change():
    after = np.array([[0, -1], [1, 0]])
    costs = np.array([[1.0, 0], [5, 0]])
    plan = rg.plan(costs, after, None, 2)
    after[:] = 0
    plan.value[:] = 0
    assert (plan.value.tolist(), plan.choose(0, 1, [1, 0]), plan.choose(1, 1, [1, 0])) == ([6, 2], 0, 1)


GOOD = {"costs": [[1, 0], [5, 0]], "after": [[0, -1], [1, 0]], "drift": [[0.5, 0.5], [0, 1]], "horizon": 3}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"drift": [[0.5, 0.4], [0, 1]]}, "row 0 sums to 0.9$"),
        ({"drift": sparse.csr_array([[0.5, 0], [0.5, 1]])}, "transpose it"),
        ({"drift": sparse.csr_array([[np.nan, 0], [0, 1]])}, "drift must not be NaN"),
        ({"drift": [[1.5, -0.5], [0, 1]]}, "drift must not be negative"),
        ({"drift": [np.eye(2)] * 2}, r"\[from, to\]"),
        ({"after": [[0, 1], [-1, -1]]}, "state 1 has no allowed choice"),
        ({"costs": [[1, 0], [np.inf, 0]]}, "state 0 has no allowed choice in sample 1"),
        ({"costs": [[[1, 0], [np.inf, np.inf]]]}, "state 1 has no allowed choice in sample 0"),
        ({"after": [[0, 2], [1, 0]]}, "from -1 to 1, got 2"),
        ({"after": [[0, -2], [1, 0]]}, "from -1 to 1, got -2"),
        ({"after": [[0, 0.5], [1, 0]]}, "whole numbers"),
        ({"after": [0, 1]}, r"\[state, choice\]"),
        ({"costs": [[1, 0], [np.nan, 0]]}, r"nan at \[1, 0\]"),
        ({"costs": [[1, -np.inf]]}, "-inf"),
        ({"costs": [1, 0]}, r"\(samples, 2\)"),
        ({"costs": np.empty((0, 2))}, r"\(samples, 2\)"),
        ({"costs": [[1e308, 1e308]]}, "overflows"),
        ({"state_costs": [np.nan, 0]}, "state_costs must be finite"),
        ({"final_costs": [1, 2, 3]}, "one for each of 2"),
        ({"weights": [0, 0]}, "not all be 0"),
        ({"weights": [1]}, "each of 2 samples"),
        ({"weights": [1, np.nan]}, "weights must not be NaN"),
        ({"horizon": 0}, "horizon"),
        ({"horizon": 10**8}, "at most 100,000,000"),
        ({"horizon": 10**7, "costs": np.zeros((10**6, 2))}, "4e\\+13 comparisons"),
    ],
)
def test_bad_problems(changes, message):
    with pytest.raises((TypeError, ValueError), match=message):
        rg.plan(**GOOD | changes)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((3, [0], [[1, 0]]), "slot"),
        ((0, [-1], [[1, 0]]), "states must be from 0 to 1"),
        ((0, [0, 1], [[1, 0]]), "for each of the states"),
        ((0, [0], [[np.nan, 0]]), "nan"),
        ((0, [1, 0], [np.inf, 0]), "state 0 has no allowed choice"),
    ],
)
def test_bad_questions(arguments, message):
    with pytest.raises(ValueError, match=message):
        rg.plan(**GOOD).choose(*arguments)
