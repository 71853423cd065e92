import numpy as np
import pytest

from relay_gym.planning.thinning import thin


def test_thinning_is_unbiased_and_far_less_noisy_than_drawing_at_random():
    rng = np.random.default_rng(0)
    points = rng.normal(size=(4000, 2))
    weights = rng.random(4000)
    values = np.exp(points[:, 0]) + np.sin(points[:, 1])
    sums = [values[rows] @ kept for rows, kept in (thin(points, weights, 100, rng) for _ in range(400))]
    assert np.mean(sums) == pytest.approx(values @ weights, abs=4 * np.std(sums) / 20)
    assert np.std(sums) < weights.sum() * values.std() / 10 / 3


def test_an_outlier_keeps_its_own_weight():
    rng = np.random.default_rng(0)
    points = np.append(rng.normal(size=10_000), 100.0)[:, None]
    rows, weights = thin(points, np.append(np.ones(10_000), 1e-9), 256, rng)
    assert weights[rows == 10_000].tolist() == [1e-9]


def test_equal_points_become_one_and_so_do_those_that_differ_by_rounding():
    points = np.array([0.1, 0.3, 0.1, 7.0, np.nextafter(0.1, 1), 0.1])[:, None]
    rows, weights = thin(points, np.arange(6.0), 100, np.random.default_rng(0))
    assert points[rows, 0] @ weights == pytest.approx(points[:, 0] @ np.arange(6.0), rel=1e-15)
    assert len(rows) <= 4
