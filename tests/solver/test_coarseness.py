import numpy as np
import pytest
from support import SOLIDS, bar, bricks, case_for, solve_on, welded

import fem_oven
from fem_oven.mesh.raw import build_mesh
from fem_oven.solver.coarseness import Coarseness

BOARD = {"conductivity": 0.15, "density": 500, "specific_heat": 1000}
COLD = {"temperature": {"end": {"surface": "bar_x0", "value": "300 K"}}}


def roughness(mesh, field):
    found = Coarseness(fem_oven.build_model(case_for(mesh, **COLD), mesh), 0.0)
    found.look(0.0, field)
    return found


@pytest.mark.parametrize("family", ["quad", "hexahedron"])
def test_a_parabola_on_linear_cells_gives_its_interpolation_error(family):
    mesh = bar(family, 5, order=1)
    found = roughness(mesh, 100 * mesh.points[:, 0] ** 2)
    assert found.by_body["bar"] == pytest.approx(200 * 0.2**2 / 8)  # T″ h² / 8


@pytest.mark.parametrize("family", ["triangle", "quad", *SOLIDS])
def test_a_field_that_the_cells_hold_has_no_roughness(family):
    mesh = bar(family, 3)
    x, y = mesh.points.T[:2]
    assert roughness(mesh, 300 + 100 * x * (x + y)).by_body["bar"] < 1e-9


def test_ray_noise_is_not_taken_for_a_coarse_mesh():
    mesh = build_mesh(bricks(("bar", "tetra", (4, 4, 4), (0, 0, 0), (1, 1, 1))), order=2)
    depth = mesh.points[:, 0]
    noise = np.random.default_rng(0).normal(0, 0.5, len(depth)) * (depth == 1)
    assert not roughness(mesh, 1200 + 5 * depth + noise).added_to([])


def heated_face(cells):
    """A steel plate behind a board, whose face takes a flux that sinks in by 2 to 6 mm."""
    raw = bricks(
        ("bar", "triangle", (cells, 1), (0, 0), (0.1, 0.01)),
        ("plate", "triangle", (2, 1), (0.1, 0), (0.11, 0.01)),
    )
    return solve_on(
        build_mesh(welded(raw), kind="planar", order=2),
        BOARD,
        initial={"temperature": "20 degC"},
        flux={"lamp": {"surface": "bar_x0", "value": 2e4}},
        time={"end": 120, "output_every": 10, "tolerance": 1},
    ).summary


def test_only_the_coarse_body_is_named_and_the_remedy_comes_once():
    (warning,) = heated_face(6)["warnings"]
    assert "too coarse in 'bar'" in warning and "plate" not in warning
    assert "below the coldest" in warning and warning.count("mesh.refinement") == 1
    assert not any("too coarse" in warning for warning in heated_face(60)["warnings"])


def test_a_coarse_mesh_is_named_where_no_bound_is_broken():
    heat = {"all": {"body": "bar", "power": 1000}}
    (warning,) = solve_on(bar("quad", 3, order=1), heat=heat, **COLD).summary["warnings"]
    assert "too coarse in 'bar' (13.9 K)" in warning  # q h² / 8k
    assert "mesh.refinement = 2" in warning
