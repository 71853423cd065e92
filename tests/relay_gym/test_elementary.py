import numpy as np
import pytest

from relay_gym import elementary

RNG = np.random.default_rng(0)
SIZES = np.concatenate([10 ** RNG.uniform(-20, np.log10(599), 10_000), RNG.uniform(0, 2, 10_000)])
POSITIVE = np.concatenate([10 ** RNG.uniform(-300, 300, 5000), SIZES])


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("exp", [*SIZES, *-SIZES]),
        ("expm1", [*SIZES, *-SIZES]),
        ("log", POSITIVE),
        ("log1p", [*POSITIVE, *-RNG.uniform(0, 0.5, 5000)]),
    ],
)
def test_within_three_units_in_the_last_place(name, values):
    ours = getattr(elementary, name)
    exact = getattr(np, name)(np.array(values, np.longdouble))
    np.testing.assert_allclose([ours(value) for value in values], exact, rtol=3 * 2.0**-52, atol=0)
    assert np.isnan(ours(np.nan))


def test_exact_at_zero_and_saturating():
    assert (elementary.expm1(0.0), elementary.log1p(0.0), elementary.expm1(-np.inf)) == (0, 0, -1)
    assert elementary.exp(np.inf) == pytest.approx(np.exp(600))
