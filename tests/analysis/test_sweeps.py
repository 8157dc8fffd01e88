import json
import subprocess
import sys

import numpy as np
import pandas
import pytest
from support import write_case

import fem_oven
from fem_oven.analysis.sweep.experiments import plan_of
from fem_oven.analysis.sweep.factors import factor_of
from fem_oven.analysis.sweep.sensitivity import indices
from fem_oven.cli import main
from fem_oven.runs import jobs

POWER, AMBIENT = "heat.main.power", "convection.air.ambient"
CONDUCTIVITY = "materials.steel.conductivity"
DRAIN = -1e6  # W; more than the bar holds, so the solve fails


def middle(power=10, conductivity=35, ambient=20):
    """The steady bar's exact temperature halfway along, °C."""
    return ambient + power / 1e-4 * (1 / 1000 + 3 * 0.1 / (8 * conductivity))


@pytest.fixture
def steady(tmp_path):
    flow = {"loss": {"kind": "heat_flow", "surface": "bar_x1"}}
    mesh = {"file": "bar.msh", "unit": "mm", "order": 2}
    return fem_oven.load_case(write_case(tmp_path, time=None, derived=flow, mesh=mesh))


@pytest.fixture
def solves(monkeypatch):
    models, solve = [], jobs.solve
    monkeypatch.setattr(jobs, "solve", lambda model: models.append(model) or solve(model))
    return models


def test_factorial_with_units_gives_the_exact_table(steady, tmp_path):
    out = tmp_path / "out"
    vary = [f"{POWER}=500 mW,0.002 kW", f"{AMBIENT}=20 degC..40 degC"]
    assert main(["sweep", str(steady.path), "--out", str(out), "--workers=0", "--vary", *vary]) == 0
    table = pandas.read_csv(out / "sweep.csv")
    power, ambient = table[f"{POWER}_mW"] / 1000, table[f"{AMBIENT}_degC"]
    assert list(zip(power, ambient, strict=True)) == [
        (p, a) for p in (0.5, 2) for a in (20, 30, 40)
    ]
    np.testing.assert_allclose(table["mid_degC"], middle(power, 35, ambient), rtol=1e-7)
    np.testing.assert_allclose(abs(table["loss_W"]), power, rtol=1e-6)
    assert (out / "effects.png").exists() and (out / "report.html").exists()


def test_a_latin_hypercube_fills_every_stratum_once():
    columns = plan_of({"a": "1..100 log", "b": ["x", "y"], "c": (0, 8)}, "lhs", 8, 3).columns
    assert sorted(np.floor(4 * np.log10(columns["a"]))) == list(range(8))
    assert sorted(np.floor(columns["c"])) == list(range(8))
    assert columns["b"].count("x") == 4


def test_morris_finds_the_exact_effects_and_solves_each_point_once(steady, tmp_path, solves):
    vary = {POWER: "1..3", AMBIENT: "20 degC..25 degC", "materials.steel.density": "1..9"}
    found = fem_oven.sweep(steady, vary, tmp_path / "out", design="morris", samples=4, workers=0)
    mid = found.sensitivity.query("response == 'mid_degC'")
    np.testing.assert_allclose(mid["mu_star"], [middle(3) - middle(1), 5, 0], atol=1e-5)
    assert list(mid["rank"]) == [1, 2, 3]
    assert len(solves) == len(found.table.iloc[:, 2:5].drop_duplicates())
    assert (tmp_path / "out" / "sensitivity.png").exists()


def test_sobol_indices_of_ishigami_survive_lost_runs():
    plan = plan_of(dict.fromkeys("abc", (-np.pi, np.pi)), "sobol", 1024, None)
    a, b, c = map(np.array, plan.columns.values())
    response = np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2
    response[[7, 500]] = np.nan
    found = indices(plan, response)
    np.testing.assert_allclose(found["first"], [0.3139, 0.4424, 0], atol=0.03)
    np.testing.assert_allclose(found["total"], [0.5576, 0.4424, 0.2437], atol=0.03)
    assert found["samples"][0] == 1022


