import pickle
import random
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch
from stable_baselines3 import PPO

import relay_agents as ra
from relay_agents.global_state import seed_generators
from relay_experiments import run_benchmark, stock_ppo
from support import run_python

SPLIT = "RelaySplit-v0"
SELECT = "RelaySelect-v0"
PPO_SETTINGS = {"steps": 256, "envs": 16, "rollout": 8, "batch_size": 128, "epochs": 1, "silence_share": 0}
OFF_POLICY = {"steps": 128, "envs": 32, "warmup_steps": 32, "updates": 1, "silence_share": 0}


@pytest.fixture(autouse=True)
def _short_runs(monkeypatch):
    monkeypatch.setattr("relay_agents.learners.run.SCORINGS", 2)
    monkeypatch.setattr("relay_agents.learners.training._SCORED_STATES", 100)
    monkeypatch.setattr(stock_ppo, "STEPS", 0)


def draw():
    return random.gauss(), np.random.normal(), torch.randn(1).item()


def read_state():
    return pickle.dumps((random.getstate(), np.random.get_state(), torch.get_rng_state().tolist()))


def train(seed=0, **options):
    agent = ra.train("ppo", SPLIT, seed=seed, config=PPO_SETTINGS, **options)
    return agent.predict(np.ones(4))[0].tolist()


def interrupt(*_):
    raise KeyboardInterrupt


def stop_and_go_on():
    with pytest.raises(KeyboardInterrupt):
        train(out="run", progress=interrupt)
    train(out="run")


def draw_and_give_up(env_id, env_args, seed):
    raise LookupError(draw())


def benchmark(seed=0):
    """What a training function draws."""
    config = {"environments": [{"id": SPLIT, "learners": [draw_and_give_up]}], "seeds": [seed]}
    with pytest.raises(LookupError) as caught:
        run_benchmark(config, "out", jobs=1)
    return caught.value.args[0]


CALLS = {
    "ppo": stop_and_go_on,
    "sac": lambda: ra.train("sac", SPLIT, config=OFF_POLICY),
    "dqn": lambda: ra.train("dqn", SELECT, config=OFF_POLICY),
    "descent": lambda: ra.train("primal-dual", SPLIT, steps=1024, config={"silence_share": 0.05}),
    "zip": lambda: ra.evaluate("model.zip", SPLIT, states=100),
    "baseline": lambda: ra.evaluate("random", SPLIT, states=100),
    "curve": lambda: ra.curve(["ppo"], SPLIT, "rate", [1.0], states=100),
    "contract": lambda: ra.check_contract(SPLIT, {"horizon": 2}),
    "stock": lambda: stock_ppo.plain(SPLIT, {}, 0),
    "benchmark": benchmark,
}


@pytest.mark.parametrize("name", CALLS)
def test_no_call_changes_its_callers_generators(name, monkeypatch):
    PPO("MlpPolicy", ra.make_vec_env(SPLIT), seed=0).save("model.zip")
    seeded_gpus = []
    monkeypatch.setattr(torch.cuda, "manual_seed_all", seeded_gpus.append)
    draw()  # Each generator now holds a second normal number.
    before = read_state()
    CALLS[name]()
    assert read_state() == before
    assert not seeded_gpus or name == "stock"


def test_what_is_imported_on_first_use_draws_nothing():
    code = "import random; state = random.getstate(); import relay_agents, rich.progress"
    assert run_python(f"{code}; print(random.getstate() == state)") == "True"


def test_a_gate_leaves_the_generators_and_follows_its_seed_for_a_random_policy(monkeypatch):
    monkeypatch.setattr("relay_agents.learners.gate._LEAST_STEPS", 4)

    class Noisy:
        def predict(self, observations):
            return np.random.uniform(-1, 1, (len(observations), 2)), None

    before = read_state()
    ra.learn_silence("ppo", SPLIT, states=1000)
    assert read_state() == before
    observations = np.random.default_rng(0).random((200, 4))
    actions = []
    for seed in range(2):
        np.random.seed(seed)
        gated = ra.learn_silence(Noisy(), SPLIT, states=1000)
        np.random.seed(2)
        actions.append(gated.predict(observations)[0])
    np.testing.assert_array_equal(*actions)


def test_a_callback_draws_the_callers_numbers_and_leaves_the_agent_as_it_is():
    drawn = []
    seed_generators(5)
    action = train(progress=lambda *_: drawn.append(draw()), on_scores=lambda *_: drawn.append(draw()))
    drawn.append(draw())
    assert action == train()
    seed_generators(5)
    assert drawn == [draw() for _ in drawn]


def test_threads_that_go_step_by_step_give_the_agents_of_their_seeds():
    barrier = threading.Barrier(2)
    alone = [train(0), train(1)]
    before = read_state()

    def wait(*_):
        barrier.wait(60)

    torch.set_default_dtype(torch.float64)
    try:
        with ThreadPoolExecutor(2) as pool:
            assert list(pool.map(lambda seed: train(seed, progress=wait), range(2))) == alone
        assert torch.get_default_dtype() == torch.float64
    finally:
        torch.set_default_dtype(torch.float32)
    assert read_state() == before


def test_a_training_function_that_seeds_nothing_follows_the_seed_of_its_run():
    first = benchmark(0)
    draw()
    assert benchmark(0) == first
    assert set(benchmark(1)).isdisjoint(first)
