import itertools

import numpy as np
import pandas as pd
import pytest

import relay_gym as rg
from support import FIRST_STATE, TRACE_DB, TRACE_TEXT, read_log, read_text, states_db, with_column

pytestmark = pytest.mark.filterwarnings("error")

TRIPLE = ["1,3,-80", "1,2,-70", "2,3,-60"]


@pytest.mark.parametrize(
    "names", [("#3", "a", "b"), ("#1", "#2", "#3"), ("%a", "//b", "c #d"), ("# 1", "a", "b")]
)
@pytest.mark.parametrize("order", [["tx", "rx", "gain"], ["tx", "gain", "rx"]])
def test_a_name_that_looks_like_a_comment(names, order):
    log = pd.DataFrame(itertools.permutations(names, 2), columns=["tx", "rx"]).assign(
        gain=-80.0 - np.arange(6)
    )
    expected = rg.read_network(log)
    log[order].to_csv("n.csv", index=False)
    log[order].to_csv("quoted.csv", index=False, quoting=1)
    log[order].to_excel("n.xlsx", index=False)
    for file in ("n.csv", "quoted.csv", "n.xlsx"):
        network = rg.read_network(file)
        assert len(network.triples()) == 6
        assert network.trace(*names) == expected.trace(*names)


def test_what_could_be_a_name_or_a_comment_is_pointed_out():
    with pytest.warns(UserWarning, match="'#1' is read as a name"):
        network = read_log([row.replace("1", "#1") for row in TRIPLE], "tx,rx,gain")
    assert states_db(network.trace("#1", 2, 3)).tolist() == [FIRST_STATE]
    with pytest.warns(UserWarning, match="took 2 rows for comments, first line 3; if '#1' is a name"):
        network = read_log(["# a note", "#1,3,-99", *TRIPLE, "# 7,3,-99"], "tx,rx,gain")
    assert (network.nodes, states_db(network.trace(1, 2, 3)).tolist()) == ((1, 2, 3), [FIRST_STATE])
    with pytest.warns(UserWarning, match="took 1 rows to end in a comment, first line 2"):
        assert read_log(["-80,1,3 # door", "-70,1,2", "-60,2,3"], "gain,tx,rx").triples() == [(1, 2, 3)]


def test_a_mark_in_another_column_cuts_no_row_short():
    np.testing.assert_allclose(read_text(with_column(TRACE_TEXT, "note", "see #a")), TRACE_DB)


def test_a_comment_with_as_many_words_as_a_row_is_no_row():
    rows = [row.replace(",", " ") for row in TRIPLE]
    assert read_log(["# run 2", *rows, "% run 3"], "tx rx gain").nodes == (1, 2, 3)
    with pytest.warns(UserWarning, match="took 1 rows for comments"):
        assert read_log([*rows, "#run no 2"], "tx rx gain").nodes == (1, 2, 3)


@pytest.mark.parametrize("broken", ["#3,a,oops", "#3,a", "#3,a,-80,5"])
@pytest.mark.parametrize("place", [0, 2])
def test_a_faulty_row_of_such_a_node_is_no_comment(broken, place):
    rows = ["a,#3,-80", "#3,b,-70", "a,b,-60"]
    rows.insert(place, broken)
    with pytest.raises(rg.ReadError, match=f"line {place + 2} starts with the name '#3'"):
        read_log(rows, "tx,rx,gain")


def test_such_a_node_may_lack_a_gain():
    with pytest.warns(UserWarning, match="dropped 2 of 4 rows"):
        read_log(["#3,a,", "a,#3,-80", "#3,b,#N/A", "a,b,-60"], "tx,rx,gain", missing="drop")
