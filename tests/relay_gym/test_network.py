import itertools
import pickle
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import relay_gym as rg
from relay_gym.channels.measured import joining

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def decibels(gains):
    return (10 * np.log10([gains.sd, gains.sr, gains.rd])).round(6).T


def random_log(seed, nodes=6, density=0.7, carriers=2):
    """Each gain is unique, so it tells its row."""
    rng = np.random.default_rng(seed)
    rows = [
        (tx, rx, carrier, time)
        for tx, rx in itertools.permutations(range(nodes), 2)
        if rng.random() < density
        for carrier in range(11, 11 + carriers)
        if rng.random() < 0.9
        for time in rng.uniform(0, 10, rng.integers(3, 7))
    ]
    log = pd.DataFrame(rows, columns=["tx", "rx", "carrier", "time"]).sample(frac=1, random_state=seed)
    return log.assign(gain=(-70 - 0.01 * np.arange(len(log))).round(2)).reset_index(drop=True)


def rows_of(log, gains_db):
    return log.iloc[np.rint((-70 - gains_db.ravel()) * 100).astype(int)]


def joined_slowly(log, triple, tolerance, reciprocal):
    series = {
        key: sorted(zip(g.time, g.gain, strict=True)) for key, g in log.groupby(["tx", "rx", "carrier"])
    }
    source, relay, destination = triple
    states = []
    for carrier in sorted(set(log.carrier)):
        sd, sr, rd = (
            series.get((tx, rx, carrier)) or series.get((rx, tx, carrier) if reciprocal else None, [])
            for tx, rx in ((source, destination), (source, relay), (relay, destination))
        )
        for time, gain in sd if sr and rd else ():
            nearest = [min((abs(other - time), value) for other, value in link) for link in (sr, rd)]
            if max(nearest)[0] <= tolerance:
                states.append([gain, nearest[0][1], nearest[1][1]])
    return states


@pytest.mark.parametrize("reciprocal", [False, True])
@pytest.mark.parametrize(("seed", "tolerance"), [(0, 1.5), (1, 2.5), (2, np.inf)])
def test_triples_and_traces_match_a_plain_search(seed, tolerance, reciprocal):
    log = random_log(seed, nodes=5)
    network = rg.read_network(log, tolerance=tolerance, reciprocal=reciprocal)
    links = set(zip(log.tx, log.rx, strict=True))
    links |= {link[::-1] for link in links if reciprocal}
    triples = [
        (s, r, d) for s, r, d in itertools.permutations(range(5), 3) if {(s, r), (r, d), (s, d)} <= links
    ]
    assert network.triples() == triples
    expected = {triple: joined_slowly(log, triple, tolerance, reciprocal) for triple in triples}
    assert network.triples(with_states=True) == [triple for triple in triples if expected[triple]]
    for triple in network.triples(with_states=True):
        assert decibels(network.trace(*triple)).tolist() == expected[triple]
    drawn = decibels(network.sample(np.random.default_rng(0), 2, 20_000)).reshape(-1, 3)
    assert set(map(tuple, drawn)) == {tuple(state) for states in expected.values() for state in states}


def read(rows, header="time,tx,rx,gain", **options):
    Path("n.csv").write_text("\n".join([header, *rows]))
    return rg.read_network("n.csv", **options)


TIMES = pd.Timestamp("2018-01-31 23:59:30") + pd.to_timedelta([0, 60, 58, 1, 3, 70], "s")
LINKS = ["a,c,-80", "a,c,-81", "a,b,-71", "a,b,-70", "b,c,-60", "b,c,-61"]
FIRST, SECOND = [-80, -70, -60], [-81, -71, -61]


