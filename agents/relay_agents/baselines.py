"""The oracle and the hand-made policies, by name."""

from collections.abc import Callable
from typing import Any

import numpy as np

import relay_gym as rg
from relay_agents import stale_csi
from relay_agents.environments import EnvArgs, task_of
from relay_agents.policy import BatchPolicy, Policy, StateReader
from relay_gym import checks
from relay_gym.envs.actions import POWERS
from relay_gym.envs.allocation import PowerTask
from relay_gym.envs.catalogue import TASKS

_REFERENCES = ("g-ee-published", "direct-or-two-hop", "direct", "two-hop", "random")
# What a table for each environment shows, bound first.
TABLE_BASELINES = {
    "RelayPower-v0": ("oracle", *_REFERENCES),
    "RelaySplit-v0": ("oracle", *_REFERENCES),
    "RelayCell-v0": ("oracle", "g-ee", *_REFERENCES),
    "RelayDelayedCsi-v0": ("oracle", "predicted-g-ee", "stale-g-ee", "random"),
    "RelayDeadline-v0": ("oracle", "causal-optimum", "equal-rates", "random"),
    "RelayHarvest-v0": ("causal-optimum", "spend-mean", "spend-all", "random"),
}
# Two-hop routing spends more than the rate needs, which x and p cannot say.
NEED_POWER_ACTIONS = ("two-hop", "direct-or-two-hop")


def baseline_names(env_id: str) -> tuple[str, ...]:
    schemes = rg.SCHEMES if issubclass(TASKS[env_id], PowerTask) else ()
    return tuple(dict.fromkeys(("oracle", *TABLE_BASELINES[env_id], *schemes)))


def baseline(name: str, env: Any, *, training_env_args: EnvArgs = None) -> Policy:
    """The policy `name` for `env`, a single or native vector environment whose true state it may read.

    `predicted-g-ee` is first fitted to training seeds of `env`, or of `training_env_args` if given.
    """
    task: Any = task_of(env)
    env_id = next(env_id for env_id, kind in TASKS.items() if type(task) is kind)
    checks.choice(f"baseline for {env_id}", name, baseline_names(env_id))
    if name == "stale-g-ee":
        return stale_csi.stale(task)
    if name == "predicted-g-ee":
        return stale_csi.tuned(task, training_env_args)
    if name == "random":
        rng = np.random.default_rng(0)
        return BatchPolicy(lambda observations: rng.uniform(-1.0, 1.0, (len(observations), task.action_size)))
    if name in NEED_POWER_ACTIONS and task.control != POWERS:
        raise ValueError(f"{name} has no action in {env_id}: use RelayPower-v0, or evaluate({name!r}, ...)")
    rules: dict[str, Callable[[], Any]] = {
        "oracle": task.oracle_action,
        "causal-optimum": lambda: task.causal_action(),
        "equal-rates": lambda: task.actions_for(task.stock / max(task.horizon - task.slot, 1)),
        "spend-all": lambda: task.actions_for(task.stock),
        "spend-mean": lambda: task.actions_for(np.full(task.count, task.arrival * task.arrival_probability)),
    }

    def act(observations: Any) -> Any:
        task.require_reset()
        if len(observations) != task.count:
            raise ValueError(f"{name} acts for its environment's {task.count} current state(s) only")
        return rules[name]() if name in rules else _scheme_actions(task, name)

    return StateReader(act)


def _scheme_actions(task: PowerTask, scheme: str) -> Any:
    gains, rate = task.gains[task.slot], task.rates[task.slot]
    return task.actions_for(gains, rate, rg.solve(gains, rate, task.system, scheme).allocation)
