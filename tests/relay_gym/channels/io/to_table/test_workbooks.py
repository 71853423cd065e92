import numpy as np
import openpyxl
import pytest

import relay_gym as rg
from relay_gym.channels.io.to_table import workbooks
from support import BY_NUMBER, TRACE_DB, states_db

pytestmark = pytest.mark.filterwarnings("error")


def make_sheet(rows, *merges):
    sheet = openpyxl.Workbook().active
    for row in rows:
        sheet.append(row)
    for merge in merges:
        sheet.merge_cells(merge)
    return sheet


def save(sheet):
    sheet.parent.save("t.xlsx")
    return "t.xlsx"


def test_what_is_hidden_is_pointed_out():
    sheet = make_sheet([["Run 5"], [*BY_NUMBER], *TRACE_DB.tolist()])
    sheet.row_dimensions[1].hidden = sheet.column_dimensions["B"].hidden = True
    np.testing.assert_allclose(states_db(rg.read_trace(save(sheet))), TRACE_DB)
    with pytest.warns(UserWarning, match="hidden columns"):
        rg.read_trace(save(sheet), BY_NUMBER)
    sheet.row_dimensions[4].hidden = sheet.row_dimensions[5].hidden = True
    with pytest.warns(UserWarning, match="2 hidden or filtered rows are read too, first row 4"):
        np.testing.assert_allclose(states_db(rg.read_trace(save(sheet))), TRACE_DB)
    sheet = make_sheet([[*BY_NUMBER], *TRACE_DB.tolist()])
    sheet.parent.active = sheet.parent.create_sheet()
    sheet.sheet_state = "hidden"
    with pytest.warns(UserWarning, match="'Sheet' is hidden"):
        rg.read_trace(save(sheet))


def test_a_merged_cell_holds_for_all_its_cells():
    rows = [
        ["Run 5"],
        ["time", "tx", "rx", "gain"],
        [1, "s", "d", -80],
        [1, "s", "r", -70],
        [1, "r", "d", -70],
    ]
    file = save(make_sheet(rows, "A1:D1", "A3:A5", "B3:B4", "D4:D5"))
    assert states_db(rg.read_network(file).trace("s", "r", "d")).tolist() == [[-80, -70, -70]]
    file = save(make_sheet([[*BY_NUMBER], [-80, -70], [-81, -71, -61]], "B2:C2", "C3:E3"))
    assert states_db(rg.read_trace(file)).tolist() == [[-80, -70, -70], [-81, -71, -61]]


def test_far_cells_count_before_any_is_read(monkeypatch):
    sheet = make_sheet([[*BY_NUMBER]])
    for row in range(2, 3100):
        sheet.cell(row, 16_384, 0)
    monkeypatch.delattr(workbooks, "_write_as_text")
    with pytest.raises(rg.ReadError, match="limit of 50,000,000 cells"):
        rg.read_trace(save(sheet))
