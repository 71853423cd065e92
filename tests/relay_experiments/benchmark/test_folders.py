from pathlib import Path

from relay_experiments import run_benchmark


def test_a_folder_with_other_files_is_left_alone(cli):
    Path("notes.txt").touch()
    assert "not an empty folder" in cli("benchmark --out .")[2]


def test_names_that_differ_by_case_get_folders_that_differ_by_more():
    entries = [
        {"id": "RelayCell-v0", "name": name, "args": {"outage_penalty": n}}
        for n, name in enumerate(("Faded", "faded"), 1)
    ]
    config = {"states": 100, "shipped": False, "environments": entries}
    first = run_benchmark(config, "out", jobs=1)
    paths = [str(path).casefold() for path in Path("out").rglob("*")]
    assert len(set(paths)) == len(paths)
    assert len(list(Path("out").glob("*.png"))) == 2
    assert (
        run_benchmark(config | {"environments": entries[::-1]}, "out").results["environments"]
        == first.results["environments"][::-1]
    )
