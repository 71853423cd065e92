"""`parallel_env`, which imports PettingZoo only when it is called."""

import importlib.util
from typing import Any


def parallel_env(env_id: str, **arguments: Any) -> Any:
    """A PettingZoo `ParallelEnv` of a task with a `team_action`, on the same states and costs."""
    if importlib.util.find_spec("pettingzoo") is None:
        raise ImportError("parallel_env needs PettingZoo: pip install 'relay-gym[pettingzoo]'")
    from relay_gym.envs.pettingzoo_env import RelayParallelEnv

    return RelayParallelEnv(env_id, **arguments)
