import gymnasium as gym
import numpy as np

from relay_gym.channels.models.city import _in_sight

ID = "RelayDrone-v0"


def test_the_city_has_free_space_loss_and_1_or_20_db_more():
    city = gym.make(ID).unwrapped.channel
    offsets = city.places[:, None, None] - np.indices((16, 16)).transpose(1, 2, 0)
    metres = np.sqrt(625 * (offsets**2).sum(axis=-1) + 48.5**2)
    extra_db = -10 * np.log10(city.sr) - (20 * np.log10(metres) + 20 * np.log10(2e9) - 147.55)
    assert set(extra_db.round(1).ravel()) == {1.0, 20.0}
    assert (
        extra_db[(offsets[..., 0] == 0) & (city.places[:, :1, None] % 3 == 0)] < 2
    ).all()  # Along a street.
    assert city != gym.make(ID, channel={"city": {"seed": 1}}).unwrapped.channel


def test_line_of_sight_is_that_of_many_points_along_the_ray():
    rng = np.random.default_rng(0)
    share = (np.arange(20_000) + 0.37) / 20_000
    heights = rng.uniform(0, 45, (8, 8)) * (rng.random((8, 8)) < 0.4)
    visible = []
    for start, end in rng.integers(8, size=(300, 2, 2)):
        cells = np.rint(start + share[:, None] * (end - start)).astype(int)
        blocked = (heights[tuple(cells.T)] > 1.5 + 48.5 * share) & (cells != start).any(axis=1)
        visible.append(_in_sight(*start, 1.5, *(end - start), 48.5, heights))
        assert visible[-1] == (not blocked.any())
    assert 0.2 < np.mean(visible) < 0.8
