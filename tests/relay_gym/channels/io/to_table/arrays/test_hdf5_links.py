import h5py
import numpy as np
import pytest
from h5py import ExternalLink, SoftLink

import relay_gym as rg
from support import BY_NUMBER, states_db

pytestmark = pytest.mark.filterwarnings("error")
CALIBRATED = {"sd": -88.0, "sr": -80.0, "rd": -89.0}
STATE = [[-88, -80, -89]]
IN_LATEST = {link: f"latest/{link}" for link in CALIBRATED}


@pytest.fixture
def file():
    with h5py.File("t.h5", "w") as opened:
        for link, db in CALIBRATED.items():
            opened[f"raw/{link}"] = [db + 10]
            opened[f"calibrated/{link}_db"] = [db]
        yield opened


def read(file, *arguments, reader=rg.read_trace):
    file.close()
    return reader("t.h5", *arguments)


@pytest.mark.parametrize("columns", [None, {link: f"/{link}" for link in CALIBRATED}])
@pytest.mark.parametrize("kind", ["absolute", "relative", "chained", "hard"])
def test_a_link_is_read_and_not_a_dataset_of_its_name_elsewhere(file, kind, columns):
    file["best"] = SoftLink("calibrated")
    for link in CALIBRATED:
        path = f"calibrated/{link}_db"
        starts = {"absolute": "/calibrated", "relative": "./calibrated", "chained": "best"}
        file[link] = file[path] if kind == "hard" else SoftLink(f"{starts[kind]}/{link}_db")
    np.testing.assert_allclose(states_db(read(file, columns)), STATE)


@pytest.mark.parametrize("is_hard", [False, True])
def test_a_path_goes_through_a_linked_group(file, is_hard):
    file["study/latest"] = file["calibrated"] if is_hard else SoftLink("/calibrated")
    columns = {link: f"latest/{link}_db" for link in CALIBRATED}
    np.testing.assert_allclose(states_db(read(file, columns)), STATE)


def test_a_link_and_another_dataset_of_one_name_are_ambiguous(file):
    file["final/sd"] = SoftLink("/calibrated/sd_db")
    with pytest.raises(rg.ReadError, match=r"2 datasets are called 'sd'.*final/sd.*raw/sd"):
        read(file)


def test_two_names_of_one_dataset_and_groups_in_a_circle_do_no_harm(file):
    file["final/sd"] = SoftLink("/raw/sd")
    file["raw/top"] = file["/"]
    file["raw/here"] = SoftLink("/raw")
    file[b"caf\xe9"] = [1]
    np.testing.assert_allclose(states_db(read(file)), np.add(STATE, 10))


def test_a_matrix_with_two_names_is_one_matrix(file):
    file["gains"] = STATE * 2
    file["latest"] = SoftLink("gains")
    np.testing.assert_allclose(states_db(read(file, BY_NUMBER)), STATE * 2)


@pytest.mark.parametrize(
    ("link", "cause"),
    [
        (SoftLink("/gone/sd"), "soft link to /gone/sd, which does not exist"),
        (SoftLink("/raw/sd/deeper"), "which does not exist"),
        (SoftLink("/sd"), "soft link that leads in a circle"),
        (ExternalLink("other.h5", "/sd"), "link to /sd in other.h5.*read that file"),
        (SoftLink("/other/sd"), "link to / in other.h5"),
    ],
)
def test_a_link_that_is_not_followed_is_refused(file, link, cause):
    with h5py.File("other.h5", "w") as other:
        other["sd"] = [-70.0]
    file["other"] = ExternalLink("other.h5", "/")
    file["sd"] = link
    with pytest.raises(rg.ReadError, match=f"/sd is a.*{cause}"):
        read(file)


def test_a_group_in_another_file_is_pointed_out_unless_whole_paths_are_given(file):
    file["latest"] = ExternalLink("other.h5", "/")
    with pytest.warns(UserWarning, match="/latest is a link to / in other.h5"):
        read(file)
    read(file, {link: f"raw/{link}" for link in CALIBRATED})
    for columns in (IN_LATEST, {"sd": "a", "sr": "b", "rd": "c"}):
        with pytest.raises(rg.ReadError, match=r"is a link to / in other\.h5"):
            read(file, columns)


def test_a_matlab_variable_keeps_its_layout_behind_a_link(file):
    file["#refs#/a"] = np.transpose(STATE * 2)
    file["#refs#/a"].attrs["MATLAB_class"] = np.bytes_("double")
    file["gains"] = SoftLink("/#refs#/a")
    np.testing.assert_allclose(states_db(read(file, BY_NUMBER)), STATE * 2)


@pytest.mark.parametrize("start", ["", "latest/"])
def test_a_linked_network_has_the_times_of_its_own_run(file, start):
    for run, times in {"first": [0, 1, 0, 0], "second": [0, 1, 1, 1]}.items():
        columns = {"tx": [1, 1, 1, 2], "rx": [3, 3, 2, 3], "gain": [-70, -88, -80, -89], "time": times}
        file.create_group(run).update(columns)
    file["latest"] = SoftLink("second")
    file.update({role: SoftLink(f"second/{role}") for role in ("tx", "rx", "gain")})
    file.close()
    network = rg.read_network("t.h5", {role: start + role for role in ("tx", "rx", "gain")}, tolerance=0)
    np.testing.assert_allclose(states_db(network.trace(1, 2, 3)), STATE)


def test_times_that_could_be_either_of_two_are_refused(file):
    file.update({"tx": [1], "rx": [2], "gain": [-80], "raw/time": [0], "calibrated/time": [1]})
    with pytest.raises(rg.ReadError, match="2 datasets are called 'time'"):
        read(file, reader=rg.read_network)
