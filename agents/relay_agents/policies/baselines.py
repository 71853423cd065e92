"""A task's oracle and hand-made policies, behind the interface of every other policy."""

from dataclasses import dataclass, replace
from typing import Any

import relay_gym as rg
from relay_agents.environments import EnvArgs, unwrap_env
from relay_agents.leakage import warn_if_leaked
from relay_agents.policies.interface import Filter, FittedPolicy, Policy, StateReader, View
from relay_agents.policies.loaded import LoadedPolicy
from relay_gym import checks
from relay_gym.envs.leakage import fingerprint_if_drawn
from relay_gym.envs.vector import RelayVectorEnv


def _find_baseline(name: str, task: rg.Task) -> rg.Baseline:
    baselines = task.baselines()
    return baselines[checks.choice("baseline", name, baselines)]


def list_baselines(task: rg.Task) -> list[str]:
    """The baselines that have a row in a table."""
    return [name for name, rule in task.baselines().items() if rule.listed]


def baseline(name: str, env: Any, *, training_env_args: EnvArgs = None) -> Policy:
    """Make the oracle or a hand-made rule into a policy for one environment, whose true state it may read.

    To score one, just give its name to `evaluate`.

    Args:
        name: `oracle`, `random`, or another of the task's `baselines()`.
        env: A single or native vector environment, or what `make_vec_env` gives.
        training_env_args: For a rule that is tuned, the arguments of the environment to tune it on. By
            default they are those of `env`, with training seeds.

    Returns:
        A policy whose `predict` gives the actions for the current slot of `env`.

    Raises:
        ValueError: If the task has no such baseline, or the environment's actions cannot express it.
        TypeError: If `env` is not one of relay-gym's.

    Example:
        >>> env = gym.make("RelayPower-v0")
        >>> observation, _ = env.reset(seed=0)
        >>> action, _ = ra.baseline("oracle", env).predict(observation)
        >>> env.step(action)[4]["regret"] < 1e-6
        True
    """
    base_env = unwrap_env(env)
    rule = _find_baseline(name, base_env.task)
    if rule.played_on:
        raise ValueError(f"{name} has no action in this environment: use evaluate({name!r}, ...)")
    fitted = None
    if rule.fit:
        arguments = base_env.task.arguments() if training_env_args is None else training_env_args
        training = RelayVectorEnv(type(base_env.task), **arguments).task
        fitted = rule.fit(base_env.task, training)
        shown = getattr(env, "single_observation_space", env.observation_space)
        if shown == base_env.task.observation_space() and not hasattr(env, "normalize_obs"):
            return FittedPolicy(fitted, None, base_env.task, fingerprint_if_drawn(training))

    def act(observations: Any) -> Any:
        task = base_env.running()
        if len(observations) != task.count:
            raise ValueError(f"{name} acts for its environment's {task.count} current state(s) only")
        # Wrappers may have changed the observations, so the task's own are used.
        return rule.act(task) if rule.act else fitted and fitted(task.observe())

    return StateReader(act)


@dataclass(frozen=True, kw_only=True)
class LoadedBaseline(LoadedPolicy):
    """A baseline's name. The policy is made, and tuned, once the environment exists."""

    source: str  # Its name.
    tuning_args: EnvArgs = None

    @property
    def baseline(self) -> str:
        return self.source

    def tuned_on(self, env_args: EnvArgs) -> LoadedPolicy:
        return replace(self, tuning_args=env_args)

    def task_to_play(self, task: rg.Task) -> rg.Task:
        played_on = _find_baseline(self.source, task).played_on
        return played_on(task) if played_on else task

    def acts_on_bare_observations(self, space: Any) -> bool:
        return False

    def connect(self, view: View) -> tuple[Policy, list[Filter]]:
        made = baseline(self.source, view.env, training_env_args=self.tuning_args)
        if isinstance(made, FittedPolicy):
            remedy = "" if self.tuning_args else "; tune it elsewhere with baseline(training_env_args=...)"
            warn_if_leaked(made.rows, unwrap_env(view.env).task, f"{self.source} was", remedy)
        return made, []
