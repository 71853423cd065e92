import json
from pathlib import Path

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import relay_gym as rg
from support import read_log

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize("first", [2**60, 17640096164101620481])
def test_long_ids_beside_a_gap_are_not_merged(first):
    s, r, d = (first + place for place in range(3))
    log = pd.DataFrame({"tx": pd.array([s, s, r, None], "UInt64"), "rx": [d, r, d, s], "gain": -80.0})
    log.to_parquet("n.parquet")
    lists = {"tx": [s, s, r, None], "rx": [d, r, d, s], "gain": [-80.0] * 4}
    arrow = pa.Table.from_pandas(log).replace_schema_metadata()
    Path("n.jsonl").write_text("\n".join(map(json.dumps, arrow.to_pylist())))
    pq.write_table(arrow, "arrow.parquet")
    for source in (log, "n.parquet", "arrow.parquet", "n.jsonl", lists, pl.from_arrow(arrow), arrow):
        with pytest.warns(UserWarning, match="dropped 1 of 4"):
            assert rg.read_network(source, missing="drop").triples() == [(s, r, d)]
    with pytest.raises(ValueError, match="too large to tell apart"):
        rg.read_network(log.astype(float), missing="drop")
    with pytest.raises(ValueError, match="too large to tell apart"):
        rg.read_network(pd.DataFrame({"tx": [2**25], "rx": 1, "gain": -80}, dtype="float32"))


@pytest.mark.parametrize(
    ("written", "names"),
    [
        (("1", "2", "10"), (1, 2, 10)),
        (("1.0", "2.0", "1.000000e+01"), (1, 2, 10)),
        (("007", "1e5", "NA"), ("1e5", "007", "NA")),
        (("1.1", "1.10", "1.2"), ("1.1", "1.2", "1.10")),
        (("node 2", "node 10", " gateway "), ("gateway", "node 2", "node 10")),
        (("cafe\u0301", "ｂ", "c\xa0d"), ("b", "c d", "café")),
        (
            ("1", "17640096164101620481.0", "17640096164101620482.0"),
            (1, 17640096164101620481, 17640096164101620482),
        ),
        (("NAT", "Max", "Nan"), ("Max", "NAT", "Nan")),
        (("0", "1", "18446744073709551617"), (0, 1, 2**64 + 1)),
    ],
)
def test_names_of_nodes(written, names):
    s, r, d = written
    network = read_log([f"{s};{d};-80,5", f"{s};{r};-70", f"{r};{d};-60"], "tx;rx;gain")
    assert network.nodes == names
    (triple,) = network.triples()
    assert (
        network.trace(*triple) == network.trace(*map(str, triple)) == rg.Gains.from_db([-80.5], [-70], [-60])
    )


def test_a_name_that_means_no_value_is_shown():
    with pytest.raises(rg.ReadError, match=r"line 3 has no value for rx \(if 'None' is a name"):
        read_log(["a,b,-80", "a,None,-80"], "tx,rx,gain")
