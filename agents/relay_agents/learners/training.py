"""`train`: one run of one learner, from settings to a saved agent."""

import dataclasses
import importlib
import importlib.metadata
import os
from collections.abc import Callable, Mapping
from contextlib import closing
from typing import Any

from relay_agents import files
from relay_agents.environments import EnvArgs, as_json, checked_seed, make_task, with_files_read
from relay_agents.evaluation.log import ScoreLog
from relay_agents.learners.settings import LEARNERS, settings_for, training_args
from relay_agents.policies.loading import load_policy
from relay_agents.stored.agent import Agent
from relay_agents.stored.storage import save
from relay_agents.training_range import sample_range
from relay_gym import __version__
from relay_gym.channels.base import adapt
from relay_gym.envs.leakage import fingerprint_channel
from relay_gym.envs.registry import resolve

_LIBRARIES = ("gymnasium", "numba", "numpy", "stable-baselines3", "torch")
_SCORINGS, _SCORED_STATES = 20, 10_000
# The gate keeps up with the policy on this share of its states, and has the rest for the final one.
_GATE_DURING_TRAINING = 0.3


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
    """Train one of our learners, on one core.

    Args:
        learner: `ppo`, `sac`, `td3`, `dqn`, `ppo-team`, `imitation`, `primal-dual`, `ppo-wide`, `universal`
            or `universal-untrained`. docs/agents.md says what each can learn.
        env_id: The environment's id, or `module:id` for a task of your own.
        seed: From 0 to 2³² − 1. Equal seeds give equal agents.
        steps: How many slots to train on. By default, the number in the settings.
        config: A dict or a TOML file of settings, which override the shipped ones.
        env_args: The environment's arguments.
        out: A new folder. It gets the agent and its scores during training, also after Ctrl-C.
        progress: A function that is called as `progress(steps_done, steps)` while training goes on.

    Returns:
        The trained agent.

    Raises:
        ValueError: If the learner cannot learn this task, or a setting or an argument is wrong.
        FileExistsError: If `out` exists and is not an empty folder.

    Example:
        >>> agent = ra.train("primal-dual", "RelaySplit-v0", steps=2048, config={"silence_share": 0})
        >>> agent.steps_done
        2048
    """
    env_id, seed = resolve(env_id), checked_seed(seed)
    # Mistakes in the arguments come out before anything is written, and traces are read once.
    ready_args = with_files_read(env_id, env_args)
    task = make_task(env_id, ready_args)
    rows = fingerprint_channel(task)
    budget = None if steps is None else {"steps": steps}
    settings = settings_for(learner, env_id, config, budget, env_args=ready_args)
    # Files may move and objects are not stored, so the range cannot be found from the record later.
    is_recorded = "channel" not in ready_args or adapt(task.channel).as_argument() is not None
    training_range = () if is_recorded else sample_range(env_id, training_args(learner, ready_args))
    folder = None if out is None else files.new_folder(out)

    from relay_agents.learners.gate import GateLearner
    from relay_agents.learners.torch_settings import own_torch_settings

    module, name = LEARNERS[learner].code.split(":")
    learner_class = getattr(importlib.import_module(f"relay_agents.learners.{module}"), name)
    log = ScoreLog(env_id, ready_args, _SCORED_STATES, folder)
    steps_done, stops = 0, 0
    versions = {"relay-gym": __version__, **{name: importlib.metadata.version(name) for name in _LIBRARIES}}

    def agent_so_far() -> Agent:
        return Agent(
            learner=learner,
            env_id=env_id,
            env_args=as_json(training_args(learner, env_args)),
            seed=seed,
            config=settings.model_dump(),
            steps_done=steps_done,
            versions=versions,
            network=dataclasses.replace(run.network(), gate=gate.gate() if gate else None),
            training_rows=rows,
            training_range=training_range,
        )

    def update_gate_and_log(gate_share: float) -> None:
        if gate:
            gate.learn(run.savings(), gate_share)
        if folder:
            log.add(load_policy(agent_so_far(), env_id), steps_done)

    def report(done: int) -> None:
        nonlocal steps_done, stops
        steps_done = done
        if stops * settings.steps <= done * _SCORINGS < settings.steps * _SCORINGS:
            update_gate_and_log(_GATE_DURING_TRAINING * stops / _SCORINGS)
            stops += 1
        if progress:
            progress(min(done, settings.steps), settings.steps)

    with own_torch_settings(), closing(log):
        problem = (env_id, training_args(learner, ready_args))
        run, gate_states = learner_class(*problem, settings, seed), settings.silence_share * settings.steps
        gate = (
            GateLearner(*problem, round(gate_states), settings.silence_caution, seed, run.network().sharing)
            if gate_states
            else None
        )
        try:
            run.learn(report)
            update_gate_and_log(1.0)
        finally:
            if folder:
                save(agent_so_far(), folder)
        return agent_so_far()
