import numpy as np
import pytest
from scipy import stats

import relay_gym as rg

MEAN = rg.ModelChannel().mean_gains()


@pytest.mark.parametrize(
    ("arguments", "distribution"),
    [
        ({"shadowing_db": 8}, stats.lognorm(0.8 * np.log(10))),
        ({"shadowing_db": 0, "fading": "rayleigh"}, stats.expon()),
        ({"shadowing_db": 0, "fading": "rician", "rician_k_db": 10}, stats.ncx2(2, 20, scale=1 / 22)),
    ],
)
def test_the_chances_of_deep_fades(arguments, distribution):
    gains, weights, _ = rg.ModelChannel(**arguments).importance_sample(
        None, np.random.default_rng(0), 300_000
    )
    assert weights.mean() == pytest.approx(1, abs=0.003)
    for chance in (0.5, 1e-3, 1e-7):
        is_direct_weak = gains.sd < MEAN.sd * distribution.ppf(chance)
        assert weights @ is_direct_weak / weights.sum() == pytest.approx(chance, rel=0.1)
        both = is_direct_weak & (gains.rd < MEAN.rd * distribution.ppf(1e-2))
        assert weights @ both / weights.sum() == pytest.approx(chance * 1e-2, rel=0.25)


@pytest.mark.filterwarnings("ignore:link")
def test_weighted_relays_in_a_cell_are_distributed_as_plain_draws():
    channel = rg.ModelChannel(cell_radius_m=200, fading={"sr": "rician"}).with_relays(2)
    rng = np.random.default_rng(0)
    weighted, weights, _ = channel.importance_sample(("relays", 2), rng, 200_000)
    plain = channel.sample_along(("relays", 2), rng, 1, 200_000)[0]
    ours, theirs = (np.log(np.hstack([gains.sd, gains.sr, gains.rd])).T for gains in (weighted, plain))
    np.testing.assert_allclose(np.average(ours, 1, weights), theirs.mean(1), atol=0.03)
    np.testing.assert_allclose(np.cov(ours, aweights=weights), np.cov(theirs), atol=0.05, rtol=0.02)
