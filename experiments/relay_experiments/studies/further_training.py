"""Shipped agents, trained further: on their own tasks, and for grenoble.toml on a new channel."""

import sys
import warnings
from pathlib import Path
from typing import Any

import relay_agents as ra
from relay_agents import files
from relay_agents.stored.storage import shipped_learners
from relay_experiments.reporting.markdown import markdown_table
from relay_gym import __version__
from relay_gym.envs.registry import registered_ids

STEPS = 1_000_000  # As many as that config gives `ppo` from nothing.
_LENGTHS = (10_000, 100_000, 1_000_000)
_STATES = 200_000


def from_shipped(env_id: str, env_args: dict[str, Any], seed: int) -> ra.Agent:
    return ra.train("ppo", env_id, seed=seed, steps=STEPS, env_args=env_args, start_from="ppo")


def compare_with_parent(parent: ra.Agent, lengths: tuple[int, ...], states: int) -> list[str]:
    """The change in cost after a run of each length, in per cent and with its paired interval."""
    before = ra.evaluate(parent, parent.env_id, states=states)
    cells = []
    for steps in lengths:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "this agent is worse")  # The table says so.
            agent = ra.train(
                parent.learner,
                parent.env_id,
                seed=parent.seed + 1,  # The parent's own would bring its first states again.
                steps=min(steps, parent.steps_done),
                start_from=parent,
            )
        change, interval = ra.evaluate(agent, parent.env_id, states=states).cost_above(before)
        middle, *ends = (f"{100.0 * value / before.cost:+z.2f}" for value in (change, *(interval or ())))
        cells.append(f"{middle} [{', '.join(ends) or 'no interval'}]")
    return cells


def tabulate_shipped_agents() -> str:
    table = [["Task", "Agent", "Its steps", *(f"{steps:,} more" for steps in _LENGTHS)]]
    for env_id in registered_ids():
        for learner in shipped_learners(env_id):
            if (parent := ra.pretrained(learner, env_id)).steps_done:
                changes = compare_with_parent(parent, _LENGTHS, _STATES)
                table.append([env_id, learner, f"{parent.steps_done:,}", *changes])
                print(*table[-1], flush=True)
    return (
        f"The change in cost, in per cent, on {_STATES:,} test states, with relay-gym {__version__}. "
        "Below 0, the new agent is the better. Each figure is a run of its own, and no run is longer than "
        "its parent's. The 95 % intervals count only the sampling error of the states.\n\n"
        f"{markdown_table(table)}"
    )


if __name__ == "__main__":
    files.write_atomically(Path(sys.argv[1]), tabulate_shipped_agents().encode())
