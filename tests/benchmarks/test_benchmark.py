import json
import shutil
import sys

import numpy as np
import pytest

import fem_oven
from fem_oven.case.source import parse_settings
from fem_oven.cli import main
from fem_oven.errors import SolveError
from fem_oven.paths import data_folder, data_module

measure = data_module("benchmarks", "timing").measure


def test_a_run_is_measured_by_its_own_memory_and_threads(tmp_path):
    code = "import os, time; a = b'x' * 200_000_000; time.sleep(1)"
    code += "; print(os.environ['OMP_NUM_THREADS'])"
    cost = measure([sys.executable, "-c", code], tmp_path / "a.log", threads=1)
    assert 200 < cost["peak_memory_MB"] < 260
    assert (tmp_path / "a.log").read_text().strip() == "1"
    with pytest.raises(SolveError, match="ZeroDivisionError"):
        measure([sys.executable, "-c", "1 / 0"], tmp_path / "b.log", threads=1)


def test_the_error_is_taken_at_the_reference_times_that_were_run():
    error = data_module("benchmarks", "oven").probe_error
    times = np.array([0, 300, 600.0])
    reference = np.loadtxt(data_folder("studies") / "oven/benchmark.csv", delimiter=",", skiprows=1)
    assert reference[:2, 0].tolist() == [300, 600]
    probes = {"M": np.array([22, *reference[:2, 1] + [1, -3]]) + 273.15, "V1": np.zeros(3)}
    assert error(times, probes) == pytest.approx(3)
    assert error(times / 3, probes) is None


def test_our_lead_is_that_of_the_first_setting_that_is_as_accurate():
    class Bench(data_module("benchmarks", "oven").Bench):
        def __init__(self, *runs):
            self.runs, self.repeats = iter(runs), 3

        def _oven(self, *_):
            return dict(zip(("error_K", "wall_s"), next(self.runs), strict=True))

    bench = Bench((5.1, 1), (4, 9), (4, 2), (4, 3))
    rows = list(bench._as_accurate({"error_K": 5, "wall_s": 60}))
    assert [row.get("times_faster") for row in rows] == [None, 20]


def test_the_shadowed_scene_is_shapiros():
    views = data_module("benchmarks", "view_factors")
    matrix = views.ours(views.shapiro(2), "1e-3")
    published = [0.11562061, 0.08420429, 0.19861318]
    assert matrix[[0, 0, 1], [1, 2, 3]] == pytest.approx(published, abs=1e-3)


def test_the_other_checkout_runs_its_own_code_on_copies_of_its_own_files(tmp_path):
    other = tmp_path / "other"
    for name in ("studies", "geometry", "meshes"):
        shutil.copytree(data_folder(name), other / name)
    (other / "fem_oven").mkdir()
    (other / "fem_oven/__init__.py").touch()
    (other / "fem_oven/__main__.py").write_text("print('the other one')")
    (other / "geometry/oven.py").write_text("# theirs")
    program = data_module("benchmarks", "installation").Installation.at(other)
    measure(program.command, tmp_path / "log", 1, program.environment)
    assert (tmp_path / "log").read_text().strip() == "the other one"
    case = fem_oven.load_case(program.own_case(tmp_path, "script", "geometry/oven.py"))
    assert case.mesh.script.read_text() == "# theirs"
    case = fem_oven.load_case(program.own_case(tmp_path, "file", "meshes/oven.msh"))
    assert case.mesh.file.parent == tmp_path


def test_runs_take_turns_and_each_row_is_the_run_of_median_time(tmp_path, monkeypatch):
    seconds, cases = iter([2, 9, 1, 1, 3, 1, 7, 4, 1] + [1, 3] * 3), []

    def run(bench, name, settings, program=None, case="oven"):
        cases.append(fem_oven.load_case(case, parse_settings(settings)))
        return {"wall_s": (time := next(seconds)), "peak_memory_MB": time**2}

    bench = data_module("benchmarks", "oven").Bench
    monkeypatch.setattr(bench, "_oven", run)
    monkeypatch.setattr(bench, "_measure", lambda *_, **__: None)
    assert main(["benchmark", "compare", "properties", "--out", str(tmp_path)]) == 0
    summary = json.loads((tmp_path / "summary.json").read_text("utf-8"))
    ratios = [(row["time_ratio"], row["memory_ratio"]) for row in summary["compare"]]
    assert ratios == [(1, 1), (2, 4), (0.5, 0.25)]
    assert [row["time_ratio"] for row in summary["properties"]] == [1, 3]
    assert cases[-1].materials["alumina"].specific_heat.depends == {"temperature"}


def test_bad_input_is_refused_before_any_run(tmp_path):
    for words in (
        ["calculx"],
        ["--threads", "0"],
        ["--repeats", "0"],
        ["--set", "time.edn=1"],
        ["--beside", str(tmp_path)],
        ["scaling", "--beside", str(tmp_path)],
    ):
        assert main(["benchmark", *words, "--out", str(tmp_path / "out")]) == 2
    assert not (tmp_path / "out").exists()
