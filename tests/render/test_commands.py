"""Pictures as `run`, `render` and `view` deliver them."""

import json
import os
import shutil
import subprocess
import sys

import pytest
from support import write_case

import fem_oven
from fem_oven.cli import main
from fem_oven.render.gallery import check_pictures
from fem_oven.render.histories import panels


def pictures_in(folder):
    return {path.stem for path in folder.glob("*.png")}


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bar")
    return fem_oven.solve(fem_oven.load_case(write_case(folder)), folder / "out").folder


@pytest.mark.parametrize(
    ("name", "table", "words"),
    [
        ("a", {"body": "bra"}, ["pictures.a.body", "did you mean 'bar'"]),
        ("a", {"slice": "x = 2 m"}, ["pictures.a.slice", "0 to 0.1 m"]),
        ("a", {"probes": "mad"}, ["pictures.a.probes", "did you mean 'mid'"]),
        ("a", {"field": "flux"}, ["pictures.a.field", "heat_flux"]),
        ("../a", {}, ["names a file"]),
        ("Histories", {}, ["rename"]),
    ],
)
def test_a_bad_picture_is_refused_before_the_solve(name, table, words, tmp_path, capsys):
    case = write_case(tmp_path, pictures={name: table})
    assert main(["run", str(case), "--out", str(tmp_path / "out"), "--no-report"]) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert all(word in message for word in ["bar.toml", *words]), message
    assert not (tmp_path / "out").exists()


def test_an_unknown_picture_is_looked_for_among_the_pictures(solved, capsys):
    assert main(["render", str(solved), "--picture", "mesh"]) == 2
    assert "no picture 'mesh'; there are none" in capsys.readouterr().err


def test_a_late_picture_stops_only_a_run_that_asks_for_it(tmp_path, capsys):
    run = ["run", str(write_case(tmp_path, pictures={"a": {"time": 101}})), "--no-report", "--out"]
    assert main([*run, str(tmp_path / "copy")]) == 0
    assert main([*run, str(tmp_path / "asked"), "--set", "pictures.a.time=102"]) == 2
    assert "pictures.a.time: the run ends at 100 s" in capsys.readouterr().err


def test_a_users_own_file_is_not_drawn_over(tmp_path):
    case = fem_oven.load_case(write_case(tmp_path, pictures={"photo": {}}))
    (tmp_path / "photo.png").write_text("mine")
    with pytest.raises(fem_oven.InputError, match="would replace"):
        check_pictures(case, tmp_path)


def test_a_picture_is_never_drawn_outside_its_folder(tmp_path, caplog):
    case = fem_oven.load_case(write_case(tmp_path, time=None, pictures={"../up": {}}))
    fem_oven.write_report(fem_oven.solve(case, tmp_path / "out").folder)
    assert "names a file" in caplog.text
    assert not pictures_in(tmp_path)


def test_a_shortened_run_warns_and_keeps_no_stale_picture(tmp_path, capsys):
    tables = {
        "early": {"time": 10, "range": "moment"},
        "late": {"time": 90},
        "cutaway": {"time": 90},
    }
    case, out = write_case(tmp_path, pictures=tables), tmp_path / "out"
    assert main(["run", str(case), "--out", str(out)]) == 0
    assert main(["render", str(out), "--slice", "y", "--field", "heat-flux"]) == 0
    assert pictures_in(out) == {"cutaway", "histories", "early", "late", "heat_flux-slice"}
    assert not capsys.readouterr().err
    (out / "mine.png").touch()

    assert main(["run", str(case), "--out", str(out), "--overwrite", "--set", "time.end=50"]) == 0
    assert "pictures.late.time: the run ends at 50 s" in capsys.readouterr().err
    assert pictures_in(out) == {"cutaway", "histories", "early", "mine"}
    assert main(["run", str(out), "--out", str(tmp_path / "again"), "--no-report"]) == 0
    assert main(["render", str(out), "--out", str(out / "mine.png")]) == 2


