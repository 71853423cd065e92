"""A task's oracle and hand-made policies, behind the interface of every other policy."""

import dataclasses
from typing import Any

import relay_gym as rg
from relay_agents.environments import EnvArgs, face_of
from relay_agents.scoring.policy import BatchPolicy, Policy, StateReader
from relay_gym import checks


def declared(name: str, task: rg.Task) -> rg.Baseline:
    baselines = task.baselines()
    return baselines[checks.choice("baseline", name, baselines)]


def listed(task: rg.Task) -> list[str]:
    """The baselines that have a row in a table."""
    return [name for name, rule in task.baselines().items() if rule.listed]


def baseline(name: str, env: Any, *, training_env_args: EnvArgs = None) -> Policy:
    """The policy `name` for `env`, a single or native vector environment whose true state it may read.

    One that is tuned is first fitted to training seeds of `env`, or of `training_env_args` if given.
    """
    face = face_of(env)
    rule = declared(name, face.task)
    if rule.played_on:
        raise ValueError(f"{name} has no action in this environment: use evaluate({name!r}, ...)")
    if rule.fit:
        if training_env_args is None:
            training = dataclasses.replace(face.task)
        else:
            training = checks.build("training", type(face.task), training_env_args)
        return BatchPolicy(rule.fit(face.task, training))

    def act(observations: Any) -> Any:
        task = face.running()
        if len(observations) != task.count:
            raise ValueError(f"{name} acts for its environment's {task.count} current state(s) only")
        assert rule.act
        return rule.act(task)

    return StateReader(act)
