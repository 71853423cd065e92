import importlib
import os
import sys
from pathlib import Path

import pytest

from relay_experiments.benchmark import stale_modules
from relay_experiments.benchmark.bundles import Bundle
from relay_experiments.benchmark.fingerprint import fingerprint_code
from relay_experiments.benchmark.jobs import Job
from relay_experiments.benchmark.plan import make_plan
from relay_experiments.benchmark.workers import run_in_processes, run_in_this_process
from relay_gym import importing

MINE = """
def train(env_id, env_args, seed): pass

def work(progress):
    import helper
    return {"level": helper.LEVEL}
"""


def write_project(folder, level):
    Path(folder).mkdir(exist_ok=True)
    Path(folder, "mine.py").write_text(f"{MINE}# {level}\n")
    Path(folder, "helper.py").write_text(f"LEVEL = {level}\n")


def make_job():
    work = importing.import_object("mine:work")
    return Bundle([Job("run", {}, work, (), fingerprint=fingerprint_code(work, "work"))])


def plan_training():
    return make_plan({"environments": [{"id": "RelaySplit-v0", "learners": ["mine:train"]}]})


@pytest.fixture(autouse=True)
def _project():
    write_project(".", 1)


def test_workers_run_an_edited_module_and_another_folders(monkeypatch):
    def run():
        sys.modules.pop("mine", None)
        return [files["level"] for _, (files,) in run_in_processes([make_job()] * 2, 1)]

    assert run() == [1, 1]
    write_project("other", 22)
    monkeypatch.chdir("other")
    assert run() == [22, 22]
    monkeypatch.chdir("..")
    write_project(".", 333)
    assert run() == [333, 333]


def test_a_worker_that_outlives_a_benchmark_imports_an_edited_module_again():
    def run_as_a_worker(modules):
        stale_modules.forget_outdated(modules)
        with stale_modules.check_imports(modules):
            return importlib.import_module("helper")

    modules = make_job().fingerprint.modules
    assert run_as_a_worker(modules) is run_as_a_worker(modules)
    Path("helper.py").write_text("LEVEL = 22\n")
    assert run_as_a_worker(modules | {"helper": stale_modules.hash_file(Path("helper.py"))}).LEVEL == 22


def test_a_run_that_imports_another_version_is_refused():
    job = make_job()
    Path("helper.py").write_text("LEVEL = 22\n")
    with pytest.raises(ValueError, match="not the module helper that this benchmark began with"):
        list(run_in_this_process([job], lambda job, share: None))


def test_a_module_that_was_edited_after_a_run_imported_it_must_be_reloaded():
    list(run_in_this_process([make_job()], lambda job, share: None))
    Path("helper.py").write_text("LEVEL = 22\n")
    with pytest.raises(ValueError, match=r"importlib.reload\(helper\)"):
        plan_training()
    importlib.reload(sys.modules["helper"])
    assert list(run_in_this_process([make_job()], lambda job, share: None)) == [(0, [{"level": 22}])]


def test_a_function_from_before_a_reload_is_refused():
    work = importing.import_object("mine:work")
    write_project(".", 22)
    importlib.reload(sys.modules["mine"])
    with pytest.raises(ValueError, match="from before mine was reloaded"):
        fingerprint_code(work, "work")


def test_an_edit_before_the_first_benchmark_is_noticed(monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    os.utime(importing.import_module("mine").__spec__.cached, (0, 0))
    write_project(".", 22)
    with pytest.raises(ValueError, match=r"importlib.reload\(mine\)"):
        plan_training()


def test_a_module_of_the_same_name_from_another_folder_is_refused(monkeypatch):
    plan_training()
    write_project("other", 22)
    monkeypatch.chdir("other")
    with pytest.raises(ValueError, match="would not run"):
        plan_training()


@pytest.mark.filterwarnings("error")
def test_a_constant_that_a_script_changed_is_warned_of():
    Path("settings.py").write_text(
        "RATE = 0.3\nSIZES: dict = {'a': 1}\nLOG = []\nBUILT = [1]\nBUILT.append(2)\n"
    )
    sys.path.insert(0, ".")
    importlib.invalidate_caches()
    settings = importlib.import_module("settings")
    settings.LOG.append("run")
    stale_modules.warn_of_changed_constants(["settings", "never_imported"])
    settings.RATE = 0.1
    settings.SIZES["a"] = 2
    with pytest.warns(
        UserWarning, match=r"settings.(RATE .* will use 0.3|SIZES .* will use \{'a': 1)"
    ) as caught:
        stale_modules.warn_of_changed_constants(["settings"])
    assert len(caught) == 2