@pytest.mark.parametrize(
    "times",
    [
        *(
            TIMES.strftime(spelling)
            for spelling in (
                "%Y-%m-%dT%H:%M:%S.0",
                "%Y-%m-%d %H:%M:%SZ",
                '"%Y-%m-%d %H:%M:%S,250"',
                "%Y/%m/%d %H:%M:%S",
                "%d.%m.%Y %H:%M:%S",
                "%d/%m/%Y %H:%M:%S",
                "%Y%m%d%H%M%S",
                "%m/%d/%Y %I:%M:%S %p",
                "%d-%b-%Y %H:%M:%S",
                "%a %b %d %H:%M:%S %Y",
            )
        ),
        [time.tz_localize("UTC").tz_convert(3600 * i).isoformat() for i, time in enumerate(TIMES)],
        (TIMES + pd.Timedelta("1h")).strftime("%H:%M:%S"),
        (TIMES - TIMES[0]).astype(str),
        [f'"{(time - TIMES[0].normalize()).to_pytimedelta()}"' for time in TIMES],
        [f"{time.timestamp():.1f}" for time in TIMES],
    ],
)
def test_spellings_of_time(times):
    rows = [f"{time},{link}" for time, link in zip(times, LINKS, strict=True)]
    assert decibels(read(rows).trace("a", "b", "c")).tolist() == [FIRST, SECOND]
    assert decibels(read(rows, tolerance=9).trace("a", "b", "c")).tolist() == [FIRST]


def test_a_date_in_a_column_of_its_own():
    rows = [f"{time:%d.%m.%Y,%H:%M:%S},{link}" for time, link in zip(TIMES, LINKS, strict=True)]
    assert decibels(read(rows, "Date,Time,tx,rx,gain").trace("a", "b", "c")).tolist() == [FIRST, SECOND]


def test_long_ids_beside_a_gap_are_not_merged():
    s, r, d = (2**60 + place for place in range(3))
    log = pd.DataFrame({"tx": pd.array([s, s, r, None]), "rx": [d, r, d, s], "gain": -80.0})
    log.to_parquet("n.parquet")
    for source in (log, "n.parquet"):
        with pytest.warns(UserWarning, match="dropped 1 of 4"):
            assert rg.read_network(source, missing="drop").triples() == [(s, r, d)]
    with pytest.raises(ValueError, match="too large to tell apart"):
        rg.read_network(log.astype(float), missing="drop")


def test_unclear_times_are_asked_about():
    days = [f"0{day}/02/2018,{link}" for day, link in zip("122112", LINKS, strict=True)]
    with pytest.raises(ValueError, match="order of day, month and year is unclear; give time_format"):
        read(days)
    assert read(days, time_format="%d/%m/%Y").tolerance == 86_400
    without_a_year = "start again" if int(pd.__version__[0]) > 2 else "give time_format"  # 2 cannot read it.
    for times, message in (
        (["1", "2", "soon", "1", "1", "2"], "line 4 has 'soon' where a time"),
        ([f"t{i}" for i in range(6)], "line 2 has 't0' where a time"),
        *(
            (TIMES.strftime(clock), "start again")
            for clock in ("%H:%M:%S", "%I:%M:%S %p", "%H:%M:%SZ", "%M:%S.0")
        ),
        ((TIMES - pd.Timedelta("31D")).strftime("%b %d %H:%M:%S"), without_a_year),
        (TIMES.strftime("%y-%m-%d %H:%M:%S"), "order of day, month and year"),
        (
            [f"{time}{'Z' * (i > 2)}" for i, time in enumerate(TIMES)],
            "only some of its times have a time zone",
        ),
    ):
        with pytest.raises(ValueError, match=message):
            read([f"{time},{link}" for time, link in zip(times, LINKS, strict=True)])


def test_without_times_or_with_a_coarse_clock_samples_pair_off_in_order():
    in_order = [LINKS[i] for i in (0, 3, 4, 1, 2, 5)]
    for network in (read(in_order, "tx,rx,gain"), read([f"5,{link}" for link in in_order])):
        assert decibels(network.trace("a", "b", "c")).tolist() == [FIRST, SECOND]
    with pytest.warns(UserWarning, match="dropped 1 of 6 rows"):
        network = read([link.replace("-70", "") for link in in_order], "tx,rx,gain", missing="drop")
    assert decibels(network.trace("a", "b", "c")).tolist() == [SECOND]


