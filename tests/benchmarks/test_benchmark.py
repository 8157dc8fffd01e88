import sys

import numpy as np
import pytest

from fem_oven.cli import main
from fem_oven.errors import SolveError
from fem_oven.paths import data_module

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
    times, probes = np.array([0, 600.0]), {"M": np.array([22, 158.1]) + 273.15, "V1": np.zeros(2)}
    assert error(times, probes) == pytest.approx(3)
    assert error(times / 2, probes) is None


def test_the_shadowed_scene_is_shapiros():
    views = data_module("benchmarks", "view_factors")
    matrix = views.ours(views.shapiro(2), "1e-3")
    published = [0.11562061, 0.08420429, 0.19861318]
    assert matrix[[0, 0, 1], [1, 2, 3]] == pytest.approx(published, abs=1e-3)


def test_bad_input_is_refused_before_any_run(tmp_path):
    for words in (["calculx"], ["--threads", "0"], ["--set", "time.edn=1"]):
        assert main(["benchmark", *words, "--out", str(tmp_path / "out")]) == 2
    assert not (tmp_path / "out").exists()
