"""Formulas and long logs: all their heat arrives, in as many steps as the tolerance needs."""

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid
from support import bar, case_for, kelvin, solve_on, write_case

from fem_oven import InputError, build_model, load_case
from fem_oven.exchange.calculix.deck import write_deck
from fem_oven.reduction.loads import products
from fem_oven.solver.transient import Stepper

LUMP = {"conductivity": 1e7, "density": 1000}  # 1000 J/K
STEPPINGS = [{}, {"step": 70}, {"scheme": "euler"}, {"scheme": "euler", "step": 70}]


def lump(time, material=LUMP, **tables):
    start, probes = {"temperature": "300 K"}, {"c": [0.5, 0.5, 0.5]}
    return solve_on(
        bar(cells=1, order=1), material, initial=start, probes=probes, time=time, **tables
    )


def heated(power, **time):
    return lump(time, heat={"h": {"body": "bar", "power": power}})


def steps(result):
    return result.summary["solver"]["steps"]


def log(times, values, unit=None, interpolation="linear"):
    table = {"time": times, "value": values, "interpolation": interpolation}
    return table | ({"unit": unit} if unit else {})


def relaxed(times, rate, aim):
    """dT/dt = rate × (aim − T) from 300 K, exactly, with both held from each time to the next."""
    values = [300.0]
    for decay, level in zip(np.exp(-rate * np.diff(times)), aim, strict=False):
        values.append(level + (values[-1] - level) * decay)
    return np.array(values)


@pytest.mark.parametrize("stepping", STEPPINGS)
@pytest.mark.parametrize(
    ("formula", "energy"),
    [
        ("where(t % 60 > 54, 100, 0)", 6000),
        ("1e4 * (sin(pi * t / 50) > 0.99)", 6e4 * 100 / np.pi * np.arccos(0.99)),
        ("1e6 * exp(-((t - 333.3) / 0.01)^2)", 1e4 * np.pi**0.5),
        ("max(0, 1e5 - 1e6 * abs(t - 123.4))", 1e4),
        ("1e3 * (floor(t / 100 + 0.01) - floor(t / 100))", 6000),
        ("t / 10 + 1 / ((t - 77.7)^2 + 1e-6)", 18000 + 1e3 * np.arctan([522.3e3, 77.7e3]).sum()),
        ("where(t % 0.1 < 0.03, 100, 0)", 18000),
    ],
)
def test_every_joule_of_a_formula_arrives(formula, energy, stepping):
    result = heated({"expression": formula}, end=600, output_every=200, tolerance=0.05, **stepping)
    assert result.energies["heat.h"][-1] == pytest.approx(energy, rel=1e-5)
    assert result.probes["c"][-1] == pytest.approx(300 + energy / 1000, abs=1e-3)
    assert steps(result) < 150


def test_a_duty_cycle_is_right_at_every_output():
    result = heated({"expression": "where(t % 60 > 54, 1000 / 6, 0)"}, end=1200, output_every=57)
    exact = result.times // 60 + (result.times % 60 - 54).clip(0) / 6
    assert result.probes["c"] == pytest.approx(300 + exact, abs=0.02)
    assert result.energies["heat.h"] == pytest.approx(1000 * exact, abs=1e-3)


@pytest.mark.parametrize("interpolation", ["linear", "step"])
@pytest.mark.parametrize("stepping", [*STEPPINGS, {"output_every": 0.5}])
def test_a_noisy_log_keeps_its_energy_and_its_spike(interpolation, stepping):
    times, power = np.linspace(0, 700, 7001), np.random.default_rng(1).normal(100, 10, 7001)
    power[3456] = 1e5
    time = {"end": 700, "output_every": 70, "tolerance": 0.02} | stepping
    result = heated(log(times, power, None, interpolation), **time)
    exact = cumulative_trapezoid(power, times, initial=0)
    if interpolation == "step":
        exact = np.append(0, 0.1 * power[:-1].cumsum())
    exact = np.interp(result.times, times, exact)
    assert result.energies["heat.h"] == pytest.approx(exact, rel=1e-8)
    assert result.probes["c"] == pytest.approx(300 + exact / 1000, abs=0.02)
    assert steps(result) < 150
    if interpolation == "linear":
        assert result.powers["heat.h"] == pytest.approx(np.interp(result.times, times, power))