@pytest.mark.parametrize(
    ("written", "names"),
    [
        (("1", "2", "10"), (1, 2, 10)),
        (("1.0", "2.0", "1.000000e+01"), (1, 2, 10)),
        (("007", "1e5", "NA"), ("1e5", "007", "NA")),
        (("1.1", "1.10", "1.2"), ("1.1", "1.2", "1.10")),
        (("node 2", "node 10", " gateway "), ("gateway", "node 2", "node 10")),
        (("cafe\u0301", "ｂ", "c\xa0d"), ("b", "c d", "café")),
        (("0", "1", "18446744073709551617"), (0, 1, 2**64 + 1)),
    ],
)
def test_names_of_nodes(written, names):
    s, r, d = written
    network = read([f"{s};{d};-80,5", f"{s};{r};-70", f"{r};{d};-60"], "tx;rx;gain")
    assert network.nodes == names
    (triple,) = network.triples()
    assert (
        network.trace(*triple) == network.trace(*map(str, triple)) == rg.Gains.from_db([-80.5], [-70], [-60])
    )


def test_columns_by_number_and_missing_values_held_within_a_link():
    rows = [f"{time},{link}" for time, link in zip("122112", LINKS, strict=True)]
    columns = {"time": 0, "tx": 1, "rx": 2, "gain": 3}
    with pytest.warns(UserWarning, match="held the link's last value in 1 of 6 rows"):
        network = read(rows, "Run 5", columns=columns, missing="hold", missing_values=-71)
    assert decibels(network.trace("a", "b", "c")).tolist() == [FIRST, [-81, -70, -61]]


@pytest.mark.parametrize(
    ("header", "more", "message"),
    [
        ("time,tx,rx,gain", "1,a,a,0", "left out 1 rows whose sender is their receiver"),
        ("time,tx,rx,gain", "1,A,c,-80", "'A' and 'a' are taken to differ"),
        ("time,tx,rx,gain", "1,a.,c,-80", "'a' and 'a.' are taken to differ"),
        ("time,tx,rx,gain", "Total,,,-420", "left out line 8, the summary 'Total'"),
        ("time,tx,rx,gain", "2,a,c,-8", "line 8 is over 50 dB above its link's median"),
        ("Freq_MHz,tx,rx,gain", "1,a,c,-80", "'Freq_MHz' is not read"),
        ("timestamp_utc,tx,rx,gain", "1,a,c,-80", "'timestamp_utc' is not read"),
        ("time,tx,rx,gain", "3,a,c,-200", "-200 looks like a marker"),
        (
            "channel,tx,rx,gain",
            "1,a,c,-80",
            "'channel' is not read, so a state may join samples of different carr",
        ),
    ],
)
def test_what_is_doubtful_is_pointed_out(header, more, message):
    with pytest.warns(UserWarning, match=message):
        read([*(f"1,{link}" for link in LINKS), more], header)


def test_mistakes_are_named(monkeypatch):
    rows = [f"1,{link}" for link in LINKS]
    one_way = ["1,a,c,-80", "1,b,a,-70", "1,c,b,-60"]
    for action, message in (
        (lambda: read(rows, "ts,src,dst,rssi"), "--columns tx=src,rx=dst,gain=rssi,time=ts"),
        (lambda: read(["1,a,c,oops", *rows]), "line 2 has 'oops'"),
        (lambda: read([*rows, "1,-,c,-80"]), "line 8 has no value for tx"),
        (lambda: read(rows, columns={"tx": "tx"}), "keys tx, rx and gain, and optionally time"),
        (lambda: read(LINKS, "tx,rx,gain", tolerance=1), "names no time"),
        (lambda: read(rows).trace("a", "b", "d"), "unknown node 'd'"),
        (lambda: read(rows).trace("c", "b", "a"), "not among"),
        (lambda: read(rows).part(0.7, 1), "none of the network's 1 source-destination pairs"),
        (lambda: read(["9,a,c,-80", *rows[2:]], tolerance=1).trace("a", "b", "c"), "tolerance of 1 "),
        (lambda: gym.make("RelayPower-v0", channel=read(one_way)).reset(), "set reciprocal"),
    ):
        with pytest.raises(ValueError, match=message):
            action()
    with pytest.raises(TypeError, match="read_network"):
        gym.make("RelayPower-v0", channel=random_log(0))
    monkeypatch.setattr(joining, "_MOST_STATES", 50)
    network = rg.read_network(random_log(0))
    assert network.trace(*network.triples()[0]).shape
    with pytest.raises(ValueError, match="limit of 50 states"):
        network.sample(np.random.default_rng(0), 1, 1)


