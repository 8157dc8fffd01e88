import json

import numpy as np
import pytest
from scipy.optimize import lsq_linear
from support import SIGMA, bar, bricks, case_for, kelvin, welded, write_case

import fem_oven
from fem_oven.analysis.design.problem import problem_of
from fem_oven.analysis.design.search import Search
from fem_oven.case.tables import read_sheet
from fem_oven.cli import main
from fem_oven.mesh.raw import build_mesh
from fem_oven.progress import silent

RAMP = {"time": [0, 100], "value": ["300 K", "400 K"]}


def lump(design, material=None, **tables):
    """A unit cube of 1000 J/K that loses 5 W/K to 300 K."""
    mesh = bar(cells=1, order=1)
    base = {
        "initial": {"temperature": "300 K"},
        "heat": {"main": {"body": "bar", "power": 0}},
        "convection": {"air": {"surface": "bar_x1", "coefficient": 5, "ambient": "300 K"}},
        "time": {"end": 100, "output_every": 5, "tolerance": 0.01},
        "design": {"body": "bar", "temperature": RAMP, "heaters": "main", "interval": 20} | design,
    }
    case = case_for(
        mesh, {"density": 1000, "conductivity": 1e6} | (material or {}), **base | tables
    )
    return fem_oven.build_model(case, mesh)


def strip(design, **tables):
    """Four heated lengths of a bar, cooled at one end and along one side."""
    parts = [(f"p{k}", "quad", (3, 1), (k, 0), (k + 1, 0.2)) for k in range(4)]
    mesh = build_mesh(welded(bricks(*parts)), kind="planar", order=2)
    names = [name for name, *_ in parts]
    cooled = ["p0_x0", *(f"{name}_y1" for name in names)]
    base = {
        "heat": {name: {"body": name, "power": 0} for name in names},
        "convection": {"air": {"surface": cooled, "coefficient": 1, "ambient": "300 K"}},
        "design": {"body": names, "temperature": "400 K", "heaters": names} | design,
    }
    return fem_oven.build_model(case_for(mesh, {"conductivity": 3}, **base | tables), mesh)


def furnace(design, **tables):
    """A plate under two radiant strips, in a cold room."""
    raw = bricks(
        ("plate", "quad", (6, 1), (0, 0), (0.3, 0.002)),
        ("left", "quad", (2, 1), (-0.1, 0.05), (0.15, 0.051)),
        ("right", "quad", (2, 1), (0.16, 0.08), (0.4, 0.081)),
    )
    mesh = build_mesh(raw, kind="planar", order=2)
    faces = {"plate_y1": 0.7, "left_y0": 0.9, "right_y0": 0.9}
    base = {
        "initial": {"temperature": "300 K"},
        "heat": {name: {"body": name, "power": 0} for name in ("left", "right")},
        "enclosure": {"room": {"emissivity": faces, "ambient": "300 K", "accuracy": 0.01}},
        "time": {"end": 600, "output_every": 25, "tolerance": 0.05},
        "design": {
            "surface": "plate_y1",
            "temperature": kelvin("300 + 500 * sin(pi * t / 1200)**2"),
            "heaters": ["left", "right"],
            "interval": 100,
        }
        | design,
    }
    material = {"density": 2700, "specific_heat": 900, "conductivity": 200}
    return fem_oven.build_model(case_for(mesh, material, **base | tables), mesh)


@pytest.mark.parametrize("method", ["bounded", "svd"])
def test_a_lump_on_a_ramp_needs_its_exact_power(method):
    schedule = fem_oven.design(lump({"method": method}))
    assert schedule.reached
    assert schedule.powers["heat.main"] == pytest.approx(1000 + 5 * schedule.times, rel=2e-3)
    assert schedule.summary["energy_J"] == pytest.approx(125_000, rel=1e-3)
    assert schedule.summary["forward_runs"] <= 3


def test_a_radiating_lump_needs_its_exact_flux():
    glow = {"surface": "bar_x1", "emissivity": 0.5, "ambient": "300 K"}
    model = lump(
        {"heaters": "flux.lamp", "temperature": kelvin("300 + 7 * t"), "interval": 5},
        flux={"lamp": {"surface": ["bar_x0", "bar_y0"], "value": 0}},
        ambient_radiation={"room": glow},
    )
    schedule = fem_oven.design(model)
    t = schedule.times
    exact = 7000 + 35 * t + 0.5 * SIGMA * ((300 + 7 * t) ** 4 - 300.0**4)
    assert schedule.powers["flux.lamp"] == pytest.approx(exact, rel=0.01)
    assert schedule.case.flux["lamp"].value(50) == pytest.approx(exact[10] / 2, rel=0.01)


def test_a_varying_specific_heat_needs_its_exact_power():
    capacity = {"temperature": ["300 K", "400 K"], "value": [1, 3]}
    schedule = fem_oven.design(lump({"tolerance": 0.2}, {"specific_heat": capacity}))
    assert schedule.powers["heat.main"] == pytest.approx(1000 + 25 * schedule.times, rel=0.01)


