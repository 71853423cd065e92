import numpy as np

import relay_agents as ra
from relay_gym.tasks.allocation import task as allocation


def test_primal_dual_does_not_depend_on_the_oracle(monkeypatch):
    def action():
        return ra.train("primal-dual", "RelayPower-v0", steps=8192).predict(np.ones(4))[0]

    honest = action()
    monkeypatch.setattr(allocation.PowerTask, "_solve", lambda task: np.full(task.rates.shape, np.nan))
    monkeypatch.setattr(allocation.PowerTask, "oracle_action", None)
    np.testing.assert_array_equal(action(), honest)
