"""What agents see of a channel: the base-10 logarithms of its SNRs."""

import numpy as np
from gymnasium.spaces import Box

from relay_gym.array_types import Float32Array, FloatArray
from relay_gym.link import Gains, System

HIGHEST_RATE = 32.0
LOG_SNR_LIMIT = 10.0


def observed_log_snr(snr: FloatArray) -> FloatArray:
    """log10 of `snr`, clipped to the limits. It overwrites `snr`."""
    return np.log10(snr.clip(10.0**-LOG_SNR_LIMIT, 10.0**LOG_SNR_LIMIT, out=snr), out=snr)


def log_snr_features(gains: Gains, system: System, spare_columns: int) -> Float32Array:
    """log10 of the three SNRs along a new last axis, followed by columns for the caller to fill."""
    features = np.empty((*gains.shape, 3 + spare_columns), np.float32)
    snr = np.empty(gains.shape)  # One array for all links stays in the cache.
    budgets = (system.source_power_w, system.source_power_w, system.relay_power_w)
    for column, (gain, budget_w) in enumerate(zip((gains.sd, gains.sr, gains.rd), budgets, strict=True)):
        features[..., column] = observed_log_snr(np.multiply(gain, budget_w / system.noise_w, out=snr))
    return features


def observation_box(snr_columns: int, *other_highs: float) -> Box:
    """Log-SNRs, and then quantities that run from 0 to `other_highs`."""
    low = np.array([-LOG_SNR_LIMIT] * snr_columns + [0.0] * len(other_highs), np.float32)
    return Box(low, np.array([LOG_SNR_LIMIT] * snr_columns + list(other_highs), np.float32))
