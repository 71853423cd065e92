"""What the program around us has set must neither change our numbers nor stop us."""

import math
import os
import pty
import shutil
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import matplotlib
import numpy as np
import pytest
import torch

import relay_agents as ra
import relay_gym as rg
from relay_gym import compiled


def run_python(code, stderr=None, **environment):
    options = {"stdout": subprocess.PIPE, "stderr": stderr, "text": True, "env": os.environ | environment}
    return subprocess.run([sys.executable, "-c", code], check=True, **options).stdout.strip()


def test_a_first_compile_under_coarse_decimals_and_no_jit_is_exact_and_says_so_on_a_terminal():
    code = (
        "import decimal; decimal.getcontext().prec = 2; decimal.getcontext().traps[decimal.Inexact] = True\n"
        "from relay_gym.elementary import exp\n"
        "print(exp(500.0))"
    )
    notices = []
    for _ in range(2):
        screen, terminal = pty.openpty()
        value = run_python(code, terminal, NUMBA_CACHE_DIR="cache", NUMBA_DISABLE_JIT="1")
        os.write(terminal, b"end")
        notices.append(os.read(screen, 1000).decode().count("compiling"))
        os.close(screen), os.close(terminal)
        assert float(value) == pytest.approx(math.exp(500.0), rel=1e-15)
    assert notices == [1, 0]


def test_solving_without_jit_gives_the_same_bits():
    line = "rg.solve(rg.Gains([0, 1e-9], 1e-8, 1e-9), 1.0).energy.tolist()"
    expected = rg.solve(rg.Gains([0, 1e-9], 1e-8, 1e-9), 1.0).energy.tolist()
    assert run_python(f"import relay_gym as rg; print({line})", NUMBA_DISABLE_JIT="1") == str(expected)


def test_an_editors_leftovers_change_nothing():
    package = shutil.copytree(
        Path(rg.__file__).parent, "relay_gym", ignore=shutil.ignore_patterns("__pycache__")
    )
    for dangling in (".#link.py", "oracle/gone.py"):
        Path(package, dangling).symlink_to("user@host.1234")
    Path(package, "._physics.py").write_bytes(b"\0")
    Path(package, "notes.py").mkdir()
    printed = run_python("from relay_gym import compiled; print(compiled.__file__, compiled._DIGEST)")
    assert printed == f"{Path(package, 'compiled.py').resolve()} {compiled._DIGEST}"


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
