"""Everything in format_3/ was made by commit eb3cfb8, and is never regenerated."""

import importlib
import shutil
import sys
from pathlib import Path

import pytest

from support import read_benchmark_scores

STORED = Path(__file__).parent / "format_3"
RESUME = "benchmark --config sweep.toml --out benchmark --jobs 1"


def test_a_folder_with_the_users_task_and_training_function_resumes_without_training(cli):
    shutil.copytree(STORED, ".", dirs_exist_ok=True)
    kept = {path: path.read_bytes() for path in Path("benchmark/agents").rglob("*.*") if path.is_file()}
    recorded = read_benchmark_scores("benchmark")
    Path("benchmark/results.json").unlink()

    code, _, errors = cli(RESUME)
    assert code == 0, errors
    assert "cannot be told whether your code has changed" in errors
    assert "training:" not in errors
    assert not Path("calls").exists()
    assert {path: path.read_bytes() for path in kept} == kept
    scores = read_benchmark_scores("benchmark")
    assert scores.keys() == recorded.keys() >= {("mine:train", "trained"), ("imitation", "trained")}
    for row, own in recorded.items():
        values = {name: score["value"] for name, score in own.items() if score["value"] is not None}
        assert {name: scores[row][name]["value"] for name in values} == pytest.approx(values, 1e-4, 1e-6)

    # A stored agent is scored again. What a training function returned is not, and shows a dash.
    assert scores["imitation", "trained"]["energy_per_bit"]["value"] > 0
    assert "| mine:train (one run, by 0.2.0) | – | – | – |" in Path("benchmark/results.md").read_text(
        encoding="utf-8"
    )

    assert cli(RESUME)[::2] == (0, "")
    Path("mine.py").write_text(Path("mine.py").read_text().replace("2000", "30000"))
    importlib.reload(sys.modules["mine"])
    assert "other settings or code (changed: the module mine)" in cli(RESUME)[2]
