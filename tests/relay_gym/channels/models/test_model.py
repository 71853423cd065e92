import numpy as np
import pytest
from scipy import stats

import relay_gym as rg
from relay_gym.channels.models.scenarios import SCENARIOS

pytestmark = pytest.mark.filterwarnings("error")


def decibels(channel, slots=1, episodes=100_000):
    gains = channel.sample(np.random.default_rng(0), slots, episodes)
    return 10 * np.log10([gains.sd, gains.sr, gains.rd])


def test_the_default_is_the_papers():
    drawn = decibels(rg.ModelChannel(), 2)
    mean = rg.ModelChannel().mean_gains()
    np.testing.assert_allclose(
        10 * np.log10([mean.sd, mean.sr, mean.rd]), [-87.902, -79.7857, -88.6496], atol=1e-4
    )
    np.testing.assert_allclose(drawn.mean((1, 2)), [-87.902, -79.7857, -88.6496], atol=0.06)
    np.testing.assert_allclose(drawn.std((1, 2)), [4, 3, 8], rtol=0.01)
    np.testing.assert_allclose(np.corrcoef(drawn.reshape(6, -1)), np.eye(6), atol=0.015)


def test_warns_outside_a_models_range():
    with pytest.warns(UserWarning, match="link rd is outside the range of winner-b5f, 30 to 1500 m"):
        rg.ModelChannel(destination=(20, 0))
    with pytest.warns(UserWarning, match="2 to 6 GHz"):
        rg.ModelChannel(carrier_ghz=28)
    with pytest.warns(UserWarning, match="link s[dr] is outside"):
        decibels(rg.ModelChannel(step_m=1000), 10, 2)


@pytest.mark.parametrize("name", SCENARIOS)
def test_heights_may_come_in_either_order(name):
    heights = SCENARIOS[name].heights_m
    one, other = (
        rg.ModelChannel(scenario={"sd": name}, heights_m={"sd": h}) for h in (heights, heights[::-1])
    )
    assert one.mean_gains() == other.mean_gains() == rg.ModelChannel(scenario={"sd": name}).mean_gains()


def test_a_terminal_may_be_above_a_micro_cells_mast():
    channel = rg.ModelChannel(source=(0, 1000), scenario={"sr": "umi-nlos"}, heights_m={"sr": (10, 20)})
    loss = 22.4 + 35.3 * np.log10(np.hypot(1000, 10)) + 21.3 * np.log10(3.5) - 0.3 * 18.5
    assert -10 * np.log10(channel.mean_gains().sr) == pytest.approx(loss)


@pytest.mark.parametrize("link", ["sd", "sr", "rd"])
def test_a_scenario_of_none_warns_that_the_link_stays(link):
    with pytest.warns(UserWarning, match=f"does not remove the link {link}.*{link}=0"):
        channel = rg.ModelChannel(scenario={link: None})
    assert channel == rg.ModelChannel()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scenario": {"sd": "uma-nlos"}, "heights_m": {"sd": (60, 1.5)}}, "25 m in heights_m for the base"),
        (
            {"scenario": {"sd": "uma-los"}, "heights_m": {"sd": (25, 20)}},
            "1.5 to 13 m in heights_m for the term",
        ),
        ({"scenario": {"sd": "umi-los"}, "heights_m": {"sd": (10, 1.1)}}, "1.5 to 22.5 m"),
        ({"heights_m": {"sr": (1.5, 1.5)}}, "winner-b1-los, 5 to 20 m"),
        ({"heights_m": (15, 1.5)}, "link rd is outside the range of winner-b5f, 7.5 to 30 m"),
        ({"cell_radius_m": 6000}, "10 to 5000 m"),
        ({"decorrelation_m": 3}, "no effect unless step_m"),
    ],
)
def test_every_argument_is_held_against_its_formulas_range(arguments, message):
    with pytest.warns(UserWarning, match=message):
        rg.ModelChannel(**arguments)


def test_a_moving_user_has_exponentially_correlated_shadowing():
    sd, sr, rd = decibels(rg.ModelChannel(source=(-300, 0), step_m=2, carrier_ghz=6), 11, 50_000)
    for lag in (1, 5, 10):
        assert np.corrcoef(sr[0], sr[lag])[0, 1] == pytest.approx(np.exp(-2 * lag / 14), abs=0.02)
        assert np.corrcoef(sd[0], sd[lag])[0, 1] == pytest.approx(np.exp(-2 * lag / 45), abs=0.02)
    assert sr[-1].std() == pytest.approx(3, rel=0.03)
    np.testing.assert_array_equal(rd[0], rd[-1])


def test_path_loss_follows_the_walk():
    channel = rg.ModelChannel(step_m=2, shadowing_db=0)
    distance = 70 * 10 ** ((-79.7857 - decibels(channel, 11, 5000)[1, -1]) / 22.7)
    assert (distance.min(), distance.max()) == pytest.approx((50, 90), abs=0.01)


def test_a_user_in_the_cell_is_uniform_by_area():
    sd, sr, _ = decibels(rg.ModelChannel(cell_radius_m=150, shadowing_db=0))
    to_destination = 100 * 10 ** ((-87.902 - sd) / 26)
    to_relay = 70 * 10 ** ((-79.7857 - sr) / 22.7)
    assert min(to_destination.min(), to_relay.min()) > 9.999
    assert (
        stats.kstest(to_destination[to_destination > 40] ** 2, "uniform", (40**2, 150**2 - 40**2)).pvalue
        > 0.001
    )


def test_fading_follows_its_distribution():
    channel = rg.ModelChannel(shadowing_db=0, fading={"sd": "rayleigh", "sr": "rician"}, rician_k_db=6)
    gains = channel.sample(np.random.default_rng(0), 1, 20_000)[0]
    mean = channel.mean_gains()
    k = 10**0.6
    assert stats.kstest(gains.sd / mean.sd, "expon").pvalue > 0.001
    assert stats.kstest(2 * (k + 1) * gains.sr / mean.sr, "ncx2", (2, 2 * k)).pvalue > 0.001
    np.testing.assert_allclose(gains.rd, mean.rd)


def test_stored_arguments_with_none_for_a_default_open_again():
    stored = rg.ModelChannel().as_argument()
    assert [stored[name]["rd"] for name in ("shadowing_db", "rician_k_db", "decorrelation_m")] == [None] * 3
    assert rg.ModelChannel(**stored) == rg.ModelChannel()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scenario": "uma_los"}, "did you mean 'uma-los'"),
        ({"shadowing_db": {"ds": 3}}, "link in shadowing_db"),
        ({"rician_k_db": 3}, "no effect"),
        ({"shadowing_db": -1}, "shadowing_db"),
        ({"source": (1, 2, 3)}, "source must be two numbers"),
        ({"step_m": 1, "scenario": {"sd": "winner-b5a"}}, "set decorrelation_m"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        rg.ModelChannel(**arguments)
