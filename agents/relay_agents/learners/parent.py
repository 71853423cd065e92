"""`start_from`: what a new run takes from the agent that it goes on from."""

import dataclasses
import hashlib
import warnings
from collections.abc import Mapping
from typing import Any

from relay_agents.environments import (
    VALIDATION_SEEDS,
    Setup,
    as_json,
    chosen_args,
    holds_objects,
    override_stored_args,
)
from relay_agents.evaluation.scoring import score
from relay_agents.learners.settings import (
    LEARNERS,
    PpoSettings,
    PrimalDualSettings,
    SacSettings,
    Settings,
    Td3Settings,
    decayed,
    is_short_run,
    settings_for,
    training_args,
)
from relay_agents.policies.loading import load_policy
from relay_agents.stored import storage
from relay_agents.stored.agent import Agent
from relay_agents.stored.closed_form import AnySystemHead, ClosedFormHead
from relay_agents.stored.network import BID, PolicyNetwork
from relay_gym import checks

# A trained policy would not survive the large steps and the noise that a new one needs.
_SCHEDULES_START_AT = 0.6
_NOISE_SHARE = 0.25
_NOISE_SHARE_ON_ITS_OWN_PROBLEM = 0.1
# The longer a policy was trained, the better a critic must be to improve it. PPO's need only be a
# baseline, and gets this share of the earlier steps.
_WARMUP_OF_EARLIER_STEPS = 0.2
_WARMUP_OF_OWN_STEPS = 0.05
_LONGEST_WARMUP = 2_000_000
_MORE_UPDATES_IN_ALL = 4  # than the parent's critic had
_MOST_MORE_UPDATES_A_STEP = 16
_FASTER_CRITIC = 3.0
_FASTEST_DUAL_RATE = 0.03
_COMPARED_STATES = (10_000, 200_000)  # As many as the run has steps, within these.
_NEGLIGIBLE = 0.001  # of the parent's cost


def inherit_args(parent: Agent, setup: Setup) -> Setup:
    """A parent remembers its environment's arguments. Those of `setup` override them."""
    remembered = chosen_args(parent.learner, parent.env_args) if parent.env_id == setup.env_id else {}
    return Setup(setup.env_id, override_stored_args(remembered, setup.given))


def count_earlier_steps(parent: Agent, learner: str, setup: Setup, given: Mapping[str, Any]) -> int:
    """The steps that it and its own parents have had on this very problem. For another, it is 0."""
    limit = parent.config.get("max_outage_probability")
    if given.get("max_outage_probability", limit) != limit or holds_objects(setup.given):
        return 0
    defaults = as_json(Setup(setup.env_id).task.arguments())
    arguments = defaults | as_json(training_args(learner, setup.to_json()))
    steps = 0
    record: Any = vars(parent)
    while record and record["env_id"] == setup.env_id and defaults | record["env_args"] == arguments:
        steps += record["steps_done"]
        record = record["parent"]
    return steps


def find_pace(steps: int, earlier_steps: int) -> float:
    """What multiplies the learning rates, so that a few new states do not outweigh many earlier ones."""
    return min(max(steps, 1) / max(earlier_steps, 1), 1.0)


def settings_after(parent: Agent, learner: str, setup: Setup, given: Mapping[str, Any]) -> Settings:
    """On the parent's own problem, they are those of the end of one run that is as long as both."""
    earlier_steps = count_earlier_steps(parent, learner, setup, given)
    short = is_short_run(learner, given, earlier_steps)
    length = {"steps": given["steps"]} if "steps" in given else None
    shipped = settings_for(learner, setup, length, short=short)
    done = earlier_steps / max(earlier_steps + shipped.steps, 1)
    inherited = inherit_settings(parent, learner, shipped, max(done, _SCHEDULES_START_AT))
    pace = find_pace(shipped.steps, earlier_steps)
    inherited["learning_rate"] = [pace * rate for rate in inherited["learning_rate"]]
    if isinstance(shipped, PpoSettings):
        inherited |= _renew_baseline(shipped, earlier_steps)
    elif isinstance(shipped, SacSettings | Td3Settings):
        inherited |= _renew_action_values(shipped, earlier_steps)
    elif isinstance(shipped, PrimalDualSettings):
        # An agent stores no multipliers, and the new ones have as far to go in fewer steps.
        inherited["dual_rate"] = min(shipped.dual_rate / pace, _FASTEST_DUAL_RATE)
    return settings_for(learner, setup, inherited, given, short=short)


def _wait_for_critic(shipped: Settings, steps: float) -> dict[str, Any]:
    """An agent stores no critic, and a policy that follows an untrained one unlearns what it knew."""
    warmup = min(round(max(steps, _WARMUP_OF_OWN_STEPS * shipped.steps)), _LONGEST_WARMUP)
    return {"critic_warmup": warmup, "critic_learning_rate": shipped.learning_rate}