def test_parts_hold_out_whole_pairs_whatever_the_order_of_rows():
    log = random_log(0, nodes=9)
    network, shuffled = rg.read_network(log), rg.read_network(log[::-1])
    parts = [network.part(0, 0.7), network.part(0.7, 1)]
    assert sorted(parts[0].triples() + parts[1].triples()) == network.triples()
    assert shuffled.part(0.7, 1).triples() == parts[1].triples()
    pairs = []
    for part in parts:
        direct = rows_of(log, decibels(part.sample(np.random.default_rng(0), 1, 20_000))[..., 0])
        pairs.append({frozenset(pair) for pair in zip(direct.tx, direct.rx, strict=True)})
    assert not pairs[0] & pairs[1]
    assert len(pairs[1]) == pytest.approx(0.3 * len(pairs[0] | pairs[1]), abs=1)


@pytest.mark.parametrize(("method", "count"), [("sample_relays", 3), ("sample_carriers", 2)])
def test_several_relays_or_carriers_belong_together(method, count):
    log = random_log(0, nodes=8)
    network = rg.read_network(log, tolerance=3)
    gains = getattr(network, method)(np.random.default_rng(0), 4, 200, count)
    assert gains.shape == (4, 200, count)
    sd, sr, rd = (
        {
            name: column.to_numpy().reshape(gains.shape)
            for name, column in rows_of(log, 10 * np.log10(link)).items()
        }
        for link in (gains.sd, gains.sr, gains.rd)
    )
    for one, other in (
        (sd["tx"], sr["tx"]),
        (sr["rx"], rd["tx"]),
        (rd["rx"], sd["rx"]),
        (sd["carrier"], rd["carrier"]),
    ):
        assert (one == other).all()
        assert (one == one[0]).all()  # An episode keeps its nodes.
    assert max(np.abs(link["time"] - sd["time"][..., :1]).max() for link in (sd, sr, rd)) <= 3
    differs, same = (sr["rx"], sd["gain"]) if method == "sample_relays" else (sd["carrier"], sr["rx"])
    assert (np.diff(np.sort(differs) if method == "sample_relays" else differs) > 0).all()
    assert (np.diff(same) == 0).all()
    with pytest.raises(ValueError, match=method.removeprefix("sample_")):
        getattr(network, method)(np.random.default_rng(0), 1, 1, 7)


def test_a_pairs_relays_are_the_best_of_those_that_are_always_there():
    hops = {"weak": [-90, -90], "good": [-70, -70], "best": [-60, -60], "seldom": [-50]}
    rows = ["1,s,d,-80", "9,s,d,-80"]
    for relay, gains in hops.items():
        rows += [
            f"{t},{link},{g}"
            for t, g in zip("19", gains, strict=False)
            for link in (f"s,{relay}", f"{relay},d")
        ]
    gains = read(rows, tolerance=1).sample_relays(np.random.default_rng(0), 1, 1, 2)
    np.testing.assert_allclose(10 * np.log10(gains.sr), [[[-60, -70]]])


@pytest.mark.filterwarnings("ignore:.*out of date")
@pytest.mark.parametrize("env_id", [env_id for env_id in rg.ENV_IDS if "Drone" not in env_id])
def test_it_is_a_channel_for_every_environment_without_a_map(env_id):
    warnings.filterwarnings("ignore", "only .* possible states")  # Few random samples meet on two carriers.
    log = random_log(0)
    log.to_csv("n.csv")
    few = {"RelaySelect-v0": {"relays": 2}, "RelayCarriers-v0": {"carriers": 2}}.get(env_id, {})
    channels = (rg.read_network(log).part(0, 0.5), {"network": "n.csv", "part": [0, 0.5]})
    first, second = (gym.make(env_id, channel=channel, **few).unwrapped for channel in channels)
    np.testing.assert_array_equal(first.reset(seed=0)[0], second.reset(seed=0)[0])
    action = first.action_space.sample()
    assert pickle.loads(pickle.dumps(first)).step(action)[1] == second.step(action)[1]
