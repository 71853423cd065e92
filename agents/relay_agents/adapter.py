"""Stable-Baselines3's `VecEnv` over a native vector environment."""

import time
from collections.abc import Callable, Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices

from relay_agents.environments import EnvArgs, Setup, checked_seed
from relay_gym import checks
from relay_gym.envs.settable import apply_settings
from relay_gym.envs.vector import RelayVectorEnv
from relay_gym.envs.wrappers_above import wrappers_above


class VecEnvAdapter(VecEnv):
    """Resets within the step that ends the episodes, as Stable-Baselines3 expects.

    `bootstrap=False` reports a horizon as a true end, which saves time where γ is 0.
    """

    def __init__(self, env: Any, info_keys: Sequence[str] = (), bootstrap: bool = True) -> None:
        """`env` is a native vector environment, bare or in vector wrappers."""
        self.native: RelayVectorEnv = env.unwrapped
        self._env = env
        self._bootstrap = bootstrap
        self._info_keys = [checks.choice("info key", key, self.native.task.info_keys) for key in info_keys]
        self._returns = np.zeros(env.num_envs)
        self._length = 0
        self._made = time.monotonic()
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)

    def wrappers(self) -> list[VectorWrapper]:
        found = []
        env = self._env
        while isinstance(env, VectorWrapper):
            found.append(env)
            env = env.env
        return found

    def reset(self) -> Any:
        if any(options != self._options[0] for options in self._options):
            self._reset_options()
            raise ValueError("the episodes share one environment, so their options must be the same")
        apply_settings(self.native, wrappers_above(self, VecEnv))
        observations, _ = self._env.reset(seed=self._seeds[0], options=self._options[0])
        self._reset_seeds()
        self._reset_options()
        self._returns = np.zeros(self.num_envs)
        self._length = 0
        return observations

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> Any:
        observations, rewards, terminated, truncated, info = self._env.step(self._actions)
        self._returns += rewards
        self._length += 1
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for key in self._info_keys:
            for own, value in zip(infos, info[key].tolist(), strict=True):
                own[key] = value
        done = terminated | truncated
        if done[0]:
            cut_short = bool(truncated[0] and not terminated[0]) and self._bootstrap
            seconds = time.monotonic() - self._made
            for own, last, total in zip(infos, observations, self._returns.tolist(), strict=True):
                own["terminal_observation"] = last
                own["TimeLimit.truncated"] = cut_short
                own["episode"] = {"r": total, "l": self._length, "t": seconds}
            observations = self.reset()
        return observations, rewards.astype(np.float32), done, infos

    def close(self) -> None:
        self._env.close()

    def get_images(self) -> Any:
        return self.native.render()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        owner = self if attr_name in ("observation_space", "action_space") else self.native
        return [getattr(owner, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise ValueError("the episodes share one environment, so an attribute is set for all or none")
        self.native.set_attr(attr_name, [value] * self.num_envs)

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> Any:
        """Call the method once. A result with a row for each episode, such as an action, is shared out."""
        if method_name == "get_wrapper_attr":
            return self.get_attr(args[0], indices)
        if method_name == "set_wrapper_attr":
            self.set_attr(args[0], args[1], indices)
            return [True] * self.num_envs
        results = self.native.call(method_name, *args, **kwargs)
        return [results[index] for index in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: Any, indices: VecEnvIndices = None) -> list[bool]:
        """It writes `episode` as `Monitor` does, so `evaluate_policy` may trust that over scaled rewards."""
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]


def make_vec_env(
    env_id: str,
    n_envs: int = 1,
    *,
    seed: int | None = None,
    env_args: EnvArgs = None,
    info_keys: Sequence[str] = (),
    wrap: Callable[[Any], Any] | None = None,
) -> VecEnv:
    """Make the native vector environment in the form that Stable-Baselines3 trains on.

    A dict for each episode at each step costs more than the step, so `infos` hold only the `info_keys` asked
    for. At an episode's end they also hold `terminal_observation`, `TimeLimit.truncated` and `episode`.

    Args:
        env_id: The environment's id, or `module:id` for a task of your own.
        n_envs: How many episodes are played side by side.
        seed: The seed of the first reset, from 0 to 2³² − 1. By default it is random.
        env_args: The environment's arguments.
        info_keys: The keys of the task's `info` to pass on.
        wrap: A function that puts the environment in Gymnasium's vector wrappers.

    Returns:
        A Stable-Baselines3 `VecEnv`.

    Raises:
        ValueError: If the id, an info key or an argument's value is wrong.
        TypeError: If an argument is unknown, or `wrap` does not return the environment in its wrappers.

    Example:
        >>> env = ra.make_vec_env("RelaySplit-v0", 8, seed=0, info_keys=["outage"])
        >>> env.reset().shape
        (8, 4)
        >>> env.step(np.full((8, 2), -1.0))[3][0]  # -1 is silence.
        {'outage': True}
    """
    setup = Setup(env_id, env_args)
    native = setup.make_env(n_envs)
    native.spec = gymnasium.spec(setup.env_id)
    env = wrap(native) if wrap else native
    if not isinstance(env, VectorEnv) or env.unwrapped is not native:
        raise TypeError(f"wrap must return the vector environment in its wrappers, got {env!r:.60}")
    adapter = VecEnvAdapter(env, info_keys)
    if seed is not None:
        adapter.seed(checked_seed(seed))
    return adapter
