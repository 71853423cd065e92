"""`VecNormalize` and `VecFrameStack`, applied to the test episodes as they were in training."""

import warnings
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Dict
from stable_baselines3.common.vec_env import StackedObservations

from relay_agents.cautions import ScoreWarning
from relay_agents.policies.batches import count_rows
from relay_agents.policies.interface import Filter, View
from relay_agents.policies.record import TrainingRecord
from relay_agents.policies.sb3.normalisation import was_normalised
from relay_agents.policies.spaces import require_space, same_space

_NO_STATISTICS = (
    "this model was trained under VecNormalize, and its statistics are missing. Save them with env.save, "
    "as NAME_vecnormalize.pkl beside NAME.zip, or give their file as vec_normalize (evaluate "
    "--vec-normalize); if observations were not normalised, give False (none)"
)
_NEW_STATISTICS = "this VecNormalize is new: load that of the model's training with VecNormalize.load"


def make_filters(model: Any, training: TrainingRecord, view: View) -> list[Filter]:
    statistics = training.normaliser
    remedy = training.advise_on_wrappers(view)
    trained = getattr(model, "observation_space", None) or statistics.observation_space
    stack = _infer_frame_stack(trained, view.observation_space, training.stacks_frames)
    if not stack:
        require_space("observation_space", trained, view.observation_space, remedy)
    if statistics is None and (
        training.was_normalised or was_normalised(model, view.observation_space, view.sample_observations)
    ):
        raise ValueError(_NO_STATISTICS)
    if statistics is None and training.unused_statistics:
        warnings.warn(
            f"this model is scored without {training.unused_statistics}, since nothing shows that they "
            "belong together; give vec_normalize that file, or False",
            ScoreWarning,
            stacklevel=1,
        )
    if not statistics or not statistics.norm_obs:
        return stack
    moments = statistics.obs_rms.values() if isinstance(statistics.obs_rms, dict) else [statistics.obs_rms]
    if any(moment.count < 1.0 for moment in moments):
        if getattr(model, "num_timesteps", False):
            raise ValueError(_NEW_STATISTICS)
        # It is either untrained, or was filled by set_parameters.
        warnings.warn(f"{_NEW_STATISTICS}, unless it is untrained", ScoreWarning, stacklevel=1)
    normalise: Filter = lambda observations, first: statistics.normalize_obs(observations)  # noqa: E731
    if same_space(statistics.observation_space, view.observation_space):
        return [normalise, *stack]
    require_space("VecNormalize", statistics.observation_space, trained, remedy)
    return [*stack, normalise]


def _infer_frame_stack(trained: Any, given: Any, is_known: bool) -> list[Filter]:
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
        rows = count_rows(observations)
        if first:
            frames = StackedObservations(rows, depth, given)
            return frames.reset(observations)
        return frames.update(observations, np.zeros(rows, bool), [{}] * rows)[0]

    return [stack]
