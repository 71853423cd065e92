from pathlib import Path

import relay_agents as ra
import relay_gym as rg

SETTINGS = {"steps": 2000, "layers": [4], "silence_share": 0.0}


class MyTask(rg.tasks.SplitTask):
    """A task of the user's own."""


rg.register("Mine-v0", MyTask)


def train(env_id, env_args, seed):
    with Path("calls").open("a") as calls:
        calls.write(str(seed))
    return ra.train("imitation", env_id, seed=seed, env_args=env_args, config=SETTINGS)
