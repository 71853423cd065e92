import sys

import numpy as np
import pytest

from relay_experiments.studies.speed.timing import in_new_process


@pytest.mark.skipif(sys.platform == "win32", reason="it has no peak memory of a child")
def test_peak_memory_is_the_childs_own():
    held = np.ones(300_000_000, np.uint8)
    _, megabytes = in_new_process("held = b'x' * 100_000_000")
    assert 100 < megabytes < 150 < held.nbytes / 1e6
