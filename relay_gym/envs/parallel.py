"""`parallel_env`, which imports PettingZoo only when it is called."""

import importlib.util
from typing import Any


def parallel_env(env_id: str, **arguments: Any) -> Any:
    """Make a PettingZoo environment, in which each relay (or other part) of a task is an agent.

    Each agent observes the entries that all share and then its own, and acts with one bid from -1 to 1.
    The states, the reward and `info` are those of the single environment, and all agents get the same.

    Args:
        env_id: The id of a task that has a `team_action`, such as `RelaySelect-v0`, or `module:id`.
        **arguments: The task's arguments, and `render_mode`.

    Returns:
        A `pettingzoo.ParallelEnv`.

    Raises:
        ImportError: If PettingZoo is not installed.
        ValueError: If the id is unknown, the task is not for a team, or an argument is out of range.
        TypeError: If an argument is unknown or of another type.

    Example:
        >>> env = rg.parallel_env("RelaySelect-v0", relays=2)
        >>> observations, _ = env.reset(seed=0)
        >>> list(observations)
        ['relay_0', 'relay_1']
        >>> observations, rewards, *_ = env.step({"relay_0": [0.5], "relay_1": [-1.0]})
        >>> rewards["relay_0"] == rewards["relay_1"]
        True
    """
    if importlib.util.find_spec("pettingzoo") is None:
        raise ImportError("parallel_env needs PettingZoo: pip install 'relay-gym[pettingzoo]'")
    from relay_gym.envs.pettingzoo_env import RelayParallelEnv

    return RelayParallelEnv(env_id, **arguments)
