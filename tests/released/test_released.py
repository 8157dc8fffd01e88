"""What commit 1063cd7 offers keeps working. Never write its two files here again.

`interface.py` recorded 1063cd7.json in a checkout of that commit. The archive has its geometry
scripts and cases, which stand for users' copies, and a result folder that it wrote.
"""

import json
import runpy
import sys
import tarfile
from pathlib import Path

import interface
import pytest

import fem_oven
from fem_oven import paths
from fem_oven.cli import main
from fem_oven.mesh.loading import read_file

HERE = Path(__file__).parent
RELEASED = json.loads((HERE / "1063cd7.json").read_text("utf-8"))
# A benchmark's size follows the built-in oven's mesh, and is no promise.
del RELEASED["commands"]["benchmark"]["--refinement"]["default"]


def broken(old, new, place=""):
    """What is gone or different, and what is new but must be given."""
    if not isinstance(old, dict) or not isinstance(new, dict):
        return [] if old == new else [f"{place}: {old} has become {new}"]
    found = [words for key in old for words in broken(old[key], new.get(key), f"{place}/{key}")]
    for key in new.keys() - old.keys():
        marks = new[key].values() if isinstance(new[key], dict) else [new[key]]
        is_function = place == "" or (isinstance(new[key], dict) and "self" in new[key])
        if not is_function and any(str(mark).startswith("required") for mark in marks):
            found.append(f"{place}/{key} is new and required")
    return [words for words in found if not words.endswith("=: required has become optional")]


@pytest.mark.parametrize(
    "new",
    [
        {},
        {"f": {"b": "1 at 1"}},
        {"f": {"a": "required at 1", "b": "1 at 0"}},
        {"f": {"a": "required at 0", "b": "2 at 1"}},
        {"f": {"a": "required at 0", "b": "1 at 1", "c": "required"}},
    ],
)
def test_a_break_is_noticed(new):
    old = {"f": {"a": "required at 0", "b": "1 at 1"}}
    assert broken(old, new)
    assert not broken(old, {"f": old["f"] | {"c": "None"}, "g": {"a": "required at 0"}})


@pytest.fixture(scope="module")
def today():
    return interface.interface()


@pytest.mark.parametrize("part", sorted(RELEASED.keys() - {"outputs"}))
def test_names_arguments_flags_and_keys_remain(today, part):
    assert broken(RELEASED[part], today[part]) == []


@pytest.mark.parametrize("command", RELEASED["outputs"])
def test_a_command_still_writes_its_files_and_columns(command, tmp_path):
    assert broken(RELEASED["outputs"][command], interface.outputs(command, tmp_path)) == []


def test_no_module_hides_a_public_name():
    """Importing `fem_oven.NAME` would put the module in the function's place."""
    modules = {path.stem for path in Path(fem_oven.__file__).parent.iterdir()}
    assert not modules.intersection(fem_oven.__all__)


@pytest.fixture(scope="module")
def copies(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    with tarfile.open(HERE / "1063cd7.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder


def test_its_cases_load_and_the_oven_has_their_groups(copies):
    cases = {path.stem: fem_oven.load_case(path) for path in copies.glob("studies/*/*.toml")}
    assert len(cases) == len(RELEASED["built-in cases"])
    oven = cases["oven"]
    mesh = fem_oven.load_mesh(oven)
    assert len(mesh.body(oven.bodies)) == mesh.cell_count
    assert {name for table in oven.enclosure.values() for name in table.emissivity} <= {
        *mesh.surfaces
    }
    assert {name for table in oven.convection.values() for name in table.surface} <= {
        *mesh.surfaces
    }


@pytest.mark.parametrize("name", RELEASED["scripts"])
def test_a_copy_of_each_of_its_scripts_builds(copies, name):
    gmsh = pytest.importorskip("gmsh")
    build = runpy.run_path(str(copies / "geometry" / f"{name}.py"))["build"]
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Verbosity", 0)
        build(**{"tile": 0.1} if name == "box" else {"refinement": 0.25})
        assert gmsh.model.getPhysicalGroups(gmsh.model.getDimension())
    finally:
        gmsh.finalize()


def test_the_scripts_of_its_cases_import(copies):
    scripts = list(copies.glob("studies/*/*.py"))
    assert scripts
    assert all(callable(runpy.run_path(str(path))["build"]) for path in scripts)


def test_its_result_folder_reruns_from_the_script_inside(copies, tmp_path):
    """100 kW/m² through 0.1 m at 20 W/(m K) take 500 K."""
    folder, out = copies / "ribbon-results", tmp_path / "again"
    assert main(["run", str(folder), "--no-report", "--out", str(out)]) == 0
    before, again = map(fem_oven.load_result, (folder, out))
    assert again.case.mesh.script.read_bytes() == (copies / "geometry/web_face.py").read_bytes()
    assert again.probes["tip"] == pytest.approx([1100])
    assert again.temperature() == pytest.approx(before.temperature())


@pytest.mark.filterwarnings("ignore:.*found in sys.modules")
def test_its_modules_run_as_programs(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["fem_oven", "--version"])
    with pytest.raises(SystemExit, match="0"):
        runpy.run_module("fem_oven", run_name="__main__")
    assert capsys.readouterr().out.startswith("fem-oven ")
    folders = {"meshes": tmp_path, "geometry": paths.data_folder("geometry")}
    monkeypatch.setattr(paths, "data_folder", folders.get)
    monkeypatch.setattr(sys, "argv", ["gmsh_driver", "web_face"])
    runpy.run_module("fem_oven.mesh.gmsh_driver", run_name="__main__")
    assert any("ribbon" in part.groups for part in read_file(tmp_path / "web_face.msh").elements)


def test_its_reduced_model_answers_as_its_manual_says():
    model = fem_oven.realtime.load_reduced(HERE.parent / "realtime" / "format_1.npz")
    setpoint = model.inputs["controller.zone.setpoint"]
    assert (setpoint.unit, setpoint.low) == ("K", 300)
    live = model.start()
    with pytest.warns(fem_oven.realtime.RangeWarning):
        probes = live.step(1.0, {"controller.zone.setpoint": 2 * setpoint.high})
    assert probes["mid"] == pytest.approx(300 + 60 / (1e-5 * 7200 * 400), abs=0.05)  # 60 W for 1 s
    sensor = model.soft_sensor(["mid"], noise=1.0, uncertain={"heat.main": 0.1})
    sensor.step(20, readings={"mid": 345.0})
    assert sensor.factors["heat.main"] > 1
