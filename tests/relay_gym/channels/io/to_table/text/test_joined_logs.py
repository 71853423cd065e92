import numpy as np
import pandas as pd
import pytest

import relay_gym as rg
from relay_gym.channels.io.to_table.text import reading
from support import BY_NUMBER, LOG_ROWS, TRACE_DB, TRACE_ROWS, TRACE_TEXT, read_log, read_text

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("columns", [None, BY_NUMBER])
@pytest.mark.parametrize(
    "log",
    [
        TRACE_TEXT,
        "\ufeff" + TRACE_TEXT,
        TRACE_TEXT.replace(",", " "),
        "Run @\nsd,sr,rd\ndB,dB,dB\n" + TRACE_ROWS,
        '{"site": "hall @", "run": @}\n' + TRACE_TEXT,
    ],
)
def test_a_repeated_header_is_left_out(log, columns):
    with pytest.warns(UserWarning, match="repeated headers or titles"):
        rows = read_text("".join(log.replace("@", run) for run in ("9", "10", "11")), columns)
    np.testing.assert_allclose(rows, np.tile(TRACE_DB, (3, 1)))


def test_a_networks_logs_are_joined_wherever_a_block_ends(monkeypatch):
    monkeypatch.setattr(reading, "_BLOCK_CHARACTERS", 25)
    with pytest.warns(UserWarning, match="left out 1 repeated headers or titles, first line 8"):
        assert read_log([*LOG_ROWS, "tx,rx,gain", *LOG_ROWS], "tx,rx,gain").trace("a", "b", "c").shape == (4,)


@pytest.mark.parametrize(("mark", "columns"), [("", None), ("", BY_NUMBER), ("# ", None)])
def test_a_log_with_its_columns_in_another_order_is_refused(mark, columns):
    with pytest.raises(rg.ReadError, match="line 6 is another header"):
        read_text(f"{mark}{TRACE_TEXT}{mark}sr,sd,rd\n{TRACE_ROWS}", columns)


def test_a_header_among_a_frames_rows_is_named():
    with pytest.raises(rg.ReadError, match=r"row 1 \(from 0\) is another header"):
        rg.read_trace(pd.DataFrame([[-80] * 3, [*BY_NUMBER]], columns=[*BY_NUMBER]))


def test_an_unreadable_first_row_is_no_title():
    with pytest.raises(rg.ReadError, match="line 4 has 'ERR'"):
        read_text("t,sd,sr,rd\n1,ERR,ERR,ERR\n1,-80,-70,-60\n1,ERR,ERR,ERR")


@pytest.mark.parametrize("header", ["SR,SD,RD", "sr (dB),sd (dB),rd (dB)", "sr,sd,relay"])
def test_a_reordered_header_in_a_comment_need_not_have_the_same_words(header):
    with pytest.raises(rg.ReadError, match="line 6 is another header"):
        read_text(f"# {TRACE_TEXT}# {header}\n{TRACE_ROWS}")


def test_prose_that_names_the_columns_stays_a_comment():
    assert read_text(f"# {TRACE_TEXT}# rd is weaker than sd from here\n{TRACE_ROWS}").shape == (8, 3)
