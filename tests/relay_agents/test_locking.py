import errno
import os
from pathlib import Path

import pytest

import relay_agents as ra
from relay_agents.locking import lock_folder
from relay_experiments.benchmark.folders import claim_folder

fcntl = pytest.importorskip("fcntl")


def refuse_locks(monkeypatch, number):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(fcntl, "flock", refuse)


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, 524])
def test_without_locks_the_marker_of_a_job_on_another_node_stops_nothing(monkeypatch, number):
    refuse_locks(monkeypatch, number)
    Path(".lock").write_text("1\nanother-node\n")
    with pytest.warns(UserWarning, match="cannot be locked.*only one"), lock_folder(Path(), OSError, "busy"):
        pass


def test_a_training_and_a_benchmark_run_without_locks(monkeypatch):
    refuse_locks(monkeypatch, errno.ENOLCK)
    monkeypatch.setattr("relay_agents.learners.training._SCORED_STATES", 100)
    with pytest.warns(UserWarning, match="run cannot be locked"):
        ra.train("imitation", "RelaySplit-v0", steps=512, config={"silence_share": 0}, out="run")
    assert ra.load("run").steps_done == 512
    assert not Path("run/.lock").exists()
    with pytest.warns(UserWarning, match="out cannot be locked"), claim_folder(Path("out")):
        assert Path("out/sweep.json").exists()


def test_a_lock_that_is_never_freed_can_be_removed_as_the_error_says():
    with lock_folder(Path(), OSError, "busy"):
        with pytest.raises(OSError, match=r"remove \.lock"), lock_folder(Path(), OSError, "busy"):
            pass
        Path(".lock").unlink()
        with lock_folder(Path(), OSError, "busy"):
            assert Path(".lock").exists()