def test_an_interrupted_sweep_resumes_and_a_failure_loses_nothing(tmp_path, solves):
    case, out = fem_oven.load_case(write_case(tmp_path)), tmp_path / "out"
    vary, options = {POWER: [1, DRAIN, 2, 4]}, {"workers": 0, "at": [50, "100 s"]}

    def interrupt(phase, share):
        if share == 0.75:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fem_oven.sweep(case, vary, out, progress=interrupt, **options)
    statuses = pandas.read_csv(out / "sweep.csv")["status"][::2]
    assert list(statuses) == ["complete", "failed", "complete", "pending"]
    with pytest.raises(fem_oven.InputError, match="holds results already"):
        fem_oven.sweep(case, vary, out, **options)
    with pytest.raises(fem_oven.InputError, match="not of this sweep"):
        fem_oven.sweep(case.replace({CONDUCTIVITY: 3}), vary, out, resume=True, **options)

    solves.clear()
    arguments = ["--vary", f"{POWER}=1,{DRAIN},2,4", "--at", "50", "100", "--workers=0", "--resume"]
    assert main(["sweep", str(case.path), "--out", str(out), *arguments]) == 1
    assert [model.case.heat["main"].power() for model in solves] == [DRAIN, 4]
    table = pandas.read_csv(out / "sweep.csv").query("status == 'complete'")
    rise = ((table["mid_degC"] - 20) / table[POWER]).to_numpy().reshape(3, 2)
    np.testing.assert_allclose(rise, rise[[0, 0, 0]], rtol=1e-3)  # the bar is linear
    assert rise[0, 0] < rise[0, 1]
    assert json.loads((out / "summary.json").read_text())["failed"] == 1


def test_a_script_needs_no_main_guard(steady, tmp_path):
    (tmp_path / "script.py").write_text(
        "import fem_oven\n"
        f"found = fem_oven.sweep(fem_oven.load_case('bar.toml'), {{'{POWER}': [1]}})\n"
        "print(found.table['mid_degC'][0])\n"
    )
    printed = subprocess.check_output([sys.executable, "script.py"], cwd=tmp_path)
    assert float(printed) == pytest.approx(middle(1))


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1, 2.5", [1, 2.5]),
        ("[1, 2]", [1, 2]),
        ("[0, 1], [0, 2]", [[0, 1], [0, 2]]),
        ("../a.msh,../b.msh", ["../a.msh", "../b.msh"]),
        ("-1.5..-.5 K", None),
    ],
)
def test_lists_are_read_as_written(text, values):
    if values is None:
        with pytest.raises(fem_oven.InputError, match="write K after each"):
            factor_of("key", text, False)
    else:
        assert factor_of("key", text, False).values == values


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ({"heat.main.powr": [1]}, {}, "did you mean 'power'"),
        ({"materials.stel.conductivity": [1]}, {}, "did you mean 'steel'"),
        ({"study.share": [1]}, {}, "does not affect"),
        ({CONDUCTIVITY: [1, -1]}, {}, "greater than zero"),
        ({"heat.main.body": ["rod", "tube"]}, {}, "no body 'rod'"),
        ({POWER: "3..1"}, {}, "lower to a higher"),
        ({POWER: "0..1 log"}, {}, "above zero"),
        ({POWER: "1,,2"}, {}, "empty value"),
        ({POWER: [1], CONDUCTIVITY: [1, 2]}, {"design": "list"}, "equally many"),
        ({POWER: "1..2"}, {"design": "sobol", "samples": 10}, "power of two"),
        ({POWER: "1..2"}, {"design": "moris"}, "did you mean 'morris'"),
        ({POWER: "1..2", CONDUCTIVITY: "1..2"}, {"samples": 1000}, "limit"),
        ({POWER: [1]}, {"samples": 4}, "leave it out"),
        ({POWER: [1]}, {"at": [5]}, "steady"),
    ],
)
def test_bad_input_is_refused_and_leaves_no_folder(steady, tmp_path, vary, options, message):
    with pytest.raises(fem_oven.InputError, match=message):
        fem_oven.sweep(steady, vary, tmp_path / "out", workers=0, **options)
    assert not (tmp_path / "out").exists()
