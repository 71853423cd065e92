from pathlib import Path

from relay_experiments.reporting.file_names import choose_file_name


def test_a_folder_that_exists_keeps_its_name():
    assert choose_file_name("NUL.v2", [], Path()) != "NUL.v2"
    assert choose_file_name("faded", ["Faded"], Path()) != "faded"
    Path("faded").mkdir()
    assert choose_file_name("faded", ["Faded"], Path()) == "faded"
    assert choose_file_name("Faded", ["faded"], Path()).casefold() != "faded"
