import numpy as np

from relay_agents.learners.ppo import Ppo
from relay_agents.learners.settings import settings_for


def test_replays_share_their_random_numbers_whose_effect_cancels_from_their_advantages():
    small = {"envs": 12, "twins": 3, "rollout": 40, "batch_size": 48}
    run = Ppo("RelayHarvest-v0", None, settings_for("ppo", "RelayHarvest-v0", small, {"steps": 480}), 0)
    buffer, seen = run.model.rollout_buffer, {}
    run.model.train = lambda: seen.update(vars(buffer))
    run.learn(lambda steps: None)
    states, charge = (seen["observations"].reshape(40, 3, 4, -1)[..., part] for part in (slice(4), 4))
    assert (states == states[:, :1]).all()  # Also after the reset at slot 32.
    assert (states[:, :, 0] != states[:, :, 1]).all()
    assert (charge != charge[:, :1]).any()
    plain = (seen["returns"] - seen["values"]).reshape(40, 3, 4)
    expected = plain[:, 0] - plain[:, 1:].mean(1)
    np.testing.assert_allclose(seen["advantages"].reshape(40, 3, 4)[:, 0], expected, atol=1e-5)