@pytest.mark.parametrize("method", ["bounded", "svd"])
def test_a_steady_radiator_is_designed_from_cold(method):
    glow = {"surface": "bar_x1", "emissivity": 1, "ambient": "300 K"}
    design = {"temperature": "1500 K", "tolerance": 1, "interval": None, "method": method}
    schedule = fem_oven.design(lump(design, time=None, ambient_radiation={"room": glow}))
    assert schedule.reached
    exact = 6000 + SIGMA * (1500.0**4 - 300.0**4)
    assert schedule.powers["heat.main"] == pytest.approx(exact, rel=1e-3)


def test_a_weak_heater_gives_the_closest_design_and_its_error():
    schedule = fem_oven.design(lump({"max_power": "0.5 kW"}))
    assert not schedule.reached
    assert schedule.powers["heat.main"] == pytest.approx(500, rel=1e-3)
    assert schedule.summary["largest_error_K"] == pytest.approx(100 * np.exp(-0.5), rel=1e-3)
    assert "too cold at 100 s" in schedule.summary["verdict"]
    assert "max_power" in schedule.summary["verdict"]


def test_heaters_cannot_cool_unless_they_may_go_negative():
    falling = {"temperature": kelvin("300 - t")}
    schedule = fem_oven.design(lump(falling))
    assert schedule.summary["largest_error_K"] == pytest.approx(100, abs=0.01)
    assert fem_oven.design(lump(falling | {"min_power": -2000})).reached
    unbounded = fem_oven.design(lump(falling | {"method": "svd"}))
    assert unbounded.summary["largest_error_K"] < 0.1
    assert not unbounded.reached


def test_the_rate_limit_holds_and_binds():
    wanted = {"time": [0, 50], "value": ["300 K", "400 K"]}
    schedule = fem_oven.design(lump({"temperature": wanted, "max_rate": "1.2 kW/min"}))
    rates = np.diff(schedule.powers["heat.main"]) / np.diff(schedule.times)
    assert 50 in schedule.times
    assert abs(rates).max() == pytest.approx(20, rel=1e-4)
    assert abs(rates).max() <= 20 * (1 + 1e-12)


@pytest.fixture(scope="module")
def influence():
    """The strip's weighted answer to each heater from plain runs, and to a rise of 100 K."""
    model = strip({})
    root = np.sqrt(problem_of(model).weights)
    cases = (model.case.replace({f"heat.p{k}.power": 1}) for k in range(4))
    rises = [fem_oven.solve(fem_oven.build_model(c, model.mesh)).temperature() - 300 for c in cases]
    return root[:, None] * np.transpose(rises), 100 * root


@pytest.mark.parametrize("p", [1, 2, 4])
def test_a_steady_design_is_the_textbook_truncated_svd(influence, p):
    matrix, wanted = influence
    u, s, vt = np.linalg.svd(matrix, full_matrices=False)
    schedule = fem_oven.design(strip({"method": "svd", "terms": p}))
    summary = schedule.summary
    assert summary["singular_values_K_per_W"] == pytest.approx(s, rel=1e-5)
    expected = vt[:p].T @ (u.T @ wanted / s)[:p]
    assert np.ravel(list(schedule.powers.values())) == pytest.approx(expected, rel=1e-4)
    assert summary["predicted_error_by_terms_K"][p - 1] == pytest.approx(
        summary["largest_error_K"], rel=1e-3
    )


def test_bounded_least_squares_agrees_with_scipy(influence):
    expected = lsq_linear(*influence, (0, [105, np.inf, np.inf, np.inf]), tol=1e-12).x
    design = {"max_power": {"heat": {"p0": 105}}, "tolerance": 50, "regularisation": 1e-6}
    schedule = fem_oven.design(strip(design))
    assert np.ravel(list(schedule.powers.values())) == pytest.approx(expected, rel=1e-3)
    assert schedule.summary["at_limit"]["max_power"] == ["heat.p0"]


def test_a_tolerance_that_least_squares_misses_is_still_met():
    plain = fem_oven.design(strip({"tolerance": 50})).summary["largest_error_K"]
    assert fem_oven.design(strip({"tolerance": 0.85 * plain})).reached


def test_the_range_is_held_at_the_cost_of_the_mean():
    design = {"max_power": {"p0": 60}, "tolerance": 100}
    free = fem_oven.design(strip(design)).summary
    held = fem_oven.design(strip(design | {"max_range": free["largest_range_K"] / 2})).summary
    assert held["reached"]
    assert held["rms_error_K"] > free["rms_error_K"]


def controlled():
    zone = {"probe": "end", "heater": "heat.p3", "setpoint": "340 K"}
    return strip(
        {"heaters": ["p0", "p1"], "interval": 0.2},
        heat={f"p{k}": {"body": f"p{k}", "power": 200 if k == 3 else 0} for k in range(4)},
        controller={"zone": zone | {"proportional_band": 100, "integral_time": 0.2}},
        temperature={"base": {"surface": "p0_x0", "value": "300 K"}},
        initial={"temperature": "300 K"},
        probes={"end": [3, 0.1]},
        time={"end": 1, "tolerance": 1e-3},
    )


