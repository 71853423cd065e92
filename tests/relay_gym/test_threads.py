import multiprocessing

import numpy as np
import pytest

import relay_gym as rg
from relay_experiments.studies.states import default_states


@pytest.mark.parametrize("method", sorted({"fork", "spawn"} & set(multiprocessing.get_all_start_methods())))
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning", "ignore:.*fork:RuntimeWarning")
def test_threaded_solving_is_safe_in_child_processes(method, monkeypatch):
    monkeypatch.setenv("RELAY_GYM_THREADS", "2")
    states = default_states(40_000)
    before = rg.solve(*states)
    with multiprocessing.get_context(method).Pool(1) as pool:
        np.testing.assert_array_equal(pool.apply_async(rg.solve, states).get(120).energy, before.energy)
