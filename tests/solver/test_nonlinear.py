"""Steep properties converge to exact answers, and a failure names its cause."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import erf
from support import SIGMA, bar, bricks, solve_on, welded

from fem_oven import InputError, SolveError
from fem_oven.mesh.raw import build_mesh


def table(knots, values):
    return {"temperature": knots, "temperature_unit": "K", "value": values}


def held(**ends):
    return {end: {"surface": end, "value": f"{value} K"} for end, value in ends.items()}


def integral(curve, low, high):
    at = np.unique(np.clip([low, *curve[0], high], low, high))
    return np.trapezoid(np.interp(at, *curve), at)


RISING, FALLING = ([1650, 1700], [0.3, 25]), ([600, 620], [100, 0.2])
PEAKED = [900, 950, 1000], [0.5, 200, 0.5]
ALUMINIUM = {"conductivity": 200, "density": 2700, "specific_heat": 1000}


@pytest.mark.parametrize("family", ["quad", "tetra"])
@pytest.mark.parametrize("curve", [RISING, FALLING, PEAKED])
def test_a_steep_conductivity_passes_kirchhoffs_heat(family, curve):
    ends = held(bar_x0=1900, bar_x1=300)
    result = solve_on(bar(family, 10, 10.0), {"conductivity": table(*curve)}, temperature=ends)
    exact = integral(curve, 300, 1900) / 10  # 603.75 W for the rising one
    assert result.powers["temperature.bar_x0"][0] == pytest.approx(exact, rel=1e-6)
    # The heat is exact, though ten cells cannot follow the kink in the temperature.
    assert all("too coarse" in warning for warning in result.summary["warnings"])


def test_two_steep_layers_between_a_flux_and_radiation():
    boxes = (
        ("a", "tetra", (3, 1, 1), (0, 0, 0), (0.05, 0.02, 0.02)),
        ("b", "tetra", (3, 1, 1), (0.05, 0, 0), (0.1, 0.02, 0.02)),
    )
    result = solve_on(
        build_mesh(welded(bricks(*boxes)), order=2),
        materials={"a": {"conductivity": table(*RISING)}, "b": {"conductivity": table(*PEAKED)}},
        bodies={"a": {"material": "a"}, "b": {"material": "b"}},
        flux={"lamp": {"surface": "a_x0", "value": 3e4}},
        ambient_radiation={"room": {"surface": "b_x1", "emissivity": 0.8, "ambient": "300 K"}},
        probes={"hot": [0, 0, 0]},
    )
    exact = (3e4 / 0.8 / SIGMA + 300**4) ** 0.25
    for curve in (PEAKED, RISING):
        exact = brentq(lambda t, c=curve, low=exact: integral(c, low, t) - 1500, exact, 5000)
    assert result.probes["hot"][0] == pytest.approx(exact, abs=1e-3)


def neumann(x, time):
    """Aluminium that starts molten at 933 K and freezes from a face at 733 K."""
    stefan = 1000 * 200 / 397000
    front = brentq(lambda s: s * np.exp(s * s) * erf(s) - stefan / np.sqrt(np.pi), 0.01, 2)
    return 733 + 200 * erf(x / 2 / np.sqrt(200 / 2.7e6 * time)) / erf(front)


def freeze(mesh, material, **time):
    return solve_on(
        mesh,
        ALUMINIUM | material,
        initial={"temperature": "933 K"},
        temperature=held(bar_x0=733),
        time=time | {"output_every": time["end"]},
        probes={"p": [0.01, 0, 0]},
    )


def latent(span):
    return {"latent_heat": {"value": 397000, "solidus": f"{933 - span} K", "liquidus": "933 K"}}


@pytest.mark.parametrize(
    "material",
    [latent(1), latent(0.01), {"specific_heat": table([931, 932, 933], [1e3, 398e3, 1e3])}],
)
def test_freezing_at_a_fixed_step_follows_neumann(material):
    result = freeze(bar("quad", 16, 0.08), material, end=16, step=1)
    assert result.probes["p"][-1] == pytest.approx(neumann(0.01, 16), abs=1)
    assert result.summary["energy_imbalance"] < 1e-6


@pytest.mark.parametrize(("step", "scheme"), [(0.01, "euler"), (1, "euler"), (1e3, "esdirk3")])
def test_a_sharp_front_in_tetrahedra_converges_at_any_step(step, scheme):
    raw = bricks(("bar", "tetra", (6, 1, 1), (0, 0, 0), (0.06, 0.01, 0.01)))
    result = freeze(build_mesh(raw, order=2), latent(0.01), end=2 * step, step=step, scheme=scheme)
    assert result.summary["energy_imbalance"] < 1e-5


def heated(expression, **tables):
    heat = {"core": {"body": "bar", "power_density": {"expression": expression}}}
    return solve_on(bar("quad", 8), heat=heat, temperature=held(bar_x0=300), **tables)


@pytest.mark.parametrize(
    ("expression", "time"),
    [
        ("10*exp((T - 300)/10)", None),  # Frank-Kamenetskii's limit is 0.878 × 10
        ("100 + 10*(T - 300)", None),  # it has a solution, but an unstable one
        ("100*exp((T - 300)/10)", {"end": 5}),
        ("100*T", {"end": 100}),
        ("100*exp((T - 300)/10)", {"end": 5, "step": 1}),
    ],
)
def test_a_runaway_is_named(expression, time):
    tables = {"time": time, "initial": {"temperature": "300 K"}} if time else {}
    with pytest.raises(SolveError, match=r"heat\.core rises with temperature.* 'bar' at"):
        heated(expression, **tables)


def test_heating_that_levels_off_is_no_runaway():
    result = heated("min(10*exp((T - 300)/10), 1000)")
    assert 950 < result.powers["heat.core"][0] < 1000


def test_overdrawn_cooling_is_named():
    with pytest.raises(SolveError, match=r"drawn by heat\.core .* at \(1, .*absolute zero"):
        heated("-700")


@pytest.mark.parametrize("cells", [4, 7])
def test_heat_with_no_way_out_is_named(cells):
    film = {"surface": "bar_x1", "coefficient": table([400, 500], [10, 0]), "ambient": "300 K"}
    with pytest.raises(SolveError, match="no way out of the body 'bar'"):
        heat = {"h": {"body": "bar", "power": 5e3}}
        solve_on(bar("quad", cells), heat=heat, convection={"air": film})


@pytest.mark.parametrize(
    ("expression", "words"), [("50 - 0.05*T", "greater than zero"), ("sqrt(1000 - T)", "finite")]
)
def test_a_conductivity_that_gives_out_is_named(expression, words):
    material = {"conductivity": {"expression": expression}}
    with pytest.raises(InputError, match=rf"materials\.m\.conductivity.*{words}.* K"):
        solve_on(bar("quad"), material, temperature=held(bar_x0=1500, bar_x1=300))


def test_a_load_that_is_not_finite_is_named():
    with pytest.raises(SolveError, match=r"heat\.core\.power_density.*finite"):
        heated("1000 + sqrt(400 - T)")


def test_a_load_with_no_solution_is_placed_and_not_called_a_runaway():
    value = table([300, 350], [170, 0]) | {"interpolation": "step"}
    flux = {"switch": {"surface": "bar_x1", "value": value}}
    with pytest.raises(SolveError, match=r"does not converge in the body 'bar' at \(1, "):
        solve_on(bar("quad", order=1), flux=flux, temperature=held(bar_x0=300))
