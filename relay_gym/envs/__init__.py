"""The environments. A task holds the rules; `single` and `vector` put Gymnasium's interfaces on it."""

import gymnasium

from relay_gym.envs.catalogue import TASKS

ENV_IDS = tuple(TASKS)

for _env_id in ENV_IDS:
    gymnasium.register(
        _env_id,
        entry_point="relay_gym.envs.single:RelayEnv",
        vector_entry_point="relay_gym.envs.vector:RelayVectorEnv",
        kwargs={"task": _env_id},
    )
