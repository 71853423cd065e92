"""The help that an environment can give a learner. Each takes a single or a native vector environment."""

from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector import VectorActionWrapper, VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from relay_gym import checks
from relay_gym.envs.action_spaces import action_check
from relay_gym.envs.task import Task, explain_no_values

__all__ = ["decision_regret", "shaped_reward", "silence_switch"]

MOST_WEIGHT = 1e6


def shaped_reward(
    env: Any, outage_weight: float = 0.8, shortfall_weight: float = 8.0, waste_weight: float = 0.0
) -> Any:
    """Give an environment a reward that says how near a miss was, and weighs weak and strong states alike.

    In a state that the oracle serves, the reward is minus the sum of three terms: ln(energy / oracle's
    energy) if that is positive, and those of `outage_weight` and `shortfall_weight`. No score is made from
    this reward.

    Args:
        env: A single or a native vector environment whose task has the score `gap_db`: Power, Split, Cell,
            DelayedCsi or Carriers.
        outage_weight: What an outage costs where the oracle serves.
        shortfall_weight: What it costs there in addition, times the share of the rate that was missed.
        waste_weight: Where the oracle is silent, the reward is minus this times the regret.

    Returns:
        `env` in a wrapper that changes only the reward.

    Raises:
        ValueError: If the task has no gap to the oracle in each slot, or a weight is outside 0 to 1e6.
        TypeError: If `env` is no environment of relay-gym.

    Example:
        >>> env = rg.wrappers.shaped_reward(gym.make("RelaySplit-v0", rate_range=[0.5, 0.5]))
        >>> _ = env.reset(seed=0)
        >>> env.step([-1.0, 0.0])[1]  # Silence: an outage that misses the whole rate.
        -8.8
    """
    task = _unwrap_task(env)
    if not can_be_shaped(task):
        raise ValueError(
            f"{type(task).__name__} has no shaped reward: that needs a gap to the oracle in each slot"
        )
    given = {"outage": outage_weight, "shortfall": shortfall_weight, "waste": waste_weight}
    weights = {
        name: checks.number(f"{name}_weight", value, 0.0, MOST_WEIGHT) for name, value in given.items()
    }
    return (VectorShapedReward if isinstance(env, VectorEnv) else ShapedReward)(env, weights)


def silence_switch(env: Any) -> Any:
    """Add an entry to the end of the action. Above 0, it silences both nodes.

    Silence is otherwise an action of exactly -1, which a policy with a squashed output never gives.

    Args:
        env: A single or a native vector environment whose task has a `silent_action`.

    Returns:
        `env` in a wrapper whose action has one more entry, from -1 to 1.

    Raises:
        ValueError: If the task has no silent action, or a wrapper has already changed the action space.
        TypeError: If `env` is no environment of relay-gym.

    Example:
        >>> env = rg.wrappers.silence_switch(gym.make("RelaySplit-v0"))
        >>> _ = env.reset(seed=0)
        >>> env.step([0.5, 0.0, 0.1])[4]["energy"]
        0.0
    """
    task = _unwrap_task(env)
    if task.silent_action() is None:
        raise ValueError(f"{type(task).__name__} declares no silent_action")
    return (VectorSilenceSwitch if isinstance(env, VectorEnv) else SilenceSwitch)(env)


def decision_regret(env: Any) -> Any:
    """Give a sequential task the reward that Power has: minus what the action costs above the best one.

    The reward is `cost_to_go() - cost_to_go(action)`, so the causal optimum earns 0 in every step. An
    episode's rewards sum, in expectation, to minus its cost above that optimum. No score is made from them.

    Args:
        env: A single or a native vector environment whose task has a causal optimum: Deadline, Harvest,
            Select, Buffer, Drone, TwoHop or any `FiniteTask`. It is planned in the first step.

    Returns:
        `env` in a wrapper that changes only the reward.

    Raises:
        ValueError: If the task has no causal optimum, or a wrapper has already changed the action.
        TypeError: If `env` is no environment of relay-gym.

    Example:
        >>> env = rg.wrappers.decision_regret(gym.make("RelayDrone-v0"))
        >>> _ = env.reset(seed=0)
        >>> env.step(env.unwrapped.causal_action())[1]
        0.0
    """
    return (VectorDecisionRegret if isinstance(env, VectorEnv) else DecisionRegret)(env)


def can_be_shaped(task: Task) -> bool:
    return "gap_db" in task.scores and {"rate", "achieved_rate"} <= task.info_keys.keys()


