import pytest

import relay_agents as ra


def test_paired_comparisons_need_the_same_states():
    direct, oracle = (ra.evaluate(name, "RelayPower-v0", states=5000) for name in ("direct", "oracle"))
    difference, interval = direct.cost_above(oracle)
    assert (difference, *interval) == pytest.approx((direct.regret, *direct.intervals["regret"]), abs=1e-6)
    for change in (
        {"seed": 1},
        {"env_args": {"rate_range": [1, 1]}},
        {"env_args": {"system": {"theta": 0.5}}},
    ):
        with pytest.raises(ValueError, match="same env_id"):
            direct.cost_above(ra.evaluate("oracle", "RelayPower-v0", states=5000, **change))
