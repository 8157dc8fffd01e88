import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
from support import write_case

import fem_oven
from fem_oven.cli import main


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("time.ned=5", ["time.ned", "did you mean 'end'"]),
        ("heat.main.body=main_filament", ["heat.main.body", "did you mean 'main_filaments'"]),
        ("convection.room.surface=quartz", ["convection.room.surface", "other kind of group"]),
        ("initial.temperature=22", ["initial.temperature", "needs its unit"]),
        ("materials.quartz.density=-1", ["materials.quartz.density", "greater than zero"]),
        ("materials.quartz.density=nan", ["materials.quartz.density", "finite"]),
        ("materials.quartz.density=3 mm", ["materials.quartz.density", "kg/m^3"]),
        ("probes.M=[0, 0.05, 0]", ["probes.M", "outside every body"]),
        ("enclosure.cavity.emissivity.radiating=1.2", ["emissivity.radiating", "at most 1"]),
        ("bodies.quartz.material=quarz", ["bodies.quartz.material", "did you mean 'quartz'"]),
        ("time.output_every=1e-6", ["time", "limit"]),
        ("format=2", ["format", "upgrade"]),
        ("heat.main=5", ["heat.main", "must be a table"]),
    ],
)
def test_bad_input_gets_one_message_before_any_long_work(
    setting, words, tmp_path, capsys, monkeypatch
):
    monkeypatch.setenv("FEM_OVEN_CACHE", str(tmp_path / "cache"))
    assert main(["run", "oven", "--out", str(tmp_path / "out"), "--set", setting]) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert all(word in message for word in ["oven.toml", *words]), message
    assert not list(tmp_path.iterdir())


def test_the_result_folder(oven):
    names = {path.name for path in oven.folder.iterdir()}
    assert names >= {"probes.csv", "energy.csv", "report.html", "histories.png", "cutaway.png"}
    table = np.genfromtxt(oven.folder / "probes.csv", delimiter=",", names=True)
    assert table["time_s"].tolist() == list(range(0, 7001, 100))
    assert table["H2_degC"] == pytest.approx(oven.probes["H2"] - 273.15)


def test_fields_open_in_vtk(oven):
    import pyvista
    from vtkmodules.vtkIOHDF import vtkHDFReader

    reader = vtkHDFReader()
    reader.SetFileName(str(oven.folder / "fields.vtkhdf"))
    reader.UpdateTimeStep(1200)
    grid = pyvista.wrap(reader.GetOutput())
    assert reader.GetNumberOfSteps() == 71
    read = pyvista.PolyData([[0.08, 0.005, -0.08]]).sample(grid)["temperature_degC"][0]
    assert read == pytest.approx(oven.probes["H1"][12] - 273.15, abs=1e-3)


def test_a_folder_reruns_alone(tmp_path):
    power = {"file": "logs/power.csv", "time": "Time", "value": "Main", "unit": "kW"}
    case = write_case(tmp_path / "my modèl", heat={"main": {"body": "bar", "power": power}})
    (case.parent / "logs").mkdir()
    (case.parent / "logs/power.csv").write_text("Time,Main\n0,0.01\n100,0.03\n")
    first, second = tmp_path / "first", tmp_path / "second"
    assert main(["run", str(case), "--out", str(first), "--no-report", "--set", "time.end=50"]) == 0
    shutil.rmtree(case.parent)
    assert main(["run", str(first / "case.toml"), "--out", str(second), "--no-report"]) == 0
    assert (first / "probes.csv").read_text() == (second / "probes.csv").read_text()
    assert json.loads((second / "summary.json").read_text())["ledger_J"]["loads"][
        "heat.main"
    ] == pytest.approx(750)
    assert "numpy" in fem_oven.load_result(second).case.versions


def test_help_loads_nothing_heavy():
    code = (
        "import sys; from fem_oven.cli import main\n"
        "try: main(['run', '--help'])\n"
        "finally: sys.exit(bool({'numpy', 'pydantic'} & set(sys.modules)))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert done.returncode == 0
    assert "--set" in done.stdout


def test_runs_started_together_each_get_a_folder(tmp_path, monkeypatch):
    case = write_case(tmp_path / "model")
    monkeypatch.chdir(tmp_path)
    assert main(["run", str(case), "--no-report", "--set", "probes.far=[9, 9, 9]"]) == 2
    assert not list(tmp_path.glob("*-results"))
    command = [sys.executable, "-m", "fem_oven", "run", str(case), "--no-report"]
    runs = [subprocess.Popen(command) for _ in range(2)]
    assert [run.wait() for run in runs] == [0, 0]
    assert len(list(tmp_path.glob("*-results/probes.csv"))) == 2
