"""Scoring a policy on states that depend only on the arguments."""

import hashlib
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from gymnasium.vector.utils import batch_space

import relay_gym as rg
from relay_agents.environments import (
    TEST_SEEDS,
    VALIDATION_SEEDS,
    EnvArgs,
    as_json,
    checked_seed,
    make_task,
    unwrap_env,
    with_files_read,
)
from relay_agents.evaluation import playing
from relay_agents.evaluation.intervals import Sampling
from relay_agents.evaluation.rollouts import RecordingWrapper, Setting, Wrap, make_rollout
from relay_agents.evaluation.scores import Scores
from relay_agents.evaluation.tally import Tally
from relay_agents.evaluation.teams import MemberView, TeamActor
from relay_agents.leakage import warn_if_leaked
from relay_agents.policies.baselines import baseline, declared
from relay_agents.policies.interface import FittedPolicy, FunctionPolicy
from relay_agents.policies.loaded import LoadedPolicy, require_space, same_space
from relay_agents.policies.loading import load_policy, options_of
from relay_gym import checks
from relay_gym.array_types import Float32Array
from relay_gym.envs.registry import resolve
from relay_gym.envs.task import Outcome
from relay_gym.envs.team import Team
from relay_gym.envs.vector import RelayVectorEnv

_SAMPLED_STATES = 5000


def evaluate(
    policy: Any,
    env_id: str,
    *,
    states: int = 200_000,
    seed: int = 0,
    env_args: EnvArgs = None,
    wrap: Wrap | None = None,
    vec_normalize: Any = None,
    team: bool = False,
) -> Scores:
    """Score `policy` on at least `states` slots, in whole episodes that no training seed gives.

    Equal `env_id`, `env_args`, `states` and `seed` give every policy the same states.

    Args:
        policy: Anything with Stable-Baselines3's `predict`; a function from an observation (or a batch)
            to an action; the name of a baseline or a shipped agent; or the path of a saved agent, a
            Stable-Baselines3 zip or a Zoo run. The last two hold pickles, which can run any code.
            The arguments that are stored at a path hold where `env_args` is silent.
        wrap: Puts an environment in the Gymnasium wrappers that the policy was trained in.
        vec_normalize: The `VecNormalize` of its training or that one's file, where it is not found by
            itself; False says that observations were not normalised.
        team: Whether `policy` is that of every agent of `relay_gym.parallel_env`. A dict with a policy for
            each agent's name is a team too.
    """
    env_id, seed = resolve(env_id), checked_seed(seed)
    options = {"wrap": wrap, "vec_normalize": vec_normalize, "team": checks.flag("team", team) or None}
    loaded = load_policy(
        options_of(policy) | {k: v for k, v in options.items() if v is not None}, env_id, env_args
    )
    env_args = loaded.arguments_with(env_args)
    env_args = with_files_read(env_id, env_args)
    loaded.check_problem(env_id, env_args)
    warn_if_leaked(loaded.rows_seen(env_id), make_task(env_id, env_args))
    return score(loaded, env_id, states, TEST_SEEDS + seed, env_args)


def score(
    policy: Any,
    env_id: str,
    states: int,
    env_seed: int,
    env_args: EnvArgs,
    *,
    training_env_args: EnvArgs = None,
    watch: Callable[[Outcome], None] | None = None,
) -> Scores:
    """`evaluate` on any seed. `watch` is shown the outcome of every step."""
    env_id, task = resolve(env_id), make_task(env_id, env_args)
    columns, rounds = playing.batches(task, states)
    loaded = load_policy(policy, env_id, task.arguments())
    if isinstance(loaded.policy, str) and (played_on := declared(loaded.policy, task).played_on):
        task = played_on(task)
    tally, digest = Tally(task, columns), hashlib.sha256(_problem(env_id, task))

    def on_start(observations: Float32Array) -> None:
        digest.update(observations.tobytes())

    def on_slot(outcome: Outcome) -> None:
        tally.add(outcome)
        if watch:
            watch(outcome)

    batch = RecordingWrapper(RelayVectorEnv(task, columns), on_start, on_slot)
    actor = (
        _team(loaded, env_id, batch) if loaded.is_team else _actor(loaded, env_id, batch, training_env_args)
    )
    for index in range(rounds):
        actor.play(env_seed if index == 0 else None, lambda: batch.finished)
    episodes = columns * rounds
    return Scores._of(
        [tally.groups()], episodes * task.horizon, digest.hexdigest(), Sampling.of(task, episodes)
    )


