"""Which task each environment id is."""

from collections.abc import Mapping
from typing import Any

from relay_gym import checks
from relay_gym.envs.allocation import CellTask, PowerTask, SplitTask
from relay_gym.envs.deadline import DeadlineTask
from relay_gym.envs.delayed_csi import DelayedCsiTask
from relay_gym.envs.harvest import HarvestTask
from relay_gym.envs.task import Task

TASKS: dict[str, type[Task]] = {
    "RelayPower-v0": PowerTask,
    "RelaySplit-v0": SplitTask,
    "RelayCell-v0": CellTask,
    "RelayDelayedCsi-v0": DelayedCsiTask,
    "RelayDeadline-v0": DeadlineTask,
    "RelayHarvest-v0": HarvestTask,
}


def make_task(env_id: str, count: int, arguments: Mapping[str, Any]) -> Task:
    """The task that plays `count` episodes of `env_id` side by side."""
    task = checks.build(env_id, TASKS[checks.choice("environment", env_id, TASKS)], arguments)
    task.set_episode_count(count)
    return task
