"""Temperatures that the loads cannot explain are warned of, and the advice helps."""

import re

import numpy as np
import pytest
from support import bar, bricks, kelvin, solve_on, write_case, write_msh

import fem_oven

BOARD = {"conductivity": 0.15, "density": 500, "specific_heat": 1000}
DIFFUSIVITY = 0.15 / 5e5
HOT = {"initial": {"temperature": "1200 degC"}, "time": {"end": 20}}
FACE = {"surface": "bar_x0"}
QUENCH = {"convection": {"air": FACE | {"coefficient": 1000, "ambient": "20 degC"}}}
RAMP = {"time": [0, 5], "value": ["1200 degC", "20 degC"]}
PULSES = {"expression": "where(t % 7 < 0.2, 1e5, 0)"}


def board():
    return bar("quad", 4, 0.04, order=1)


@pytest.mark.parametrize(
    "loads",
    [
        QUENCH,
        QUENCH | {"heat": {"trace": {"body": "bar", "power": 1}}},
        QUENCH | {"flux": {"lamp": {"surface": "bar_x1", "value": {"expression": "1 + t"}}}},
        {"temperature": {"face": FACE | {"value": RAMP}}},
        {"convection": {"air": FACE | {"coefficient": 1e3, "ambient": kelvin("300 + t + y")}}},
        {"flux": {"drain": FACE | {"value": -2e4}}},
        {"flux": {"film": FACE | {"value": {"expression": "1000*(300 - T)"}}}},
        {"gas_flow": {"jet": FACE | {"flow": 1, "inlet": RAMP, "coefficient": 1000}}},
        {"enclosure": {"room": {"emissivity": {"bar_x0": 0.9}, "ambient": "20 degC"}}},
    ],
)
def test_an_overshoot_is_placed_whatever_the_load(loads):
    summary = solve_on(board(), BOARD, **HOT, **loads).summary
    (warning,) = summary["warnings"]
    assert re.search(r"'bar' at \(0.01, .* at t = .* s, .* above the hottest", warning)
    assert summary["overshoot_K"] == pytest.approx(summary["maximum_degC"] - 1200, abs=0.1)


@pytest.mark.parametrize(
    "loads",
    [
        {"flux": {"lamp": FACE | {"value": PULSES}}},
        {"flux": {"lamp": FACE | {"value": {"expression": "1e4*sin(t)"}}}},
        {"flux": {"film": FACE | {"value": {"expression": "1000*(1600 - T)"}}}},
        {"heat": {"core": {"body": "bar", "power_density": PULSES}}},
        {"heat": {"core": {"body": "bar", "power_density": {"expression": "1e9*(x - 0.001)"}}}},
        {"convection": {"air": FACE | {"coefficient": 1e3, "ambient": kelvin("1473+300*sin(t)")}}},
        {"enclosure": {"room": {"emissivity": {"bar_x0": 0.9}, "ambient": "1400 degC"}}},
    ],
)
def test_a_resolved_case_raises_no_alarm(loads):
    steel = BOARD | {"conductivity": 20}
    result = solve_on(bar("quad", 8, 0.004), steel, **HOT, **loads)
    assert result.summary["maximum_degC"] > 1200.1
    assert not result.summary["warnings"]


def test_a_flash_inside_a_long_step_raises_no_alarm():
    flash = {"body": "bar", "power_density": {"expression": "1e7*exp(-9*(t - 77.7)^2)"}}
    time = {"end": 100, "step": 100, "output_every": 100}
    result = solve_on(board(), BOARD, heat={"flash": flash}, **HOT | {"time": time})
    assert result.summary["maximum_degC"] == pytest.approx(1200 + 20 * np.sqrt(np.pi / 9))
    assert not result.summary["warnings"]


def test_a_steady_overshoot_is_placed():
    film = {"surface": "bar_y1", "coefficient": 1e3, "ambient": "1000 K"}
    held = {"end": FACE | {"value": "300 K"}}
    result = solve_on(bar("quad", order=1), convection={"gas": film}, temperature=held)
    below, above = result.summary["warnings"]
    assert re.search(r"'bar' at \(0.25, 0\) m .* below the coldest", below)
    assert re.search(r"'bar' at \(0.25, 1\) m .* above the hottest", above)


def test_a_ripple_under_absolute_zero_is_no_result():
    lamp = {"lamp": FACE | {"value": 1e6}}
    with pytest.raises(fem_oven.SolveError, match=r"under absolute zero.*'bar' at.*too thick"):
        solve_on(board(), BOARD, flux=lamp, **HOT | {"initial": {"temperature": "20 degC"}})


