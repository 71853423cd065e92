import runpy
import sys
from functools import partial
from pathlib import Path

import pytest

from relay_experiments import stock_ppo
from relay_experiments.benchmark.fingerprint import Fingerprint, fingerprint_code
from relay_gym import importing

pytestmark = pytest.mark.filterwarnings("error")

SCRIPT = """
import dataclasses
import functools
import logging
from pathlib import Path

import numpy as np

import relay_gym as rg

LEVEL, CONFIG, CALLS, UNUSED = 0.5, {"rate": [1, 2]}, [], 6
LOG, FOLDER, SYSTEM, COUNT = logging.getLogger("mine"), Path("runs"), rg.System(theta=0.25), 0
seed = 66

@dataclasses.dataclass
class Tuning:
    step: float = 7.0
    def twice(self) -> float | None:
        return np.add(self.step, 8)

@functools.cache
def helper(): return 3

def make(scale):
    def train(env_id, env_args, seed):
        global COUNT
        COUNT += 1
        CALLS.append(seed)
        LOG.debug(FOLDER, SYSTEM)
        return lambda observation: LEVEL * CONFIG["rate"][1] * helper() * scale * Tuning().twice()
    return train

train = make(4)
"""
# Each reads its value from a file, so that only the value changes, and no source.
SETTINGS = {
    "object": "class Settings:\n    def __init__(self):\n        self.level = LEVEL\nVALUE = Settings()",
    "slots": "class Settings:\n    __slots__ = ('level',)\nVALUE = Settings()\nVALUE.level = LEVEL",
    "tuple": "import typing\nclass T(typing.NamedTuple):\n    level: int\nVALUE = T(LEVEL), T",
    "set": "VALUE = {'a', 'b', LEVEL}",
    "pydantic": "import pydantic\nclass M(pydantic.BaseModel):\n    level: int\nVALUE = M(level=LEVEL)",
    "array": "import numpy\nVALUE = numpy.full(3, LEVEL)",
}


def fingerprint_script(text):
    path = Path(f"script_{len(list(Path().iterdir()))}.py")
    path.write_text(text)
    train = runpy.run_path(str(path), run_name="__main__")["train"]
    before = fingerprint_code(train, "train")
    train("RelaySplit-v0", {}, 0)
    assert fingerprint_code(train, "train") == before
    return str(before)


def fingerprint_anew(spec="mine:train"):
    """As a new process would."""
    for name in ("mine", "config", "deep"):
        sys.modules.pop(name, None)
    return fingerprint_code(importing.import_object(spec), spec)


@pytest.fixture(autouse=True)
def _without_cached_bytecode(monkeypatch):
    """Python takes it for current if the source is edited within the same second."""
    monkeypatch.setattr(sys, "dont_write_bytecode", True)


def test_a_scripts_values_and_helpers_count_as_its_code():
    assert fingerprint_script(SCRIPT) == fingerprint_script(SCRIPT.replace("6", "7"))
    edits = ("0.5", "2]", "3", "4", "8", "7.0", "25", "nothing")
    edited = {fingerprint_script(SCRIPT.replace(old, "9" + "]" * (old == "2]"))) for old in edits}
    assert len(edited) == len(edits)


@pytest.mark.parametrize("kind", SETTINGS)
@pytest.mark.parametrize(
    ("line", "name"), [("from config import VALUE", "VALUE"), ("import config", "config.VALUE")]
)
def test_a_value_from_another_file_counts(kind, line, name):
    Path("config.py").write_text(
        f"import pathlib\nLEVEL = len(pathlib.Path('level').read_text())\n{SETTINGS[kind]}"
    )
    Path("mine.py").write_text(f"{line}\ndef train(env_id, env_args, seed):\n    return {name}\n")
    Path("level").write_text("x")
    first = fingerprint_anew()
    assert fingerprint_anew() == first
    Path("level").write_text("xx")
    assert fingerprint_anew() != first


def test_every_file_that_is_imported_counts_even_inside_a_function():
    Path("mine.py").write_text("def train(env_id, env_args, seed):\n    from lib.nets import small\n")
    Path("lib/nets").mkdir(parents=True)
    Path("lib/nets/small.py").write_text("from ..sizes import WIDTH\nimport numpy, not_installed\n")
    Path("lib/sizes.py").write_text("import deep\n")
    Path("deep.py").write_text("WIDTH = 1\n")
    Path("unrelated.py").touch()
    first = fingerprint_anew()
    assert first.modules.keys() == {"mine", "lib.nets.small", "lib.sizes", "deep"}
    Path("deep.py").write_bytes(b"WIDTH = 1\r\n")
    assert fingerprint_anew() == first
    Path("deep.py").write_text("WIDTH = 2\n")
    assert fingerprint_anew() != first


def test_our_own_code_has_no_fingerprint_but_what_it_is_given_does():
    assert fingerprint_code(stock_ppo.plain, "plain") == Fingerprint()
    one, other = (fingerprint_code(partial(stock_ppo.plain, level=level), "plain") for level in (1, 2))
    assert one != other


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("import threading\nLOCK = threading.Lock()\ndef train(): return LOCK", r"LOCK \(a lock\)"),
        ("import os\ndef train(): return os.environ['LEVEL']", "what it gets from environ"),
        ("exec('def train(): pass')", "its source is not kept"),
    ],
)
def test_what_cannot_be_compared_is_warned_of(text, message):
    Path("mine.py").write_text(text)
    with pytest.warns(UserWarning, match=message):
        fingerprint_anew()


HIDDEN_VALUES = """
import enum, pydantic, torch

BIAS, SIZES, LEVEL = torch.ones(1), [64], 1

class Config:
    model_width = 64

class Private(pydantic.BaseModel):
    _step: float = 1.0

class Named(dict): pass

class Mode(enum.Enum):
    FAST = 1
    def level(self): return LEVEL

private, named, mode = Private(), Named(), Mode.FAST

def train(env_id, env_args, seed):
    SIZES.append(1)
    return BIAS.add(1), SIZES, Config.model_width, private._step, named.step, mode.level(), train.step
"""


@pytest.mark.filterwarnings("ignore:a resumed benchmark will not notice")
@pytest.mark.parametrize(
    "change",
    [
        "BIAS = BIAS * 2",
        "SIZES[0] = 8",
        "Config.model_width = 8",
        "private._step = 2",
        "named.step = 2",
        "LEVEL = 2",
        "train.step = 2",
    ],
)
def test_values_in_less_usual_places_count(change):
    Path("hidden.py").write_text(HIDDEN_VALUES)
    module = importing.import_module("hidden")
    before = fingerprint_code(module.train, "train")
    assert fingerprint_code(module.train, "train") == before
    exec(change, vars(module))
    assert fingerprint_code(module.train, "train") != before
