import numpy as np
import pytest
from support import SOLIDS, bricks, case_for, solve_on, welded

from fem_oven import InputError, build_model
from fem_oven.fem.mesh import nodes_of
from fem_oven.mesh.raw import build_mesh

ENDS = {"hot": {"surface": "a_x0", "value": "400 K"}, "cold": {"surface": "b_x1", "value": "300 K"}}


def pair(first, second, counts=((2, 2, 2), (2, 3, 3)), shift=0.0):
    dim = 2 if first in ("quad", "triangle") else 3
    return bricks(
        ("a", first, counts[0][:dim], (0, 0, 0)[:dim], (1, 1, 1)[:dim]),
        ("b", second, counts[1][:dim], (1 + shift, 0, 0)[:dim], (2 + shift, 1, 1)[:dim]),
    )


def joined(conductance, **keys):
    return {"joint": {"between": ["a", "b"], "conductance": conductance, **keys}}


def assert_patch(mesh, conductance, tolerance=1e-7):
    sides = {"left": [1 - 1e-9, 0.4, 0.3][: mesh.dim], "right": [1 + 1e-9, 0.4, 0.3][: mesh.dim]}
    flow = {"q": {"kind": "heat_flow", "surface": "a_x1", "into": "b"}}
    result = solve_on(
        mesh, temperature=ENDS, contact=joined(conductance), probes=sides, derived=flow
    )
    resistance = 0 if conductance == "bonded" else 1 / conductance
    flux, mesh = 100 / (2 + resistance), result.mesh
    exact = 400 - flux * mesh.points[:, 0]
    exact[nodes_of(mesh.cells(mesh.body("b")))] -= flux * resistance
    assert result.temperature() == pytest.approx(exact, abs=tolerance)
    jump = result.probes["left"] - result.probes["right"]
    assert jump == pytest.approx(flux * resistance, abs=tolerance + 1e-6)
    assert result.derived["q"] == pytest.approx(flux, rel=1e-5)
    assert result.summary["energy_imbalance"] < 1e-8


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("family", [*SOLIDS, "triangle", "quad"])
def test_patch_on_unmatched_meshes(family, order):
    flat = family in ("triangle", "quad")
    raw = pair(family, "quad" if flat else "hexahedron")
    mesh = build_mesh(raw, kind="planar" if flat else None, order=order)
    assert_patch(mesh, 4.0)
    assert_patch(mesh, "bonded", tolerance=1e-4)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("family", SOLIDS)
def test_patch_on_shared_nodes(family, order):
    mesh = build_mesh(welded(pair(family, family, [(2, 2, 2)] * 2)), order=order)
    assert_patch(mesh, 4.0)
    assert solve_on(mesh, temperature=ENDS, contact=joined("bonded")).mesh is mesh


def test_patch_on_distorted_faces():
    raw = pair("hexahedron", "hexahedron", ((1, 3, 3), (1, 4, 5)))
    y, z = raw.points[:, 1:].T.copy()
    raw.points[:, 1] += 0.08 * np.sin(np.pi * y) * np.cos(5 * z)
    raw.points[:, 2] += 0.08 * np.sin(np.pi * z) * np.cos(4 * y)
    assert_patch(build_mesh(raw), 4.0, tolerance=1e-6)


@pytest.mark.parametrize(("order", "tolerance"), [(1, 5e-3), (2, 3e-4)])
@pytest.mark.parametrize("conductance", [2.0, "bonded"])
def test_unmatched_concentric_tubes(order, tolerance, conductance):
    mesh = build_mesh(pair("hexahedron", "tetra", ((5, 7, 2), (5, 10, 3))), order=order)
    radius, angle = 1 + mesh.points[:, 0], np.pi / 2 * mesh.points[:, 1]
    mesh.points[:, :2] = np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])
    result = solve_on(mesh, temperature=ENDS, contact=joined(conductance))
    resistance = np.log(3) + (0 if conductance == "bonded" else 1 / (2 * conductance))
    assert result.powers["temperature.hot"] == pytest.approx(50 * np.pi / resistance, rel=tolerance)
    assert result.summary["contact_areas_m2"]["joint"] == pytest.approx(np.pi, rel=tolerance)


def test_a_small_block_touches_only_its_own_footprint():
    raw = bricks(
        ("a", "hexahedron", (1, 2, 2), (0.9999, 0, 0), (1, 1, 1)),
        ("b", "tetra", (1, 2, 1), (1, 0.1, 0.3), (1.0001, 0.65, 0.7)),
    )
    result = solve_on(build_mesh(raw), temperature=ENDS, contact=joined(5))
    assert result.summary["contact_areas_m2"]["joint"] == pytest.approx(0.55 * 0.4, rel=1e-10)


def test_bodies_apart_need_a_gap():
    mesh = build_mesh(pair("hexahedron", "hexahedron", shift=0.02))
    with pytest.raises(InputError, match=r"contact\.joint\.between: these bodies do not touch"):
        solve_on(mesh, temperature=ENDS, contact=joined(4))
    result = solve_on(mesh, temperature=ENDS, contact=joined(4, gap="25 mm"))
    assert result.powers["temperature.hot"] == pytest.approx(100 / 2.25)


def test_bodies_that_touch_without_a_contact_draw_a_warning():
    mesh, user = build_mesh(pair("hexahedron", "tetra")), {"file": __file__, "unit": "m"}

    def warnings(**tables):
        case = case_for(mesh, temperature=ENDS, **tables).replace({"mesh": user})
        return build_model(case, mesh).notes["warnings"]

    assert "touch over 1 m²" in warnings()[0]
    assert not warnings(contact=joined(0))
    assert not warnings(contact=joined(0, between=[["a", "b"], ["b", "a"]]))
    with pytest.raises(InputError, match="share cells"):
        warnings(contact=joined(5, between=["a", "a"]))


def test_a_steady_body_must_be_able_to_lose_heat():
    mesh = build_mesh(pair("hexahedron", "hexahedron"))
    hot = {"hot": ENDS["hot"]}
    with pytest.raises(InputError, match="in 'b' has no way to lose heat"):
        build_model(case_for(mesh, temperature=hot), mesh)
    assert solve_on(mesh, temperature=hot, contact=joined(1)).temperature() == pytest.approx(400)
