"""Manufactured solutions: the error must fall at the rate that theory gives."""

import numpy as np
import pytest
from support import SIGMA, SOLIDS, bar, bricks, kelvin, observed_order, solve_on

from fem_oven.case.expressions import Expression
from fem_oven.case.units import TEMPERATURE, Unit
from fem_oven.fem.quadrature import Sampling, gauss_rule
from fem_oven.fem.shapes import SHAPES
from fem_oven.mesh.raw import build_mesh

FLAT = ["triangle", "quad"]


def error_of(result, exact_by_body):
    """The L2 norm, with a rule that is independent of the nodes."""
    mesh, total = result.mesh, 0.0
    for name, text in exact_by_body.items():
        for block in mesh.cells(mesh.body(name)):
            part = Sampling(mesh, block, gauss_rule(SHAPES[block.shape.family, 2]))
            points = part.points.reshape(-1, mesh.dim)
            exact = Expression(text, Unit(), TEMPERATURE)(result.times[-1], None, points)
            ours = result.temperature()[block.nodes] @ part.values.T
            total += part.weights.ravel() @ (ours.ravel() - exact) ** 2
    return np.sqrt(total)


def box(name, family, counts, start=0):
    dim = 2 if family in FLAT else 3
    return name, family, counts[:dim], (start, 0, 0)[:dim], (start + 1, 1, 1)[:dim]


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("family", SOLIDS + FLAT)
def test_order_in_space_with_contact_and_radiation(family, order):
    """Two blocks with unmatched meshes and h = 2 between them; the far face radiates."""
    wave, k2 = ("cos(2*y)*cos(z)", 5) if family in SOLIDS else ("cos(2*y)", 4)
    # At x = 1 the slope is e on both sides, and the jump is that over h.
    left, right = f"500 + 20*exp(x)*{wave}", f"500 + 20*(exp(x) + e/2)*{wave}"
    radiated = f"20*exp(2)*{wave} + 0.01*{SIGMA}*(({right})^4 - 300^4)"
    sizes, errors = ([2, 4, 8] if order == 1 else [2, 3, 4]), []
    for n in sizes:
        raw = bricks(box("a", family, (n,) * 3), box("b", family, (n, n + n // 2, n), 1))
        mesh = build_mesh(raw, kind="planar" if family in FLAT else None, order=order)
        walls = {b: [s for s in mesh.surfaces if s[0] == b and s[2] != "x"] for b in "ab"}
        result = solve_on(
            mesh,
            temperature={
                "a": {"surface": [*walls["a"], "a_x0"], "value": kelvin(left)},
                "b": {"surface": walls["b"], "value": kelvin(right)},
            },
            heat={
                "a": {"body": "a", "power_density": {"expression": f"20*{k2 - 1}*exp(x)*{wave}"}},
                "b": {
                    "body": "b",
                    "power_density": {"expression": f"20*({k2 - 1}*exp(x) + {k2}*e/2)*{wave}"},
                },
            },
            contact={"joint": {"between": ["a", "b"], "conductance": 2}},
            flux={"lamp": {"surface": "b_x1", "value": {"expression": radiated}}},
            ambient_radiation={"room": {"surface": "b_x1", "emissivity": 0.01, "ambient": "300 K"}},
        )
        errors.append(error_of(result, {"a": left, "b": right}))
    assert -observed_order(sizes, errors) == pytest.approx(order + 1, abs=0.3)


@pytest.mark.parametrize(("order", "lumped"), [(1, False), (1, True), (2, False)])
@pytest.mark.parametrize("family", FLAT)
def test_order_on_the_axis_with_variable_conductivity(family, order, lumped):
    """With k = T/100, ∇·k∇T is the Laplacian of T²/200."""
    exact = "sqrt(250000 + 1e5*exp(-x^2)*cos(y))"
    source = "-500*(4*x^2 - 5)*exp(-x^2)*cos(y)"
    sizes, errors = [4, 8, 16], []
    for n in sizes:
        mesh = build_mesh(bricks(box("a", family, (n, n))), kind="axisymmetric", order=order)
        result = solve_on(
            mesh,
            {"conductivity": {"expression": "T/100"}},
            temperature={"skin": {"surface": ["a_x1", "a_y1"], "value": kelvin(exact)}},
            heat={"h": {"body": "a", "power_density": {"expression": source}}},
            solver={"lumped": lumped},
        )
        errors.append(error_of(result, {"a": exact}))
    assert -observed_order(sizes, errors) == pytest.approx(order + 1, abs=0.2)


def test_order_in_time_with_contact_and_radiation():
    """The field is linear in x, so the mesh adds no error."""
    mesh = build_mesh(
        bricks(box("a", "quad", (1, 1)), box("b", "quad", (1, 2), 1)), kind="planar", order=2
    )
    left, right = "500 + 50*sin(t)*x", "500 + 50*sin(t)*(x + 0.5)"
    steps, errors = [0.1, 0.05, 0.025], []
    for step in steps:
        result = solve_on(
            mesh,
            {"density": 100},
            initial={"temperature": "500 K"},
            heat={
                "a": {"body": "a", "power_density": {"expression": "5000*cos(t)*x"}},
                "b": {"body": "b", "power_density": {"expression": "5000*cos(t)*(x + 0.5)"}},
            },
            contact={"joint": {"between": ["a", "b"], "conductance": 2}},
            flux={
                "near": {"surface": "a_x0", "value": {"expression": "-50*sin(t)"}},
                "far": {
                    "surface": "b_x1",
                    "value": {"expression": f"50*sin(t) + 0.1*{SIGMA}*({right})^4"},
                },
            },
            ambient_radiation={"space": {"surface": "b_x1", "emissivity": 0.1, "ambient": "0 K"}},
            time={"end": 2, "output_every": 2, "step": step},
        )
        errors.append(error_of(result, {"a": left, "b": right}))
    assert observed_order(steps, errors) == pytest.approx(3, abs=0.2)


@pytest.mark.parametrize("conductivity", [[1, 2, 5], [[3, 1, 0.5], [1, 2, 0], [0.5, 0, 4]]])
def test_anisotropy_is_exact_for_a_quadratic_field(conductivity):
    k = np.array(conductivity) if np.ndim(conductivity) == 2 else np.diag(conductivity)
    exact = "300 + x^2 + 2*y^2 + 3*z^2 + 4*x*y + 5*x*z"
    source = -(k * np.array([[2, 4, 5], [4, 4, 0], [5, 0, 6]])).sum()
    mesh = build_mesh(bricks(box("a", "hexahedron", (2, 2, 2))), order=2)
    result = solve_on(
        mesh,
        {"conductivity": conductivity},
        temperature={"skin": {"surface": list(mesh.surfaces), "value": kelvin(exact)}},
        heat={"h": {"body": "a", "power_density": source}},
    )
    assert error_of(result, {"a": exact}) < 1e-9


@pytest.mark.parametrize(
    ("material", "expected"),
    [
        ({"specific_heat": {"temperature": ["300 K", "500 K"], "value": [1, 3]}}, 400),
        ({"specific_heat": {"expression": "1 + (T - 300)/100"}}, 400),
        ({"latent_heat": {"value": 100, "solidus": "320 K", "liquidus": "320.1 K"}}, 350),
        (
            {
                "density": {
                    "temperature": ["0 K", "350 K"],
                    "value": [1, 2],
                    "interpolation": "step",
                }
            },
            400,
        ),
    ],
)
def test_varying_capacity_keeps_the_energy(material, expected):
    heat = {"h": {"body": "bar", "power": 15}}
    tables = {"initial": {"temperature": "300 K"}, "heat": heat, "time": {"end": 10}}
    result = solve_on(bar(cells=1), material, **tables)
    assert result.temperature() == pytest.approx(expected, abs=0.01)
    assert result.stored["bar"][-1] == pytest.approx(150, rel=1e-4)
