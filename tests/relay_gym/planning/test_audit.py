"""A causal optimum is played before it is used, and is no bound if that contradicts it."""

import gymnasium as gym
import numpy as np
import pytest

import relay_agents as ra
import relay_gym as rg
from relay_gym.planning import planner

pytestmark = pytest.mark.usefixtures("_rough_tuning_and_plans")
TASKS = {
    "RelayDeadline-v1": {"horizon": 4, "payload": 2, "outage_penalty": 1},
    "RelayHarvest-v0": {"horizon": 4, "rate_range": [1, 1], "channel": {"shadowing_db": 0}},
    "RelayDrone-v0": {"horizon": 4},
}


def scaled_costs(env_id, factor, **members):
    base = type(gym.make(env_id).unwrapped.task)

    def play(task, actions):
        outcome = base.play(task, actions)
        outcome["step_cost"] *= factor
        return outcome

    rg.register("Scaled-v0", type("Scaled", (base,), {"play": play, **members}))
    return "Scaled-v0"


@pytest.mark.parametrize("factor", [0.7, 1.3])
@pytest.mark.parametrize("env_id", TASKS)
def test_a_task_that_pays_other_than_it_states_has_no_causal_bound(env_id, factor):
    env = gym.make(scaled_costs(env_id, factor), **TASKS[env_id]).unwrapped
    env.reset(seed=0)
    assert env.task.bounds()[-1].fails is None
    for use in (env.causal_action, env.causal_action, env.causal_cost):
        with pytest.warns(rg.InexactWarning, match="no bound here: it states a cost of .*, but pays"):
            use()
    assert "does not apply: it states" in str(env.task.bounds()[-1])
    assert env.task.slot == 0  # The audit played other episodes.


@pytest.mark.filterwarnings("error")
def test_what_is_audited_is_what_a_subclass_states():
    def causal_cost(task):
        return 2 * rg.tasks.DroneTask.causal_cost(task)

    env = gym.make(scaled_costs("RelayDrone-v0", 2, causal_cost=causal_cost), horizon=4).unwrapped
    assert env.causal_cost() == 2 * gym.make("RelayDrone-v0", horizon=4).unwrapped.causal_cost()


@pytest.mark.filterwarnings("ignore::relay_gym.InexactWarning", "ignore:causal-optimum is left out")
def test_a_fault_in_the_planners_sampling_announces_itself(monkeypatch):
    draw_sample = planner.draw_sample

    def without_outages(problem, size, rng):
        sample, draws = draw_sample(problem, size, rng)
        return sample._replace(weights=sample.weights * (sample.states.max(axis=1) < 1)), draws

    monkeypatch.setattr(planner, "draw_sample", without_outages)
    arguments = {"relays": 1, "horizon": 8}
    scores = ra.evaluate("causal-optimum", "RelaySelect-v0", states=80, env_args=arguments)
    assert any("no bound here" in caution for caution in scores.cautions)
    table = ra.curve(["greedy"], "RelaySelect-v0", "battery", [2], states=80, env_args=arguments)
    point = table.set_index("policy").loc["causal-optimum"]
    assert np.isnan(point.cost)
    assert "but pays" in point.left_out


def test_a_slip_is_found_by_the_contract_whatever_the_penalty():
    arguments = {"horizon": 4, "outage_penalty": 1e4, "channel": {"shadowing_db": 0}, "payload": 1}

    def causal_cost(task):
        return 1.1 * rg.tasks.DeadlineV1Task.causal_cost(task)

    with pytest.raises(AssertionError, match=r"but causal_action\(\) pays .* outage_penalty of 1$"):
        ra.check_contract(scaled_costs("RelayDeadline-v1", 1, causal_cost=causal_cost), arguments)