def test_one_overdrawn_corner_is_no_result():
    with pytest.raises(fem_oven.SolveError, match=r"more heat was drawn by flux\.drain"):
        solve_on(bar("quad", 20, 0.04), BOARD, flux={"drain": FACE | {"value": -1e5}}, **HOT)


def test_a_resumed_run_keeps_its_warning(tmp_path):
    case = fem_oven.load_case(write_case(tmp_path, materials={"steel": BOARD}, heat=None, **HOT))
    case = case.replace({"mesh.order": 1})

    def interrupt(name, share):
        if name == "solve" and share and share > 0.9:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fem_oven.solve(case, tmp_path / "out", progress=interrupt)
    resumed = fem_oven.solve(case, tmp_path / "out", resume=True).summary
    assert resumed["overshoot_K"] == pytest.approx(resumed["maximum_degC"] - 1200)
    assert "above the hottest" in resumed["warnings"][0]


def follow(case, exact):
    """The error of the probe before and after doing what the warning says."""
    first = fem_oven.solve(case)
    (warning,) = first.summary["warnings"]
    if found := re.search(r"Set (\S+) = ([\d.]*\d)", warning):
        change = {found[1]: float(found[2]) if "." in found[2] else int(found[2])}
    else:
        change = {re.search(r"Remove (\S+),", warning)[1]: None}
    second = fem_oven.solve(case.replace(change))
    return *change, *(abs(r.probes["face"][-1] - exact) for r in (first, second))


def lamp_case(folder, **tables):
    """20 kW/m² on a half-space of board for 120 s, after which its face is at 922.7 °C."""
    tables = {
        "materials": {"steel": BOARD},
        "heat": None,
        "convection": None,
        "flux": {"lamp": FACE | {"value": 2e4}},
        "time": {"end": 120},
        "probes": {"face": [0, 0, 0]},
    } | tables
    exact = 293.15 + 2 * 2e4 / 0.15 * np.sqrt(DIFFUSIVITY * 120 / np.pi)
    return fem_oven.load_case(write_case(folder, **tables)), exact


def test_the_advice_for_a_linear_mesh_file_helps(tmp_path):
    key, before, after = follow(*lamp_case(tmp_path))
    assert key == "mesh.order"
    assert after < before / 2


def test_the_advice_for_a_script_helps(tmp_path):
    (tmp_path / "bar.geo").write_text(
        'SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 60, 30}; Mesh.MeshSizeMax = 15;'
        'Physical Surface("bar") = {1}; Physical Curve("bar_x0") = {4};\n'
    )
    mesh = {"script": "bar.geo", "unit": "mm", "kind": "planar"}
    key, before, after = follow(*lamp_case(tmp_path, mesh=mesh))
    assert key == "mesh.refinement"
    assert after < before / 2


def test_the_advice_for_a_long_fixed_step_helps(tmp_path):
    """The bar cools with a time constant of 7 min, so two hours leave it at the ambient."""
    air = {"air": {"surface": "bar_x1", "coefficient": 1e4, "ambient": "20 degC"}}
    tables = {"heat": None, "convection": air, "probes": {"face": [0, 0, 0]}}
    time = {"end": 7200, "step": 7200, "output_every": 7200}
    case = fem_oven.load_case(write_case(tmp_path, **tables, initial=HOT["initial"], time=time))
    key, before, after = follow(case, 293.15)
    assert key == "time.step"
    assert after < 0.1 < before


def test_studies_pass_on_the_warnings_of_their_runs(tmp_path):
    case, exact = lamp_case(tmp_path)
    log = tmp_path / "log.csv"
    log.write_text(f"time_s,face_K\n60,{293.15 + (exact - 293.15) / 2**0.5}\n120,{exact}\n")
    logs = [{"of": "face", "file": str(log), "time": "time_s", "value": "face_K"}]
    plan = {"parameters": {"flux.lamp.value": {"range": "1e4..3e4"}}, "runs": {"A": {"logs": logs}}}
    fit = fem_oven.calibrate(case, plan, tmp_path / "fit", workers=0)
    files = [tmp_path / f"{cells}.msh" for cells in (6, 9, 14)]
    for file in files:
        write_msh(
            file, bricks(("bar", "hexahedron", (int(file.stem), 1, 1), (0, 0, 0), (100, 10, 10)))
        )
    levels = fem_oven.converge(case, meshes=files, workers=0)
    for study in (fit, levels):
        assert any("below the coldest" in warning for warning in study.summary["warnings"])
