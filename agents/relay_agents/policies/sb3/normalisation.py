"""Whether a saved model was trained under `VecNormalize`, which its zip does not record.

It does keep a last and an original observation. Only `VecNormalize` gives an on-policy model the latter.
An off-policy model always has both: two raw observations in a row, or else one and its standardised form.
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from stable_baselines3.common.off_policy_algorithm import OffPolicyAlgorithm

from relay_agents.cautions import ScoreWarning

# How far training's running statistics lie from ours, in deviations: after a long run, and a short one.
_USUAL_ERROR = 0.3
_LARGEST_ERROR = 1.0


def was_normalised(model: Any, space: Any, sample: Callable[[int], Any]) -> bool:
    """`sample(seed)` gives raw observations of the same states, under that seed's random actions."""
    original = getattr(model, "_last_original_obs", None)
    last = getattr(model, "_last_obs", None)
    if original is None or not isinstance(model, OffPolicyAlgorithm):
        return original is not None
    if last is None:  # Loading with an environment erases it.
        _warn_of_missing_statistics()
        return False
    parts = (space, original, last, sample(0), sample(1))
    if isinstance(last, dict):
        return any(_is_standardised(*(part[key] for part in parts)) for key in last)
    return _is_standardised(*parts)


def _is_standardised(space: Any, original: Any, last: Any, one: Any, other: Any) -> bool:
    if not isinstance(space, Box):
        return False
    original, last = (values[..., -space.shape[-1] :] for values in (original, last))  # The newest frame.
    if (last < space.low).any() or (last > space.high).any():
        return True
    # The statistics of what actions affect depend on the policy.
    comparable = (one == other).all(axis=0) & (one.std(axis=0) > 1e-6)
    if comparable.sum() < 2:
        return False
    raw, original, last = (values[:, comparable].astype(float) for values in (one, original, last))
    mean = raw.mean(axis=0)
    precision = np.linalg.pinv(np.cov(raw.T))

    def largest_mahalanobis(values: Any) -> float:
        return float((((values - mean) @ precision) * (values - mean)).sum(axis=1).max())

    error = np.abs(last - (original - mean) / raw.std(axis=0)).max()
    if error < _USUAL_ERROR or largest_mahalanobis(last) > 1.5 * max(
        largest_mahalanobis(raw), largest_mahalanobis(original)
    ):
        return True
    if error < _LARGEST_ERROR and largest_mahalanobis(last) > largest_mahalanobis(original):
        _warn_of_missing_statistics()
    return False


def _warn_of_missing_statistics() -> None:
    warnings.warn(
        "this model may have been trained under VecNormalize, and is scored without; give vec_normalize "
        "its statistics, or False",
        ScoreWarning,
        stacklevel=1,
    )
