import numpy as np
import pandas as pd
import pytest

import relay_gym as rg
from support import TRACE_DB, TRACE_TEXT, format_trace, noisy_rows, read_text, with_column

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("label", ["mean", "Average:", "Std. Dev", "TOTAL", "Mittelwert", "max (dB)"])
@pytest.mark.parametrize("first_cell", ["7", "2018-01-11 16:32", "walk", ""])
def test_a_footer_is_no_state(label, first_cell):
    content = with_column(TRACE_TEXT, "t", first_cell) + f"\n\n{label},-88,-80,-89\n"
    with pytest.warns(UserWarning, match="left out line 7, the summary"):
        np.testing.assert_allclose(read_text(content), TRACE_DB)


def test_summaries_between_runs_and_of_several_rows():
    run = with_column(TRACE_TEXT, "t", "7").partition("\n")[2]
    described = "".join(
        f"\n{word},4,4,4" for word in ("count", "mean", "std", "min", "25%", "50%", "75%", "max")
    )
    with pytest.warns(UserWarning, match="left out line 6, the summary 'mean', and 8 more"):
        np.testing.assert_allclose(
            read_text(f"t,sd,sr,rd\n{run}\nmean,-88,-80,-89\n{run}{described}"), [*TRACE_DB, *TRACE_DB]
        )


def test_a_setting_called_max_is_no_footer_and_an_unknown_one_is_pointed_out():
    np.testing.assert_allclose(read_text(with_column(TRACE_TEXT, "power", "max")), TRACE_DB)
    with pytest.warns(UserWarning, match="line 6 is labelled 'Σ'"):
        read_text(with_column(TRACE_TEXT, "t", "7") + "\nΣ,-88,-80,-89")
    with pytest.warns(UserWarning, match="line 62 is the mean of the rows above"):
        read_text(format_trace([*noisy_rows(), noisy_rows().mean(axis=0).round(2)]))


@pytest.mark.parametrize(
    "read",
    [
        rg.read_trace,
        lambda frame: read_text(frame.to_csv(index=False)),
        lambda frame: read_text(frame.to_json(orient="records", lines=True)),
        lambda frame: read_text(frame.assign(note="é").to_csv(index=False, sep=" ")),  # Parsed row by row.
    ],
)
def test_a_label_that_lasts_is_a_setting_and_one_that_ends_each_run_is_not(read):
    frame = pd.DataFrame(noisy_rows(6), columns=["sd", "sr", "rd"])
    read(frame.assign(mode=["5G", "LTE", "LTE", "5G", "5G", "LTE"]))
    with pytest.warns(UserWarning, match="is labelled 'all'"):
        read(frame.assign(slot=["1", "2", "all", "1", "2", "all"]))
