import numpy as np

from relay_agents.environments import Setup
from relay_agents.learners.ppo import Ppo, SharedPpo
from relay_agents.learners.settings import settings_for


def test_replays_share_their_random_numbers_whose_effect_cancels_from_their_advantages():
    small = {"envs": 12, "twins": 3, "rollout": 40, "batch_size": 48}
    run = Ppo(
        Setup("RelayHarvest-v0"), settings_for("ppo", Setup("RelayHarvest-v0"), small, {"steps": 480}), 0
    )
    buffer = run.model.rollout_buffer
    seen = {}
    run.model.train = lambda: seen.update(vars(buffer))
    run.learn(lambda steps: None)
    states, charge = (seen["observations"].reshape(40, 3, 4, -1)[..., part] for part in (slice(4), 4))
    assert (states == states[:, :1]).all()  # Also after the reset at slot 32.
    assert (states[:, :, 0] != states[:, :, 1]).all()
    assert (charge != charge[:, :1]).any()
    plain = (seen["returns"] - seen["values"]).reshape(40, 3, 4)
    expected = plain[:, 0] - plain[:, 1:].mean(1)
    np.testing.assert_allclose(seen["advantages"].reshape(40, 3, 4)[:, 0], expected, atol=1e-5)


def test_mirrored_replays_have_opposite_noise_and_only_other_pairs_as_their_baseline():
    small = {"envs": 24, "twins": 4, "rollout": 2, "batch_size": 16, "steps": 48, "mirror": True}
    run = SharedPpo(Setup("RelayCarriers-v0"), settings_for("ppo", Setup("RelayCarriers-v0"), small), 0)
    buffer = run.model.rollout_buffer
    seen = {}
    run.model.train = lambda: seen.update(vars(buffer))
    run.learn(lambda steps: None)
    actions = seen["actions"].reshape(2, 2, 2, 6, -1)  # [slot, sign, pair, state, entry]
    means = run.network().act(seen["observations"].reshape(2, 4, 6, -1)[:, 0])
    np.testing.assert_allclose(actions.mean(1).clip(-1, 1), np.stack([means] * 2, 1), atol=1e-5)
    plain = (seen["returns"] - seen["values"]).reshape(2, 2, 2, 6)
    expected = plain[:, :, 0] - plain[:, :, 1].mean(1, keepdims=True)
    np.testing.assert_allclose(seen["advantages"].reshape(2, 2, 2, 6)[:, :, 0], expected, atol=1e-4)
    batches = [batch.observations.numpy().reshape(4, 4, -1) for batch in buffer.get(16)]
    assert all((batch == batch[0]).all() for batch in batches)
    assert len(np.unique(np.concatenate(batches).reshape(48, -1), axis=0)) == 12