def test_a_noisy_flux_on_a_wall_follows_the_tolerance():
    times, flux = np.linspace(0, 100, 4001), np.random.default_rng(2).normal(1e4, 2e3, 4001)
    # The face of a thick wall: ΔT = Σ Δq × 2 √(age / (π k ρ c)).
    ages = (np.arange(0, 101, 20)[:, None] - times).clip(0)
    exact = 300 + 2 * np.sqrt(ages / (np.pi * 1e6)) @ np.diff(flux, prepend=0)
    counts = []
    for tolerance in (1, 0.3):
        result = solve_on(
            bar("quad", cells=200, length=0.04),
            {"density": 1e6},
            initial={"temperature": "300 K"},
            flux={"lamp": {"surface": "bar_x0", "value": log(times, flux, None, "step")}},
            time={"end": 100, "output_every": 20, "tolerance": tolerance},
            probes={"face": [0, 0.5]},
        )
        assert result.probes["face"] == pytest.approx(exact, abs=tolerance)
        counts.append(steps(result))
    assert counts[0] < counts[1] < 1000


def test_two_logs_that_switch_together_are_not_averaged_apart():
    times, on = np.linspace(0, 300, 6001), np.random.default_rng(3).random(6001) < 0.3
    film, ambient = np.where(on, 20.0, 1.0), np.where(on, 400.0, 300.0)
    air = {
        "coefficient": log(times, film, None, "step"),
        "ambient": log(times, ambient, "K", "step"),
    }
    result = lump({"end": 300, "tolerance": 0.1}, convection={"air": {"surface": "bar_x0", **air}})
    exact = relaxed(times, film[:-1] / 1000, ambient)
    assert result.probes["c"] == pytest.approx(exact[::60], abs=0.1)
    assert steps(result) < 300


def test_a_switched_field_and_a_switched_glow_heat_by_their_powers():
    from scipy.constants import epsilon_0

    field = {"body": "bar", "frequency": 1e9, "field": {"expression": "100 * (t % 0.1 < 0.02)"}}
    result = lump(
        {"end": 100, "tolerance": 0.1}, LUMP | {"loss_factor": 1}, dielectric={"d": field}
    )
    energy = 20 * 2 * np.pi * 1e9 * epsilon_0 * 100**2
    assert result.energies["dielectric.d"][-1] == pytest.approx(energy, rel=1e-8)

    glow = {"surface": "bar_x0", "emissivity": 1, "ambient": kelvin("1000 * (t % 0.01 < 0.002)")}
    result = lump({"end": 150, "tolerance": 0.5, "output_every": 50}, ambient_radiation={"g": glow})
    assert result.probes["c"][-1] == pytest.approx((0.2 * 1000**4) ** 0.25, abs=0.5)
    assert steps(result) < 300


@pytest.mark.parametrize(
    ("formula", "energy"),
    [
        ("1e4 * exp(-((x - 2 * (t - 33)) / 0.05)^2)", 1e4 * np.pi**0.5 * 0.025),
        ("where(abs(x - 2 * (t - 33)) < 0.05, 1e4, 0)", 500),
        ("where((t % 10 > 9.9) * (T < 900), 1e3 * x, 0)", 500),
    ],
)
def test_a_source_that_switches_with_place_too(formula, energy):
    result = solve_on(
        bar(cells=8),
        {"density": 1000},
        initial={"temperature": "300 K"},
        heat={"h": {"body": "bar", "power_density": {"expression": formula}}},
        time={"end": 100, "output_every": 50, "tolerance": 0.05},
    )
    assert result.energies["heat.h"][-1] == pytest.approx(energy, rel=1e-5)
    assert result.summary["energy_imbalance"] < 1e-4


@pytest.mark.parametrize("stepping", [{}, {"step": 7}])
@pytest.mark.parametrize(
    ("formula", "area"),
    [("100 * (50.2 < t < 50.3)", 10), ("100 * exp(-((t - 50.2) / 0.1)^2)", 10 * np.pi**0.5)],
)
def test_a_pulse_in_a_fixed_temperature_passes_through_a_bar(formula, area, stepping):
    ends = {"hot": ("bar_x0", kelvin(f"300 + {formula}")), "cold": ("bar_x1", "300 K")}
    result = solve_on(
        bar(),
        initial={"temperature": "300 K"},
        temperature={k: {"surface": face, "value": value} for k, (face, value) in ends.items()},
        time={"end": 100, "output_every": 50, **stepping},
    )
    assert result.energies["temperature.cold"][-1] == pytest.approx(-area, rel=2e-3)


