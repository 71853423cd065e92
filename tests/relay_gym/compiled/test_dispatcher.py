import errno
import math
import os
import signal
from pathlib import Path

import numba
import pytest
from numba.core.codegen import CPUCodeLibrary

import relay_gym as rg
from relay_gym import compiled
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
        screen, terminal = pytest.importorskip("pty").openpty()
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


def double(x):
    return 2 * x


@pytest.fixture
def start(monkeypatch, tmp_path):
    """Makes a kernel as a new process would, with a cache in the scratch folder."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(compiled, "cache_key", lambda module: "key")
    return lambda: compiled.kernel(double)


@pytest.mark.parametrize("kept", [0, 0.5])
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_truncated_file_is_compiled_again_and_replaced(start, suffix, kept):
    start()(1.5)
    (file,) = Path().rglob(f"*.{suffix}")
    os.truncate(file, int(kept * file.stat().st_size))
    again = start()
    later = start()
    assert (again(1.5), later(1.5)) == (3, 3)
    assert (len(again.stats.cache_hits), len(later.stats.cache_hits)) == (0, 1)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_file_that_can_be_neither_read_nor_replaced_is_done_without(start, suffix):
    start()(1.5)
    (file,) = Path().rglob(f"*.{suffix}")
    file.unlink(), file.mkdir()  # File modes do not stop root.
    assert start()(1.5) == 3


def test_a_full_disk_leaves_no_index_that_leads_to_other_code(start, monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    start()(1)
    monkeypatch.setattr("numba.core.caching.IndexDataCacheFile._save_data", refuse)
    assert (start()(1.25), start()(1.25)) == (2.5, 2.5)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_inside_a_callback_from_llvm_comes_when_the_kernel_is_done(start, monkeypatch, number):
    def send(library, is_compiled):
        if is_compiled:  # LLVM says so through ctypes.
            signal.raise_signal(number)
        vars(library)["_compiled"] = is_compiled

    flag = property(lambda library: vars(library)["_compiled"], send)
    monkeypatch.setattr(CPUCodeLibrary, "_compiled", flag, raising=False)
    kernel = start()
    earlier = signal.signal(number, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            kernel(1.5)
        assert signal.getsignal(number) is signal.default_int_handler
    finally:
        signal.signal(number, earlier)
    assert len(kernel.signatures) == 1
