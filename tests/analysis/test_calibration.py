"""The logs are the exact solution for a lump, T = 20 °C + (P/G)(1 − exp(−G t/C)), with noise."""

import json

import numpy as np
import pytest
import tomli_w
from scipy.optimize import curve_fit
from scipy.signal import lfilter
from support import write_case

import fem_oven
from fem_oven.analysis.calibration.uncertainty import assess
from fem_oven.cli import main

HEAT, FILM = "materials.steel.specific_heat", "convection.air.coefficient"
TRUTH = {HEAT: 500.0, FILM: 3000.0}
RANGES = {HEAT: {"range": "200..900"}, FILM: {"range": "100..10000 log"}}
TIMES = np.arange(0, 301, 5.0)


def rise(power, times, heat=TRUTH[HEAT], film=TRUTH[FILM]):
    conductance, capacity = film * 1e-4, heat * 7200e-5
    return power / conductance * -np.expm1(-conductance * np.asarray(times) / capacity)


@pytest.fixture
def lump(tmp_path):
    steel = {"density": 7200, "specific_heat": 440.5, "conductivity": 1e8}
    return write_case(tmp_path, materials={"steel": steel}, time={"end": 300, "tolerance": 0.003})


def measured(power):
    return rise(power, TIMES) + np.random.default_rng(power).normal(0, 0.3, len(TIMES))


def logged(folder, power):
    noisy = 20 + measured(power)
    rows = [
        f"{time};{value:.2f}".replace(".", ",") for time, value in zip(TIMES, noisy, strict=True)
    ]
    rows[7] = "35;"
    (folder / f"{power}.csv").write_text("\n".join(["Time;TC1 [°C]", *rows]), "utf-8")
    log = {"of": "mid", "file": str(folder / f"{power}.csv"), "time": "Time", "value": "TC1"}
    return {"set": {"heat": {"main": {"power": power}}}, "logs": [log]}


def test_known_parameters_are_recovered_from_noisy_logs(lump, tmp_path, capsys):
    plan = {"parameters": RANGES, "runs": {f"{p} W": logged(tmp_path, p) for p in (5, 10, 20)}}
    (tmp_path / "plan.toml").write_text(tomli_w.dumps(plan))
    out = tmp_path / "out"
    assert (
        main(
            [
                "calibrate",
                str(lump),
                str(tmp_path / "plan.toml"),
                "--out",
                str(out),
                "--workers",
                "0",
            ]
        )
        == 0
    )
    summary = json.loads((out / "summary.json").read_text())
    # SciPy's fit of the closed form to the same rows says what this very noise should give.
    powers, times = np.repeat([5, 10, 20], len(TIMES) - 1), np.tile(np.delete(TIMES, 7), 3)
    data = np.concatenate([np.delete(measured(power), 7) for power in (5, 10, 20)])
    values, covariance = curve_fit(
        lambda t, *free: rise(powers, t, *free), times, data, [400, 2000]
    )
    for key, value, error in zip(TRUTH, values, np.sqrt(covariance.diagonal()), strict=True):
        found = summary["parameters"][key]
        assert found["value"] == pytest.approx(value, abs=0.2 * error)
        assert found["standard_error"] == pytest.approx(error, rel=0.2)
        assert found["value"] == pytest.approx(TRUTH[key], abs=3 * found["standard_error"])
    assert summary["undetermined"] == []
    assert list(summary["rms_error"]["mid"].values()) == pytest.approx([0.3, 0.3], rel=0.15)
    assert summary["rms_error"]["mid"]["left_out"] > summary["rms_error"]["mid"]["fitted"]
    printed = capsys.readouterr().out.partition("RMS error of the fit: mid ")[2]
    assert float(printed.split()[0]) == pytest.approx(0.3, rel=0.15)
    rerun = fem_oven.solve(fem_oven.load_case(out / "calibrated.toml"))
    assert rerun.probes["mid"] - 293.15 == pytest.approx(rise(10, rerun.times), abs=0.1)


def test_what_the_data_cannot_tell_is_named(lump, tmp_path):
    """Only the product of density and specific heat matters, and the conductivity not at all."""
    density, conductivity = "materials.steel.density", "materials.steel.conductivity"
    ranges = RANGES | {density: {"range": [4000, 12000]}, conductivity: {"range": "1e7..1e9 log"}}
    plan = {"parameters": ranges, "runs": {"a": logged(tmp_path, 10)}}
    summary = fem_oven.calibrate(
        fem_oven.load_case(lump), plan, tmp_path / "out", workers=0
    ).summary
    assert set(summary["undetermined"]) == {HEAT, density, conductivity}
    assert summary["correlations"][HEAT][density] < -0.99
    assert (
        summary["parameters"][FILM]["low_95"] < TRUTH[FILM] < summary["parameters"][FILM]["high_95"]
    )


def test_summary_figures_are_enough(lump, tmp_path):
    mean = np.mean(rise(10, np.arange(0.005, 100, 0.01)))
    figures = [
        {"of": "mid", "greatest": [0, "4 min"], "value": f"{20 + rise(10, 240)} degC"},
        {"of": "mid", "mean": [0, 100], "value": f"{20 + mean} degC"},
        {"of": "convection.air", "at": 33.3, "value": -0.3 * rise(10, 33.3)},
    ]
    plan = {"parameters": RANGES, "runs": {"a": {"figures": figures}}}
    found = fem_oven.calibrate(fem_oven.load_case(lump), plan, tmp_path / "out", workers=0)
    assert found.changes == pytest.approx(TRUTH, rel=1e-3)


@pytest.mark.parametrize("memory", [0, 0.8])
def test_intervals_hold_the_truth_19_times_in_20(memory):
    x = np.linspace(0, 1, 400)
    jacobian, generator, held = np.column_stack([x**0, x]) * 50, np.random.default_rng(1), []
    for _ in range(400):
        noise = lfilter([1], [1, -memory], generator.normal(size=len(x)))
        error = np.linalg.lstsq(jacobian, noise)[0]
        held.append(abs(error) < assess(jacobian, [noise - jacobian @ error], False).half_widths)
    assert np.mean(held) == pytest.approx(0.95, abs=0.025)


@pytest.mark.parametrize(
    ("plan", "words"),
    [
        ({"parameters": {"materials.steel.densty": {"range": "1..2"}}}, "did you mean 'density'"),
        ({"parameters": {HEAT: {"range": "-1..2"}}}, "greater than zero"),
        ({"parameters": {HEAT: {"range": "1..2", "strat": 1}}}, "did you mean 'start'"),
        ({"runs": {"a": {"figures": [{"of": "mdi", "value": "1 K"}]}}}, "did you mean 'mid'"),
        ({"runs": {"a": {"figures": [{"of": "mid", "value": 300}]}}}, "needs its unit"),
        ({"runs": {"a": {"figures": [{"of": "mid", "value": "1 K", "at": 999}]}}}, "time.end"),
        ({"runs": {"a": {}}}, "nothing measured"),
    ],
)
def test_a_bad_plan_is_refused_before_any_run(lump, tmp_path, plan, words):
    good = {"parameters": RANGES, "runs": {"a": {"figures": [{"of": "mid", "value": "300 K"}]}}}
    with pytest.raises(fem_oven.InputError, match=words):
        fem_oven.calibrate(fem_oven.load_case(lump), good | plan, tmp_path / "out")
    assert not (tmp_path / "out").exists()