@pytest.mark.parametrize(
    ("module", "text", "words"),
    [
        ("vtkmodules", "raise ImportError('No module named vtkmodules')", "pip install vtk"),
        ("vtkmodules", "import os; os._exit(134)", "libosmesa6"),
        ("matplotlib", "raise ImportError('No module named matplotlib')", "pip install matplotlib"),
    ],
)
def test_a_failed_render_names_its_package_and_costs_nothing(
    module, text, words, tmp_path, capsys, monkeypatch
):
    (tmp_path / f"{module}.py").write_text(text)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    case, out = write_case(tmp_path, time=None), tmp_path / "out"
    assert main(["run", str(case), "--out", str(out)]) == 0
    assert words in capsys.readouterr().err
    assert words in (out / "report.html").read_text("utf-8")
    assert fem_oven.load_result(out).summary["status"] == "complete"
    if module == "vtkmodules":
        assert 'class="view"' in (out / "report.html").read_text("utf-8")
        assert main(["render", str(out), "--cut", "x"]) == 1
        assert not pictures_in(out)


def test_a_run_that_was_killed_still_gets_its_report(solved, tmp_path):
    folder = shutil.copytree(solved, tmp_path / "out")
    (folder / "summary.json").write_text(json.dumps({"format": 1, "status": "unfinished"}))
    assert main(["render", str(folder)]) == 0
    report = (folder / "report.html").read_text("utf-8")
    assert "This run is unfinished" in report
    assert '<td>heat.main<td class="number">1000' in report  # 10 W for 100 s


def test_a_failed_solve_leaves_a_report_of_what_it_reached(tmp_path):
    case = write_case(tmp_path, heat={"main": {"body": "bar", "power": -400}})
    assert main(["run", str(case), "--out", str(tmp_path / "out")]) == 1
    assert "This run failed" in (tmp_path / "out/report.html").read_text("utf-8")


def test_histories_hold_derived_quantities_and_set_points(tmp_path):
    case = write_case(
        tmp_path,
        derived={
            "spread": {"kind": "range", "body": "bar"},
            "top": {"kind": "greatest", "body": "bar"},
        },
        controller={
            "zone": {
                "probe": "mid",
                "heater": "heat.main",
                "setpoint": "30 degC",
                "proportional_band": 10,
            }
        },
    )
    found = panels(fem_oven.solve(fem_oven.load_case(case)))
    temperatures = {curve.name: curve.values for curve in found["Temperature (°C)"]}
    assert list(temperatures) == ["zone set point", "mid", "top"]
    assert temperatures["zone set point"] == pytest.approx(30)
    assert temperatures["top"][0] == pytest.approx(20)
    assert [curve.name for curve in found["Range (K)"]] == ["spread"]


@pytest.mark.skipif(sys.platform != "linux", reason="others always have a display")
def test_view_without_a_display_says_what_to_do(solved, capsys, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    assert main(["view", str(solved)]) == 1
    (message,) = capsys.readouterr().err.splitlines()
    assert "no display" in message
    assert "report.html" in message


WINDOW = """
import json, sys
import fem_oven
from fem_oven.render.window import Window

window = Window(fem_oven.load_result(sys.argv[1]), {})
window.plotter.show(interactive=False, auto_close=False)
seen = [window.plotter.render_window.GetClassName(), window.surface["values"].max()]
window.slider.GetRepresentation().SetValue(0)
window.slider.InvokeEvent("InteractionEvent")
window.plane.SetNormal(1, 0, 0)
window.plane.SetOrigin(window.camera.placed([0.03, 0, 0]))
window.plane.InvokeEvent("EndInteractionEvent")
reach = window.surface.points / window.camera.factors + window.camera.centre
print(json.dumps([*seen, window.surface["values"].max(), reach[:, 0].max()]))
"""


@pytest.mark.skipif(not shutil.which("xvfb-run"), reason="needs a virtual screen")
def test_the_window_follows_its_slider_and_plane(solved):
    command = ["xvfb-run", "-a", sys.executable, "-c", WINDOW, str(solved)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stderr
    kind, at_the_end, at_the_start, reach = json.loads(done.stdout.splitlines()[-1])
    assert kind == "vtkXOpenGLRenderWindow"
    assert at_the_end == pytest.approx(
        fem_oven.load_result(solved).field(-1).max() - 273.15, abs=0.01
    )
    assert at_the_start == pytest.approx(20)
    assert reach == pytest.approx(0.03)