def test_a_controller_sees_a_brief_set_point_and_drives_a_pulsed_heater():
    zone = {"probe": "c", "heater": "heat.h", "proportional_band": 1}
    result = lump(
        {"end": 600, "output_every": 300, "tolerance": 0.01},
        heat={"h": {"body": "bar", "power": {"expression": "where(t % 0.1 < 0.05, 2000, 0)"}}},
        controller={"z": zone | {"setpoint": kelvin("where(100 < t < 102, 900, 200)")}},
    )
    assert result.probes["c"][-1] == pytest.approx(302, abs=0.01)
    assert steps(result) < 300


def test_a_formula_that_switches_without_end_is_refused():
    with pytest.raises(InputError, match=r"heat\.h\.power.*give its mean"):
        heated({"expression": "t % 1e-7 < 5e-8"}, end=100)


@pytest.mark.parametrize("stepping", [{}, {"step": 5}])
@pytest.mark.parametrize(("aim", "final"), [("320", 320), ("300 + t / 10", 330)])
def test_a_thermostat_holds_its_temperature(aim, final, stepping):
    result = lump(
        {"end": 300, "output_every": 60, **stepping},
        heat={"h": {"body": "bar", "power": {"expression": f"where(T < {aim}, 1000, 0)"}}},
        convection={"air": {"surface": "bar_x0", "coefficient": 10, "ambient": "300 K"}},
    )
    assert result.probes["c"][-1] == pytest.approx(final, abs=0.02)
    assert result.summary["energy_imbalance"] < 1e-3
    assert steps(result) < 200


@pytest.mark.parametrize("start", [54, 57, 60])
def test_a_run_resumes_on_or_within_a_pulse(start):
    heat = {"h": {"body": "bar", "power": {"expression": "where(t % 60 > 54, 1000, 0)"}}}
    time, mesh = {"end": 130, "output_at": [start]}, bar(cells=1, order=1)
    case = case_for(mesh, LUMP, initial={"temperature": "300 K"}, heat=heat, time=time)
    model = build_model(case, mesh)
    stopped = next(s for s in Stepper(model).march() if s.time == start)
    (last,) = Stepper(model, stopped).march()
    assert last.energies == pytest.approx([12000])
    assert last.state == pytest.approx(312)


PULSES = [
    ("where(t % 600 > 599, 100, 0)", 1000),
    ("t / 1e4 + 1e5 * exp(-((t - 333.3) / 0.01)^2)", 1800 + 1e3 * np.pi**0.5),
]


@pytest.mark.parametrize(("formula", "energy"), PULSES)
@pytest.mark.parametrize("shape", ["1", "x"])
def test_a_reduced_model_is_given_the_pulses(formula, energy, shape):
    heat = {"h": {"body": "bar", "power_density": {"expression": f"({formula}) * {shape}"}}}
    case = case_for(bar(), initial={"temperature": "300 K"}, heat=heat, time={"end": 6000})
    (product,) = products(build_model(case, bar())).values()
    scale = product.shape(np.ones((1, 3)))[0]
    area = np.trapezoid(product.signal.values, product.signal.times)
    assert scale * area == pytest.approx(energy, rel=2e-3)


def test_calculix_is_given_the_pulses_or_the_export_is_refused(tmp_path):
    def deck(formula):
        heat = {"main": {"body": "bar", "power_density": {"expression": formula}}}
        write_deck(
            load_case(write_case(tmp_path, heat=heat, time={"end": 6000})), tmp_path / "j.inp"
        )
        cards = (tmp_path / "j.inp").read_text().split("\n*")
        return {c.split(",")[0]: c.splitlines()[1:] for c in cards}

    cards = deck(PULSES[0][0])
    times, values = np.loadtxt(cards["AMPLITUDE"], delimiter=",").T
    assert np.trapezoid(values, times) == pytest.approx(PULSES[0][1], rel=1e-3)
    assert 599 in np.loadtxt(cards["TIME POINTS"])
    with pytest.raises(InputError, match=r"heat\.main\.power_density.*time\.max_step"):
        deck(PULSES[1][0])