def _unwrap_task(env: Any) -> Task:
    task = getattr(getattr(env, "unwrapped", None), "task", None)
    if not isinstance(task, Task):
        raise TypeError(
            f"expected a single or native vector environment of relay-gym, got {type(env).__name__}; "
            "for Stable-Baselines3, give this function to make_vec_env as wrap"
        )
    return task


def _shaped(info: Mapping[str, Any], weights: Mapping[str, float]) -> Any:
    serves = np.greater(info["oracle_energy"], 0.0)
    outage = info["outage"]
    overspent = np.divide(info["energy"], info["oracle_energy"], out=np.ones(serves.shape), where=serves)
    shortfall = 1.0 - np.divide(info["achieved_rate"], info["rate"], out=np.ones(serves.shape), where=outage)
    missed = weights["outage"] * outage + weights["shortfall"] * shortfall
    return -np.log(np.maximum(overspent, 1.0)) - np.where(serves, missed, weights["waste"] * info["regret"])


class ShapedReward(gymnasium.Wrapper[Any, Any, Any, Any], gymnasium.utils.RecordConstructorArgs):
    def __init__(self, env: Any, weights: Mapping[str, float]) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self, weights=weights)
        super().__init__(env)
        self._weights = weights

    def step(self, action: Any) -> Any:
        observation, _, terminated, truncated, info = self.env.step(action)
        return observation, float(_shaped(info, self._weights)), terminated, truncated, info


class VectorShapedReward(VectorWrapper):
    def __init__(self, env: Any, weights: Mapping[str, float]) -> None:
        super().__init__(env)
        self._weights = weights

    def step(self, actions: Any) -> Any:
        observations, _, terminated, truncated, info = self.env.step(actions)
        return observations, _shaped(info, self._weights), terminated, truncated, info


def _require_valued_actions(env: Any) -> None:
    task = _unwrap_task(env)
    if reason := explain_no_values(task):
        raise ValueError(reason)
    space = env.single_action_space if isinstance(env, VectorEnv) else env.action_space
    changes_actions = space != task.action_space()
    while env is not env.unwrapped:
        changes_actions |= isinstance(env, gymnasium.ActionWrapper | VectorActionWrapper)
        env = env.env
    if changes_actions:
        raise ValueError("decision_regret must go under the wrappers that change the action")


def _step_for_regret(env: Any, action: Any) -> Any:
    base = env.unwrapped
    slot = base.running().slot
    reward = base.cost_to_go() - base.cost_to_go(action)
    observation, _, *rest = env.step(action)
    if base.task.slot > slot + 1:
        raise ValueError("decision_regret must go under the wrappers that play several slots in a step")
    return observation, reward, *rest


class DecisionRegret(gymnasium.Wrapper[Any, Any, Any, Any], gymnasium.utils.RecordConstructorArgs):
    def __init__(self, env: Any) -> None:
        _require_valued_actions(env)
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        super().__init__(env)

    def step(self, action: Any) -> Any:
        return _step_for_regret(self.env, action)


class VectorDecisionRegret(VectorWrapper):
    def __init__(self, env: Any) -> None:
        _require_valued_actions(env)
        super().__init__(env)

    def step(self, actions: Any) -> Any:
        return _step_for_regret(self.env, actions)


class _Switch:
    def __init__(self, task: Task, inner: gymnasium.Space[Any], batch: tuple[int, ...]) -> None:
        if inner != task.action_space():
            raise ValueError("silence_switch must go under the wrappers that change the action")
        self._silence = np.asarray(task.silent_action())
        self.space = Box(-1.0, 1.0, (len(self._silence) + 1,), np.float32)
        self._checked = action_check(self.space, batch)
        self._batch = batch

    def __call__(self, actions: Any) -> Any:
        rows = self._checked(actions)
        return np.where(rows[:, -1:] > 0.0, self._silence, rows[:, :-1]).reshape(*self._batch, -1)


class SilenceSwitch(gymnasium.ActionWrapper[Any, Any, Any], gymnasium.utils.RecordConstructorArgs):
    def __init__(self, env: Any) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        super().__init__(env)
        self._switch = _Switch(_unwrap_task(env), env.action_space, ())
        self.action_space = self._switch.space

    def action(self, action: Any) -> Any:
        return self._switch(action)


class VectorSilenceSwitch(VectorActionWrapper):
    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self._switch = _Switch(_unwrap_task(env), env.single_action_space, (env.num_envs,))
        self.single_action_space = self._switch.space
        self.action_space = batch_space(self._switch.space, env.num_envs)

    def actions(self, actions: Any) -> Any:
        return self._switch(actions)
