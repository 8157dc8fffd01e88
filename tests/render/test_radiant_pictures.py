"""Irradiation and net radiant flux in pictures."""

import numpy as np
import pytest
from PIL import Image
from radiating import BLACK, channel, held, shells
from support import SIGMA, bricks, solve_on, write_case

import fem_oven
from fem_oven.cli import main
from fem_oven.mesh.raw import build_mesh
from fem_oven.render.request import parse
from fem_oven.render.scale import MISSING, signed_colours
from fem_oven.render.scene import Layout, Scene

HOT, COLD = SIGMA * np.array([1000, 400]) ** 4 / 1e3  # kW/m²


def scene_of(result, **keys):
    return Scene(Layout(result.case, result.mesh, parse(keys)))


@pytest.fixture(scope="module")
def duct():
    """Black, with a hot roof."""
    temperature = held(floor_y1=400, roof_y0=1000, sides=400)
    return solve_on(channel(), temperature=temperature, enclosure={"duct": BLACK})


def test_irradiation_follows_the_view_factor_of_each_point(duct):
    scene = scene_of(duct, field="irradiation")
    (x, y, _), values = scene.surface.points.T, scene.values(duct, 0)
    floor = (scene.surface.pieces >= 0) & (
        scene.sampler.bodies == list(duct.case.bodies).index("floor")
    )
    view = (x / np.hypot(x, 1) + (1 - x) / np.hypot(1 - x, 1)) / 2
    assert values[floor] == pytest.approx((COLD + view * (HOT - COLD))[floor], rel=0.02)
    assert np.isnan(values[abs(y - 0.5) > 0.52]).all()
    assert scene.camera.extents == pytest.approx([1.4, 1.4, 0])


def test_net_flux_between_grey_spheres():
    result, flux = shells("axisymmetric")
    scene = scene_of(result, field="radiant_flux")
    values, inner = scene.values(result, 0), np.linalg.norm(scene.surface.points, axis=1) < 1.5
    shown = np.isfinite(values)
    assert values[shown] == pytest.approx(np.where(inner, -flux, flux / 4)[shown] / 1e3, rel=0.02)
    assert scene.limits(result, 0) == pytest.approx((-flux / 1e3, flux / 1e3), rel=0.02)


def test_the_pixels_against_a_stated_scale(duct, tmp_path):
    path = tmp_path / "flux.png"
    fem_oven.render_picture(duct, path, field="radiant_flux", range=["-60 kW/m^2", 30_000])
    column = np.asarray(Image.open(path))[96:-56, 535].astype(int)
    runs = [tuple(c) for k, c in enumerate(column[:-2]) if np.ptp(column[k : k + 3], 0).max() < 3]
    colours = [c for c in dict.fromkeys(runs) if c not in (MISSING, (255, 255, 255))]
    scale = signed_colours(-60, 30)
    read = [
        np.linspace(-60, 30, 255)[abs(scale - np.array(c)).sum(axis=1).argmin()] for c in colours
    ]
    assert MISSING in runs
    assert [read[0], read[-1]] == pytest.approx([COLD - HOT, (HOT - COLD) / np.sqrt(5)], abs=1)
    assert scale[round(254 * 60 / 90)] == pytest.approx(signed_colours(-1, 1)[127], abs=2)


@pytest.mark.parametrize("family", ["hexahedron", "tetra"])
def test_each_side_of_a_block_keeps_its_own_flux(family):
    """Two sides radiate to the surroundings; the others and the cut do not."""
    mesh = build_mesh(bricks(("a", family, (2, 2, 2), (0, 0, 0), (1, 1, 1))), order=2)
    table = {"emissivity": {"a_x1": 0.5, "a_y0": 1}, "ambient": "400 K"}
    result = solve_on(
        mesh, temperature=held(a_x0=1000, a_x1=1000, a_y0=1000), enclosure={"e": table}
    )
    scene = scene_of(result, field="radiant_flux", cut="y = 0.7", isotherms=3)
    normals = scene.surface.normals
    exact = np.select([normals[:, 0] > 0.9, normals[:, 1] < -0.9], [0.5, 1], np.nan) * (COLD - HOT)
    assert scene.values(result, 0) == pytest.approx(exact, rel=0.01, nan_ok=True)


def test_a_covered_face_is_grey_and_leaves_its_neighbours_alone():
    specs = ("a", "quad", (5, 1), (0, -1), (5, 0)), ("b", "quad", (1, 1), (2, 0), (3, 0.001))
    result = solve_on(
        build_mesh(bricks(*specs), kind="planar", order=2),
        temperature=held(a_y1=400, b_y1=400),
        contact={"seat": {"between": ["a", "b"], "conductance": 1}},
        enclosure={"e": {"emissivity": {"a_y1": 1}, "ambient": "1000 K", "accuracy": 0.003}},
    )
    scene = scene_of(result, field="radiant_flux", body="a")
    values = scene.values(result, 0)
    assert np.isnan(values[abs(scene.surface.points[:, 0] - 2.5) < 0.49]).all()
    assert [np.nanmin(values), np.nanmax(values)] == pytest.approx([HOT - COLD] * 2, rel=0.03)


def test_what_cannot_be_shown_is_refused(duct, tmp_path, capsys):
    case = write_case(tmp_path, pictures={"glow": {"field": "irradiation"}})
    assert main(["run", str(case), "--out", str(tmp_path / "out")]) == 2
    assert "pictures.glow.field: irradiation is that of an enclosure" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
    result = fem_oven.solve(fem_oven.load_case(case))
    for draw, name in ((fem_oven.render_picture, "a.png"), (fem_oven.animate, "a.gif")):
        with pytest.raises(fem_oven.InputError, match="the case has none"):
            draw(result, tmp_path / name, field="radiant_flux")
    with pytest.raises(fem_oven.InputError, match="give a 'cut'"):
        scene_of(duct, field="irradiation", slice="x")
    with pytest.raises(fem_oven.InputError, match="nothing that is drawn lies in an enclosure"):
        scene_of(duct, field="irradiation", cut="y = -0.1")
