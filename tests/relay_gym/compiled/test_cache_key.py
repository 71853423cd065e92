import shutil
from pathlib import Path

import relay_gym as rg
from relay_gym.compiled.cache_key import cache_key
from support import run_python

MODULES = ("relay_gym.physics", "relay_gym.oracle.solve", "relay_gym.tasks.harvest.task")
IN_LANES = "relay_gym.oracle.lanes"


def changed_keys(modules=MODULES):
    """Of the copy in the working folder."""
    code = f"from relay_gym.compiled.cache_key import cache_key; print(*map(cache_key, {modules}))"
    keys = run_python(code).split()
    return [name for name, key in zip(modules, keys, strict=True) if key != cache_key(name)]


def edit(name, old, new):
    text = Path("relay_gym", name).read_text()
    assert old in text
    Path("relay_gym", name).write_text(text.replace(old, new, 1))


def test_a_key_changes_with_what_its_kernels_use_and_with_nothing_else():
    shutil.copytree(Path(rg.__file__).parent, "relay_gym", ignore=shutil.ignore_patterns("__pycache__"))
    Path("relay_gym/.#link.py").symlink_to("user@host.1234")  # An editor's lock.
    for name in ("channels/io/__init__.py", "envs/task.py"):
        edit(name, "\nimport ", "\n\nimport ")
    assert changed_keys() == []
    edit("compiled/lane_loop.py", "WIDTH = 16", "WIDTH = 8")  # It takes only an intrinsic from there.
    assert changed_keys((MODULES[0], IN_LANES)) == [IN_LANES]
    edit("compiled/lane_loop.py", "WIDTH = 8", "WIDTH = 16")
    edit("oracle/regimes.py", "SURPLUS = 2", "SURPLUS = 1")  # Constants, in a file with no kernel.
    assert changed_keys() == list(MODULES[1:])
    edit("elementary.py", "low + middle * x4", "middle * x4 + low")  # A kernel that theirs call in turn.
    assert changed_keys() == list(MODULES)
