import pickle
from pathlib import Path

import numpy as np
import pytest

import relay_agents as ra
import relay_gym as rg
from relay_agents.environments import Setup, identify_channel, merged
from relay_experiments import run_benchmark
from support import write_gaussian_trace


def test_changed_arguments_keep_the_rest_of_a_channel_of_their_kind():
    model = {"channel": {"fading": "rayleigh"}}
    trace = {"channel": {"trace": "a.csv", "unit": "linear"}}
    assert merged(model, {"channel": {"step_m": 1}}) == {"channel": {"fading": "rayleigh", "step_m": 1}}
    assert merged(trace, {"channel": {"trace": "b.csv"}}) == {"channel": {"trace": "b.csv", "unit": "linear"}}
    assert (merged(model, trace), merged(trace, model)) == (trace, model)


def test_a_setup_reads_its_files_once_and_travels_without_its_task():
    write_gaussian_trace("a.txt")
    setup = Setup("relay_gym:RelaySplit-v0", {"channel": {"trace": "a.txt"}})
    draws = identify_channel(setup.task)
    Path("a.txt").unlink()
    assert np.array_equal(identify_channel(setup.make_task()), draws)
    assert (setup.env_id, setup.to_json()) == ("RelaySplit-v0", {"channel": {"trace": "a.txt"}})
    assert "task" not in vars(pickle.loads(pickle.dumps(setup)))


class Rayleigh:
    def sample(self, rng, slots, episodes):
        return rg.Gains(*rng.exponential(2e-9, (3, slots, episodes)))


@pytest.mark.filterwarnings("ignore")
def test_the_task_that_is_shared_is_never_played(monkeypatch):
    setups = []
    start = Setup.__init__
    monkeypatch.setattr(Setup, "__init__", lambda self, *given: (setups.append(self), start(self, *given))[1])
    env_id = "RelaySplit-v0"
    arguments = {"channel": Rayleigh(), "horizon": 4}
    short = {"steps": 64, "batch_size": 64, "silence_share": 1}
    agent = ra.train("imitation", env_id, config=short, env_args=arguments)
    ra.learn_silence(agent, env_id, states=1000, env_args=arguments)
    ra.curve([agent, "ppo", "random"], env_id, "rate", [1], states=8, env_args=arguments)
    ra.evaluate("ppo", "RelayCarriers-v0", states=8, env_args={"taps": 1, "horizon": 4})
    ra.check_contract(env_id, arguments)
    run_benchmark({"environments": [{"id": env_id, "args": arguments}], "states": 8}, "out", jobs=1)
    assert {setup.task.slot for setup in setups if "task" in vars(setup)} == {-1}
