import threading

import pytest

import relay_agents as ra
from relay_gym import progress


@pytest.fixture
def terminal(monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(progress, "DELAY_S", 0)


@pytest.mark.usefixtures("terminal", "_rough_tuning_and_plans")
def test_a_terminal_sees_what_it_waits_for(capsys):
    ra.evaluate("causal-optimum", "RelayBuffer-v0", states=100, env_args={"queue": 1, "horizon": 5})
    ra.train("imitation", "RelaySplit-v0", steps=2048, config={"silence_share": 0.5})
    output, errors = capsys.readouterr()
    assert not output
    for title in ("scoring on RelayBuffer-v0", "training imitation"):
        assert title in errors
    assert not [thread for thread in threading.enumerate() if isinstance(thread, threading.Timer)]


@pytest.mark.usefixtures("terminal")
@pytest.mark.parametrize(
    ("delay_s", "enabled", "is_shown"), [(0, True, True), (60, True, False), (0, False, False)]
)
def test_a_short_wait_and_one_within_a_hidden_one_show_nothing(
    delay_s, enabled, is_shown, monkeypatch, capsys
):
    monkeypatch.setattr(progress, "DELAY_S", delay_s)
    with progress.show_progress("outer", enabled=enabled), progress.show_progress("inner"):
        threading.Event().wait(0.05)
    assert bool(capsys.readouterr().err) == is_shown


def test_a_log_file_gets_no_bars(monkeypatch, capsys):
    monkeypatch.delenv("FORCE_COLOR", raising=False)
    monkeypatch.setattr(progress, "DELAY_S", 0)
    ra.evaluate("direct", "RelaySplit-v0", states=1000)
    assert capsys.readouterr() == ("", "")
