from pathlib import Path

import pytest

from relay_agents import files
from relay_agents.environments import Setup
from relay_agents.learners.settings import settings_for


def test_a_failed_write_leaves_the_old_file(monkeypatch):
    files.write_atomically(Path("file"), "old")
    monkeypatch.setattr("os.fsync", lambda descriptor: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        files.write_atomically(Path("file"), "new")
    assert [path.read_text() for path in Path().iterdir()] == ["old"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_configs_saved_on_windows(encoding):
    Path("c.toml").write_bytes("# größer\r\nsteps = 5\r\n[RelayCell-v0]\r\nepochs = 9\r\n".encode(encoding))
    assert settings_for("ppo", Setup("RelayPower-v0"), "c.toml").steps == 5
    assert [settings_for("ppo", Setup(f"Relay{name}-v0"), "c.toml").epochs for name in ("Cell", "Split")] == [
        9,
        2,
    ]