def stateless_actions(
    loaded: LoadedPolicy, env_id: str, env: RelayVectorEnv
) -> Callable[[Float32Array], Any]:
    """`entrant` as a function of any batch of `env`'s observations, normalised as in its training."""
    own_space = getattr(loaded.policy, "observation_space", env.single_observation_space)
    refusal = ValueError(
        "this needs a policy that acts on one observation of the environment itself: no baseline, wrappers "
        "or memory. For those, train with relay_gym.wrappers.silence_switch"
    )
    is_wrapped = (
        loaded.wrap or loaded.needed_wrappers or not same_space(own_space, env.single_observation_space)
    )
    if is_wrapped or loaded.is_team or isinstance(loaded.policy, str):
        raise refusal
    actor = _actor(
        loaded, env_id, RecordingWrapper(env, lambda observations: None, lambda outcome: None), None
    )
    actor.actions(env.reset(seed=0)[0], True)
    if actor.has_memory:
        raise refusal
    return partial(actor.actions, first=True)


def _problem(env_id: str, task: rg.Task) -> bytes:
    """What tells two problems apart where their first observations agree. A channel is known by its draws."""
    arguments = {name: value for name, value in task.arguments().items() if name not in ("channel", "reward")}
    draws = task.sample_gains(np.random.default_rng(0), min(task.horizon, 100) + 1, 16)
    return repr([env_id, as_json(arguments)]).encode() + np.array([draws.sd, draws.sr, draws.rd]).tobytes()


def _actor(
    loaded: LoadedPolicy, env_id: str, batch: RecordingWrapper, training_env_args: EnvArgs
) -> playing.Actor:
    policy, rollout = loaded.policy, make_rollout(batch, env_id, loaded.wrap)
    if isinstance(policy, str):
        made = baseline(policy, batch, training_env_args=training_env_args)
        if isinstance(made, FittedPolicy):
            remedy = "" if training_env_args else "; tune it elsewhere with baseline(training_env_args=...)"
            warn_if_leaked(made.seen, unwrap_env(batch).task, f"{policy} was", remedy)
        return playing.Actor(made, rollout)
    return _on_stage(loaded, rollout, partial(_seen_at_random, batch, env_id, loaded.wrap))


def _team(loaded: LoadedPolicy, env_id: str, batch: RecordingWrapper) -> TeamActor:
    team = Team(unwrap_env(batch).task)
    members = loaded.members or dict.fromkeys(team.names, loaded)
    if members.keys() != set(team.names):
        raise ValueError(f"a team needs a policy for each of {', '.join(team.names)}; got {list(members)}")

    def actor(seat: int, name: str) -> playing.Actor:
        def sample(seed: int) -> Any:
            return team.views(_seen_at_random(batch, env_id, None, seed))[seat]

        return _on_stage(members[name], MemberView(team, seat), sample)

    return TeamActor(team, [actor(*pair) for pair in enumerate(team.names)], batch)


def _on_stage(loaded: LoadedPolicy, rollout: Setting, sample: Callable[[int], Any]) -> playing.Actor:
    """`sample(seed)` gives what it sees under random actions."""
    policy, wrapped = loaded.policy, loaded.wrap is not None
    require_space("action_space", getattr(policy, "action_space", None), rollout.action_space, wrapped)
    filters = []
    if loaded.vec_normalize or loaded.is_stable_baselines:
        from relay_agents.policies.sb3.filters import filters_for

        filters = filters_for(loaded, rollout, sample)
    else:
        require_space(
            "observation_space",
            getattr(policy, "observation_space", None),
            rollout.observation_space,
            wrapped,
        )
    loaded.check_wrappers([type(wrapper).__name__ for wrapper in rollout.wrappers])
    actor = policy if hasattr(policy, "predict") else FunctionPolicy(policy, rollout.action_space)
    return playing.Actor(actor, rollout, filters)


def _seen_at_random(like: Any, env_id: str, wrap: Wrap | None, action_seed: int) -> Any:
    """Observations under random actions, on the same validation states for every `action_seed`."""
    task = make_task(env_id, like.unwrapped.task.arguments())
    env = RelayVectorEnv(task, math.ceil(_SAMPLED_STATES / min(task.horizon, 25)))
    batch = RecordingWrapper(env, lambda observations: None, lambda outcome: None)
    rollout = make_rollout(batch, env_id, wrap)
    actions = batch_space(rollout.action_space, env.num_envs)
    actions.seed(action_seed)
    seen = [rollout.reset(VALIDATION_SEEDS)]
    while not batch.finished:
        seen.append(rollout.step(actions.sample()))
    if isinstance(seen[0], dict):
        return {key: np.concatenate([step[key] for step in seen[:-1]]) for key in seen[0]}
    return np.concatenate(seen[:-1])
