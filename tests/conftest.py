import os

import pytest

# Tests run side by side, a core each.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "minari"))


@pytest.fixture
def cli(capsys):
    """Runs `relay-gym` in this process, and gives (exit code, output, errors)."""
    from relay_experiments.cli import main

    def run(line):
        code = 0
        try:
            main(line.split() if isinstance(line, str) else line)
        except SystemExit as stop:
            code = stop.code
        return code, *capsys.readouterr()

    return run