@pytest.mark.parametrize(("build", "level"), [(lambda: furnace({}), 4000), (controlled, 20)])
def test_sensitivities_match_differences_of_full_runs(build, level):
    problem = problem_of(build())
    search = Search(problem, silent)
    powers = np.full((len(problem.knots), 2), float(level))
    change = 0.05 * level * np.random.default_rng(1).uniform(-1, 1, powers.shape)
    up, down = (search.run(powers + sign * change).temperatures for sign in (1, -1))
    exact = (up - down)[problem.samples] / 2
    predicted = search.about(search.run(powers)).sensitivity(change)
    assert np.linalg.norm(predicted - exact) < 0.08 * np.linalg.norm(exact)


@pytest.mark.parametrize("method", ["bounded", "svd"])
def test_a_radiant_furnace_is_designed_from_cold_in_few_runs(method):
    schedule = fem_oven.design(furnace({"tolerance": 10, "method": method}))
    assert schedule.reached
    assert schedule.summary["forward_runs"] <= 10
    result = fem_oven.solve(fem_oven.build_model(schedule.case, schedule.result.mesh))
    assert result.temperature()[result.mesh.points[:, 1] < 0.01] == pytest.approx(800, abs=10)


BAR = {
    "body": "bar",
    "temperature": {"time": [0, 100], "value": ["20 degC", "50 degC"]},
    "heaters": ["main", "flux.end"],
    "interval": 25,
}
END = {"end": {"surface": "bar_x1", "value": 0}}


def test_the_written_case_reads_the_schedule_from_anywhere(tmp_path, capsys):
    path = write_case(tmp_path / "in", design=BAR, flux=END)
    command = ["design", str(path), "--out", str(tmp_path / "out")]
    assert main(command) == 0
    assert "The target is reached" in capsys.readouterr().out
    assert main(command) == 2
    path.with_name("bar.msh").unlink()
    folder = (tmp_path / "out").rename(tmp_path / "moved")
    assert "schedule.csv" in (folder / "case.toml").read_text()
    result = fem_oven.solve(fem_oven.load_case(folder))
    errors = [abs(result.field(k) - 293.15 - 0.3 * t).max() for k, t in enumerate(result.times)]
    summary = json.loads((folder / "summary.json").read_text())
    assert max(errors) == pytest.approx(summary["largest_error_K"], abs=1e-3)
    # Uniform only if the flux replaces what the end loses, 1000 W/m²K × 30 K.
    sheet = read_sheet(folder / "schedule.csv")
    assert sheet.numbers("flux.end_W_per_m2")[-1] == pytest.approx(30_000, rel=0.02)
    assert sheet.numbers("heat.main_W") == pytest.approx(7200 * 440.5 * 1e-5 * 0.3, rel=0.01)


def test_an_unreachable_steady_target_exits_with_1_and_is_written(tmp_path, capsys):
    design = {"surface": "bar_x1", "temperature": "120 degC", "heaters": "main", "max_power": 4}
    path = write_case(tmp_path, design=design, time=None)
    assert main(["design", str(path), "--out", str(tmp_path / "out")]) == 1
    assert "closest design is at worst 60 K too cold" in capsys.readouterr().out
    assert fem_oven.load_case(tmp_path / "out").heat["main"].power() == pytest.approx(4)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("design.heaters=mian", "design.heaters: no heater 'mian'"),
        ('design.heaters=["main", "heat.main"]', "twice"),
        ("design.body=rod", "design.body: the mesh has no body"),
        ("design.surface=bar_x0", "exactly one"),
        ("design.max_power.other=3", "design.max_power: no heater 'other'"),
        ("design.max_power=-1", "must exceed min_power"),
        ("design.max_rate=3 K", "design.max_rate"),
        ("design.terms=1", 'needs method = "svd"'),
        ("design.interval=1e-9", "unknown powers"),
        ('flux.end.value={expression="1e3 * y"}', "varies with position"),
    ],
)
def test_bad_input_is_refused(tmp_path, capsys, setting, message):
    path = write_case(tmp_path, design=BAR, flux=END)
    assert main(["design", str(path), "--set", setting, "--out", str(tmp_path / "out")]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_heaters_that_cannot_act_are_refused():
    with pytest.raises(fem_oven.InputError, match="none of them warms"):
        fem_oven.design(furnace({}, enclosure={}))
    model = controlled()
    with pytest.raises(fem_oven.InputError, match="a controller drives"):
        fem_oven.design(
            fem_oven.build_model(model.case.replace({"design.heaters": "p3"}), model.mesh)
        )
    with pytest.raises(fem_oven.InputError, match="the run is steady"):
        fem_oven.design(strip({"max_rate": 1}))
