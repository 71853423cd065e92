"""`train`: one run of one learner, from settings to a saved agent."""

import importlib
import importlib.metadata
import os
from collections.abc import Callable, Mapping
from typing import Any

from relay_agents import files
from relay_agents.environments import EnvArgs, as_json, checked_seed, vector_env
from relay_agents.learners.settings import settings_for
from relay_agents.scoring.log import ScoreLog
from relay_agents.stored.agent import Agent
from relay_agents.stored.storage import save
from relay_gym.envs.registry import resolve

_LEARNERS = {
    "ppo": ("ppo", "Ppo"),
    "sac": ("off_policy", "Sac"),
    "td3": ("off_policy", "Td3"),
    "imitation": ("imitation", "Imitation"),
    "primal-dual": ("primal_dual", "PrimalDual"),
}
_LIBRARIES = ("relay-gym", "gymnasium", "numba", "numpy", "stable-baselines3", "torch")
_SCORINGS, _SCORED_STATES = 20, 10_000


def train(
    learner: str,
    env_id: str,
    *,
    seed: int = 0,
    steps: int | None = None,
    config: Mapping[str, Any] | str | os.PathLike[str] | None = None,
    env_args: EnvArgs = None,
    out: str | os.PathLike[str] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Agent:
    """Train `ppo`, `sac`, `td3`, `imitation` or `primal-dual` on one core.

    `config` (a dict or a TOML file) and then `steps` are laid over the shipped settings. With `out`,
    a new folder, the agent and its scores during training are saved there, also after Ctrl-C.
    `progress(steps_done, steps)` is called as training goes.
    """
    env_id, seed = resolve(env_id), checked_seed(seed)
    # Mistakes in the arguments come out before anything is written, and traces are read once.
    ready_args = {**(env_args or {}), "channel": vector_env(env_id, 1, env_args).task.channel}
    budget = None if steps is None else {"steps": steps}
    settings = settings_for(learner, env_id, config, budget, env_args=ready_args)
    folder = None if out is None else files.new_folder(out)

    import torch

    module, name = _LEARNERS[learner]
    learner_class = getattr(importlib.import_module(f"relay_agents.learners.{module}"), name)
    log = ScoreLog(env_id, ready_args, _SCORED_STATES, folder)
    threads, steps_done = torch.get_num_threads(), 0

    def agent_so_far() -> Agent:
        return Agent(
            learner=learner,
            env_id=env_id,
            env_args=as_json(env_args or {}),
            seed=seed,
            config=settings.model_dump(),
            steps_done=steps_done,
            versions={library: importlib.metadata.version(library) for library in _LIBRARIES},
            _layers=run.layers(),
            _output=run.output,
        )

    def report(done: int) -> None:
        nonlocal steps_done
        steps_done = done
        if folder and len(log.rows) * settings.steps <= done * _SCORINGS < settings.steps * _SCORINGS:
            log.add(agent_so_far(), done)
        if progress:
            progress(min(done, settings.steps), settings.steps)

    torch.set_num_threads(1)  # Faster for such small networks, and the same result on any number of cores.
    try:
        run = learner_class(env_id, ready_args, settings, seed)
        try:
            run.learn(report)
        finally:
            if folder:
                save(agent_so_far(), folder)
        if folder:
            log.add(agent_so_far(), steps_done)
        return agent_so_far()
    finally:
        log.close()
        torch.set_num_threads(threads)
