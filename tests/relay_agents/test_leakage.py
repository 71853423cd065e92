import dataclasses
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from scipy import signal
from stable_baselines3 import PPO

import relay_agents as ra
import relay_gym as rg
from relay_gym.channels.measured import leakage

SPLIT = "RelaySplit-v0"
DELAYED = "RelayDelayedCsi-v1"
# (step in dB, deviation in dB, correlation in time, correlation between links)
PROCESSES = [
    (1e-9, 3, 0, 0),
    (0.01, 3, 0.9, 0),
    (1, 3, 0, 0),
    (1, 1, 0, 0),
    (1, 1.5, 0.98, 0),
    (1, 8, 0, 0.98),
]


def measured(rows, seed, step=0.01, deviation=3, memory=0, between=0):
    noise = np.random.default_rng(seed).standard_normal((4, rows + 200))
    noise = np.sqrt(between) * noise[0] + np.sqrt(1 - between) * noise[1:]
    noise = signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise)[:, 200:]
    return np.round((deviation * noise - [[88], [80], [88]]) / step) * step


def share(trained, scored, most=None):
    return leakage.overlaps(leakage.fingerprint(10 ** (trained / 10), most), 10 ** (scored / 10))


@pytest.mark.parametrize("process", PROCESSES)
def test_chance_is_no_leak(process):
    for seed, (rows, others) in enumerate(
        [(5, 5), (30, 3000), (3000, 30), *[(500, 500)] * 10, (30_000, 30_000)]
    ):
        both = measured(rows + others, seed, *process)
        assert not share(both[:, :rows], both[:, rows:])
        assert not share(both[:, :rows], both[:, rows:], most=200)


@pytest.mark.parametrize("process", PROCESSES)
def test_a_copy_is_found_in_any_disguise(process):
    rows = measured(2000, 0, *process)
    others = measured(2000, 1, *process)
    order = np.random.default_rng(0).permutation(2000)
    for copy in (
        rows[:, order],
        rows - 7.3,
        rows.astype(np.float32).astype(float),
        np.hstack([others, rows[:, 700:900], others[:, ::-1]]),
        rows[:, np.sort(order[:1900])],
    ):
        assert share(rows, copy)
        assert share(rows, copy, most=200)


def test_fine_rows_are_found_one_by_one_and_a_ramp_is_no_copy_of_its_other_half():
    rows = measured(1000, 0)
    assert share(rows, np.hstack([measured(500, 1), rows[:, ::-50]]))
    assert share(rows[:, :505], rows[:, 500:])
    ramp = np.linspace([-90, -80, -95], [-80, -77, -81], 777).T
    assert not share(ramp[:, :400], ramp[:, 400:])


class Replay:
    def __init__(self, rows):
        self.gains = rg.Gains.from_db(*rows)

    def sample(self, rng, slots, episodes):
        return self.gains[rng.integers(self.gains.shape[0], size=(slots, episodes))]


def in_a_file(rows):
    name = f"walk{len(list(Path().glob('walk*')))}.csv"
    np.savetxt(name, rows.T, header="sd sr rd")
    return {"trace": name}


FORMS = [
    in_a_file,
    lambda rows: rg.Gains.from_db(*rows),
    lambda rows: rg.TraceChannel(rg.Gains.from_db(*rows), shuffle=True),
    Replay,
]
ROWS = measured(300, 0)
OTHERS = measured(300, 1)


def leaks(policy, channel, env_id=SPLIT):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        ra.evaluate(policy, env_id, states=100, env_args={"channel": channel})
    return any("share rows, so the states are not unseen" in str(warning.message) for warning in caught)


def trained(channel, **options):
    config = {"silence_share": 0.0}
    return ra.train("imitation", SPLIT, steps=512, config=config, env_args={"channel": channel}, **options)


@pytest.mark.parametrize("form", FORMS)
def test_however_the_channel_was_given(form):
    agent = trained(form(ROWS))
    assert all(leaks(agent, other(ROWS)) and not leaks(agent, other(OTHERS)) for other in FORMS)
    assert not leaks(agent, None)


def test_a_saved_agent_knows_its_rows_after_their_file_has_changed():
    channel = in_a_file(ROWS)
    agent = trained(channel)
    ra.save(agent, "agent")
    ra.save(dataclasses.replace(agent, training_rows=None), "earlier")  # As release 0.1 saved it.
    assert leaks("earlier", in_a_file(ROWS))
    np.savetxt(channel["trace"], OTHERS.T, header="sd sr rd")
    assert leaks("agent", in_a_file(ROWS))
    assert not leaks("agent", channel)
    Path(channel["trace"]).unlink()
    with pytest.warns(UserWarning, match="cannot tell whether"):
        ra.evaluate("earlier", SPLIT, states=100, env_args={"channel": in_a_file(ROWS)})


@pytest.mark.usefixtures("_rough_tuning_and_plans")
def test_whatever_was_fitted():
    seen = rg.Gains.from_db(*ROWS)
    unseen = rg.Gains.from_db(*OTHERS)
    args = {"channel": seen}
    for policy in (
        PPO("MlpPolicy", ra.make_vec_env(SPLIT, 2, env_args=args)),
        PPO("MlpPolicy", gym.make(SPLIT, **args)),
        ra.learn_silence(lambda observation: [0.0, 0.0], SPLIT, states=1000, env_args=args),
        ra.learn_silence("ppo", SPLIT, states=1000, env_args=args),
    ):
        assert leaks(policy, seen)
        assert not leaks(policy, unseen)
    assert not any(leaks(name, seen, DELAYED) for name in ("stale-g-ee", "random", "oracle", "ppo"))
    assert leaks("predicted-g-ee", seen, DELAYED)
    elsewhere = ra.baseline("predicted-g-ee", gym.make(DELAYED, channel=unseen), training_env_args=args)
    assert leaks(elsewhere, seen, DELAYED)
    assert not leaks(elsewhere, unseen, DELAYED)
