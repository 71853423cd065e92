import multiprocessing
import os
import signal
import time
from contextlib import suppress

import pytest

from relay_agents.stopping import Terminated, sigterm_as_ctrl_c

pytestmark = pytest.mark.skipif(os.name == "nt", reason="Windows cannot catch SIGTERM")


def send():
    signal.raise_signal(signal.SIGTERM)


def run_until_stopped(*steps):
    """How many of them were done."""
    done = []
    with pytest.raises(Terminated), sigterm_as_ctrl_c():
        done.extend(step() for step in steps)
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    return len(done)


def lose_one():
    with suppress(Terminated):
        send()


def wait():
    for _ in range(3000):
        time.sleep(0.01)


def test_one_that_is_lost_still_stops_the_work(monkeypatch):
    assert run_until_stopped(lose_one) == 1
    assert run_until_stopped(lose_one, send) == 1
    monkeypatch.setattr("relay_agents.stopping._SECONDS_BETWEEN_REMINDERS", 0.1)
    assert run_until_stopped(lose_one, wait) == 1


def test_a_second_one_does_not_cut_the_saving_short():
    saved = []

    def work():
        try:
            send()
        finally:
            send()
            try:
                raise OSError
            except OSError:
                send()
            saved.append(True)

    run_until_stopped(work)
    assert saved


def test_work_that_is_begun_after_one_can_be_stopped_too():
    try:
        raise Terminated
    except Terminated:
        assert run_until_stopped(send) == 0


def test_a_forked_child_just_ends():
    with sigterm_as_ctrl_c():
        child = multiprocessing.get_context("fork").Process(target=send)
        child.start()
        child.join()
    assert child.exitcode == -signal.SIGTERM
