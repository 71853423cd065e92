"""What the program around us has set must neither change our numbers nor stop us."""

import gymnasium as gym
import matplotlib
import numpy as np
import torch

import relay_agents as ra
import relay_gym as rg


def test_torchs_settings_neither_reach_training_nor_are_changed_by_it():
    def action():
        return ra.train("primal-dual", "RelaySplit-v0", steps=2048).predict(np.ones(4))[0]

    expected = action()
    torch.set_default_dtype(torch.float64)
    try:
        with torch.inference_mode():
            np.testing.assert_array_equal(action(), expected)
        assert torch.get_default_dtype() == torch.float64
    finally:
        torch.set_default_dtype(torch.float32)


def test_matplotlibs_and_numpys_settings_do_not_reach_a_frame_or_a_gain():
    env = gym.make("RelayPower-v0", render_mode="rgb_array")
    env.reset(seed=0)
    expected = env.render()
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30}), np.errstate(all="raise"):
        np.testing.assert_array_equal(env.render(), expected)
        assert rg.Gains.from_db(-4000, -80, -88).sd == 0
