import dataclasses
import itertools
from pathlib import Path

import pytest

import relay_gym as rg
from relay_gym import added_fields, importing
from relay_gym.channels.models.scenarios import SCENARIOS
from support import run_python

# Gives each class a field as it is defined, and settles some as a class of ours would.
ADD_FIELDS = """
import dataclasses

DEFAULTS = {"System": 0.0, "ModelChannel": None, "WideChannel": (0.0, 1.0), "Task": 1, "PowerTask": None}
DEFAULTS["Score"] = False
SETTLE = {
    "ModelChannel": lambda self: self._settle("model_channel_extra", dict(sd=1.0, sr=1.0, rd=1.0), check),
    "PowerTask": lambda self: setattr(self, "power_task_extra", self.power_task_extra or 7),
}
process = dataclasses._process_class


def check(name, value):
    return float(value)


def add_field(kind, *options):
    if kind.__module__.startswith("relay_gym.") and kind.__name__ in DEFAULTS:
        name = "".join("_" * c.isupper() + c.lower() for c in kind.__name__)[1:] + "_extra"
        kind.__annotations__ = {**kind.__annotations__, name: "Any"}
        setattr(kind, name, DEFAULTS[kind.__name__])
        if settle := SETTLE.get(kind.__name__):
            own = kind.__post_init__
            kind.__post_init__ = lambda self: (own(self), settle(self))[0]
    return process(kind, *options)


dataclasses._process_class = add_field
"""

STUDY = """
from pathlib import Path

import numpy as np

import relay_agents as ra
import relay_gym as rg
from relay_experiments import run_benchmark

ID = "RelaySplit-v0"
HELD = [rg.System(theta=0.4), rg.ModelChannel(fading="rayleigh"), rg.WideChannel(), rg.Score("Age")]


def constant(env_id, env_args, seed):
    return lambda observations: np.full((len(observations), 2), HELD[0].theta)


def benchmark(out):
    spelt_out = rg.tasks.SplitTask(system=HELD[0], channel=HELD[2], horizon=5).arguments()
    entries = [
        {"id": ID, "name": "plain", "args": {"horizon": 5}},
        {"id": ID, "name": "full", "args": spelt_out, "learners": [constant]},
    ]
    run_benchmark({"environments": entries, "states": 10, "shipped": False}, out, jobs=1)


def store(out):
    benchmark(out)
    shipped = ra.pretrained("universal", ID)
    ra.save(shipped, f"{out}/shipped")
    ra.export_onnx(shipped, f"{out}/shipped.onnx", env_args={"system": HELD[0]})
    scores = ra.evaluate(shipped, ID, states=10, env_args={"channel": HELD[1]})
    Path(out, "scores.txt").write_text(f"{scores._states_digest} {scores.env_args} {scores.cost}")
"""

STORE_AND_RESUME = """
import study
from relay_experiments.reporting import plots, report
from study import ra, rg

plots.render_pngs = lambda board: (b"", {})  # As in the test's own process.
report.render_figures = lambda table: {}
study.store("after")
study.benchmark("before")
"""

WITH_OTHER_VALUES = """
from relay_agents.curves.variable import Variable
from relay_agents.environments import Setup

given = {
    "system": rg.System(system_extra=2.0),
    "channel": rg.ModelChannel(model_channel_extra={"sr": 2}),
    "task_extra": 2,
    "power_task_extra": 2,
}
stored = Setup(study.ID, given).to_json()
assert stored["channel"]["model_channel_extra"] == {"sd": 1.0, "sr": 2.0, "rd": 1.0}
assert Setup(study.ID, stored).task.arguments() == Setup(study.ID, given).task.arguments()

ra.save(ra.pretrained("universal", study.ID).with_system(given["system"]), "other")
assert ra.load("other").network.output.system == given["system"]

wide = Variable("channel.wide.wide_channel_extra.1", Setup(study.ID, {"channel": {"wide": {}}})).set(3.0)
assert wide.task.channel.as_argument()["wide"]["wide_channel_extra"] == [0.0, 3.0]


@dataclasses.dataclass(kw_only=True)
class OtherDefaults(rg.tasks.SplitTask):
    task_extra: int = 2
    default_channel = {"model_channel_extra": 2}


rg.register("OtherDefaults-v0", OtherDefaults)
stored = Setup("OtherDefaults-v0", {"channel": rg.ModelChannel(), "task_extra": 1}).to_json()
task = Setup("OtherDefaults-v0", stored).task
assert (task.channel, task.task_extra) == (rg.ModelChannel(), 1)
"""


def read_stored(folder):
    """Without the files that hold times, or that only show the results."""
    kept = (path for path in Path(folder).rglob("*") if path.is_file())
    timed = ("timing", "results", "report")
    return {path.relative_to(folder): path.read_bytes() for path in kept if path.stem not in timed}


@pytest.mark.filterwarnings("ignore")
def test_a_new_field_is_stored_only_away_from_its_default():
    Path("study.py").write_text(STUDY)
    importing.import_module("study").store("before")
    before = read_stored("before")
    run_python(ADD_FIELDS + STORE_AND_RESUME + WITH_OTHER_VALUES)
    assert {"agent.json", "job.json", "code.json", "scores.json"} < {path.name for path in before}
    assert read_stored("after") == read_stored("before") == before
    assert "_extra" not in Path("after/results.json").read_text()


def test_what_is_always_stored_names_real_fields():
    for name, fields in added_fields._ALWAYS_STORED.items():
        kind = getattr(rg, name, None) or getattr(rg.tasks, name)
        assert set(fields.split()) <= {field.name for field in dataclasses.fields(kind)}


@pytest.mark.filterwarnings("ignore:link .* is outside the range")
def test_no_added_default_of_a_model_channel_depends_on_its_other_arguments():
    others = [{}, {"fading": "rician"}, {"cell_radius_m": 99}, {"step_m": 1, "decorrelation_m": 9}]
    for scenario, other in itertools.product(SCENARIOS, others):
        stored = rg.ModelChannel(scenario=scenario, **other).as_argument()
        assert stored.keys() == added_fields.list_always_stored(rg.ModelChannel)