def _renew_baseline(shipped: PpoSettings, earlier_steps: int) -> dict[str, Any]:
    changes = _wait_for_critic(shipped, _WARMUP_OF_EARLIER_STEPS * earlier_steps) | {"scale_values": True}
    if earlier_steps:  # It lies close to the edge of outage, and would retreat from any more noise.
        changes["first_noise"] = _NOISE_SHARE_ON_ITS_OWN_PROBLEM * shipped.first_noise
    return changes


def _renew_action_values(shipped: SacSettings | Td3Settings, earlier_steps: int) -> dict[str, Any]:
    """The policy follows every error of this critic, so it must become better than the parent's was."""
    changes = _wait_for_critic(shipped, earlier_steps)
    if earlier_steps:
        changes["warmup_steps"] = 0  # Random actions would take its capacity from those near the policy's.
        more = _MORE_UPDATES_IN_ALL / find_pace(shipped.steps, earlier_steps)
        changes["updates"] = round(min(more, _MOST_MORE_UPDATES_A_STEP) * shipped.updates)
        first, last = shipped.learning_rate
        changes["critic_learning_rate"] = [_FASTER_CRITIC * first, last]
        if isinstance(shipped, SacSettings):
            changes["entropy"] = shipped.entropy[-1]
    return changes


def inherit_settings(
    parent: Agent, learner: str, shipped: Settings, done: float = _SCHEDULES_START_AT
) -> dict[str, Any]:
    """The settings that lie between the shipped ones and the user's. Schedules start at the share `done`."""
    own, parents = (
        LEARNERS[checks.choice("learner", name, LEARNERS)].gives for name in (learner, parent.learner)
    )
    if own != parents:
        able = ", ".join(name for name, other in LEARNERS.items() if other.gives == parents)
        raise ValueError(
            f"{learner} cannot go on from this {parent.learner} agent, whose network gives {parents}, "
            f"and not {own}. These can: {able}"
        )
    network = parent.network
    values = shipped.model_dump()
    inherited: dict[str, Any] = {"layers": _layer_sizes(network)}
    for name in shipped.schedules():
        inherited[name] = [decayed(values[name], done), values[name][1]]
    if shipped.silence_share and (limit := parent.config.get("max_outage_probability")):
        inherited["max_outage_probability"] = limit
    if "first_noise" in values:
        inherited["first_noise"] = _NOISE_SHARE * values["first_noise"]
    if "share_weights" in values and network.output != BID and not network.sharing:
        inherited["share_weights"] = False
    if isinstance(head := network.output, ClosedFormHead):
        for name in ("theta_range", "budget_ratio_range"):
            inherited[name] = list(getattr(head, name)) if isinstance(head, AnySystemHead) else []
    return inherited


def _layer_sizes(network: PolicyNetwork) -> list[int]:
    return [len(bias) for _, bias in network.layers[:-1]]


def require_same_layers(parent: Agent, settings: Settings) -> None:
    if settings.layers != (sizes := _layer_sizes(parent.network)):
        raise ValueError(f"start_from brings its layers, {sizes}, but the config asks for {settings.layers}")


def require_same_shape(parent: Agent, new: PolicyNetwork, env_id: str) -> None:
    def describe(network: PolicyNetwork) -> str:
        sizes = f"{network.observation_size} entries and gives {len(network.layers[-1][1])}"
        kind = "a choice" if network.output == "argmax" else "levels"
        return f"takes {sizes}{' for each part' * bool(network.sharing)}, as {kind}"

    shapes = ([weight.shape for weight, _ in network.layers] for network in (parent.network, new))
    if describe(parent.network) != describe(new) or next(shapes) != next(shapes):
        raise ValueError(
            f"the network of this {parent.env_id} agent {describe(parent.network)}, but with these arguments "
            f"and settings, that for {env_id} {describe(new)}"
        )


def warn_if_worse(agent: Agent, parent: Agent, setup: Setup) -> None:
    """Under a limit on outage, a higher cost may be just what was asked for."""
    if "max_outage_probability" in agent.config:
        return
    fewest, most = _COMPARED_STATES
    states = min(max(agent.steps_done, fewest), most)
    new, old = (
        score(load_policy(dataclasses.replace(agent, network=network)), setup, states, VALIDATION_SEEDS)
        for network in (agent.network, parent.network)
    )
    excess, interval = new.cost_above(old)
    if interval and interval[0] > 0.0 and excess > _NEGLIGIBLE * abs(old.cost):
        per_cent = f", which is {100.0 * excess / abs(old.cost):.1f} % more" if old.cost else ""
        warnings.warn(
            f"this agent is worse than its parent: on {new.states:,} validation states it costs "
            f"{new.cost:.5g} against {old.cost:.5g}{per_cent}. Keep the parent, or train longer or with a "
            "lower learning_rate",
            stacklevel=3,
        )


def describe_parent(parent: Agent) -> Mapping[str, Any]:
    """For the new agent's record."""
    facts = {name: getattr(parent, name) for name in ("learner", "env_id", "env_args", "seed", "steps_done")}
    weights = storage.serialise(parent)[storage.WEIGHTS]
    return {**facts, "sha256": hashlib.sha256(weights).hexdigest(), "parent": parent.parent}
