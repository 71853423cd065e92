import math
import os
import pty

import pytest

import relay_gym as rg
from relay_gym.physics import phase2_snr
from support import run_python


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


@pytest.mark.parametrize(
    "change",
    [
        "del numba.core.registry.CPUDispatcher",
        "D = numba.core.registry.CPUDispatcher; old = D.compile\n"
        "D.compile = lambda self, signature, *more: old(self, signature)",
    ],
)
def test_other_internals_of_numba_fall_back_to_plain_compilation(change):
    code = (
        f"import numba, numba.core.registry\n{change}\n"
        "from relay_gym.physics import phase2_snr as kernel\n"
        "print(type(kernel).__name__, kernel(3.0, 0.7, 0.3, 1.0))"
    )
    assert run_python(code, NUMBA_CACHE_DIR="cache") == f"CPUDispatcher {phase2_snr(3.0, 0.7, 0.3, 1.0)}"


def test_kernels_compile_when_no_cache_is_writable():
    # File modes do not stop root, so every cache location is made to fail as a read-only one does.
    code = (
        "import tempfile\n"
        "def refuse(*a, **k): raise PermissionError\n"
        "tempfile.TemporaryFile = refuse\n"
        "from relay_gym.elementary import log1p\n"
        "print(round(log1p(1.0), 9), log1p.stats.cache_path)"
    )
    assert run_python(code) == "0.693147181 None"
