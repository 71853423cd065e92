"""`VecNormalize` and `VecFrameStack`, applied to the test episodes as they were in training."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Dict
from stable_baselines3.common.vec_env import (
    StackedObservations,
)

from relay_agents.evaluation.playing import Filter
from relay_agents.evaluation.rollouts import Setting
from relay_agents.policies.interface import rows_in
from relay_agents.policies.loaded import LoadedPolicy, require_space, same_space
from relay_agents.policies.sb3.normalisation import was_normalised

_NO_STATISTICS = (
    "this model was trained under VecNormalize, and its statistics are missing. Save them with env.save, "
    "as NAME_vecnormalize.pkl beside NAME.zip, or give their file as vec_normalize (evaluate "
    "--vec-normalize); if observations were not normalised, give False (none)"
)


def filters_for(loaded: LoadedPolicy, rollout: Setting, sample: Callable[[int], Any]) -> list[Filter]:
    """`sample(seed)` plays the stage at random."""
    model, statistics = loaded.policy, loaded.vec_normalize
    trained = getattr(model, "observation_space", None) or statistics.observation_space
    stack = _frame_stack(trained, rollout.observation_space, loaded.stacks_frames)
    if not stack:
        require_space("observation_space", trained, rollout.observation_space, bool(loaded.wrap))
    if statistics is None and (
        loaded.has_vec_normalize or was_normalised(model, rollout.observation_space, sample)
    ):
        raise ValueError(_NO_STATISTICS)
    if not statistics or not statistics.norm_obs:
        return stack
    moments = statistics.obs_rms.values() if isinstance(statistics.obs_rms, dict) else [statistics.obs_rms]
    if any(moment.count < 1.0 for moment in moments) and getattr(model, "num_timesteps", False):
        raise ValueError("this VecNormalize is new: load that of the model's training with VecNormalize.load")
    normalise: Filter = lambda observations, first: statistics.normalize_obs(observations)  # noqa: E731
    if same_space(statistics.observation_space, rollout.observation_space):
        return [normalise, *stack]
    require_space("VecNormalize", statistics.observation_space, trained, bool(loaded.wrap))
    return [*stack, normalise]


def _frame_stack(trained: Any, given: Any, is_known: bool) -> list[Filter]:
    """A zip does not record `VecFrameStack`, but that repeats each bound where other stacks tile them."""
    own, single = (next(iter(s.values())) if isinstance(s, Dict) else s for s in (trained, given))
    if not isinstance(own, Box) or not isinstance(single, Box) or own.low.size <= single.low.size:
        return []
    depth = own.low.size // single.low.size
    is_telling = np.ptp(single.low) > 0.0 or np.ptp(single.high) > 0.0
    if not (is_known or is_telling) or not same_space(
        trained, StackedObservations(1, depth, given).stacked_observation_space
    ):
        return []
    frames: Any = None

    def stack(observations: Any, first: bool) -> Any:
        nonlocal frames
        rows = rows_in(observations)
        if first:
            frames = StackedObservations(rows, depth, given)
            return frames.reset(observations)
        return frames.update(observations, np.zeros(rows, bool), [{}] * rows)[0]

    return [stack]
