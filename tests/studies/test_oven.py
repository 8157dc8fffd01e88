import numpy as np
import pytest
from scipy.spatial import cKDTree

import fem_oven
from fem_oven.mesh.gmsh_driver import run_gmsh
from fem_oven.mesh.loading import read_file
from fem_oven.paths import data_folder

# Yücel (2012), m³.
VOLUMES = {
    "substrate": 4.0e-4,
    "main_filaments": 1.9113e-3,
    "front_filaments": 6.434e-5,
    "back_filaments": 6.434e-5,
    "quartz": 1.7255e-2,
    "insulation": 0.25863,
    "thermocouples": 2.4e-8,
}


def test_volumes(oven):
    assert oven.summary["volumes_m3"] == pytest.approx(VOLUMES, rel=8e-4)


def test_groups_lie_where_their_names_say(oven):
    mesh = oven.mesh

    def centres(blocks):
        return np.concatenate([mesh.points[block.nodes].mean(axis=1) for block in blocks])

    assert (centres(mesh.cells(mesh.body("main_left")))[:, 0] < 0).all()
    assert (centres(mesh.faces(mesh.surface("quartz_left")))[:, 0] < 0).all()
    assert (centres(mesh.cells(mesh.body("front_filaments")))[:, 2] > 0).all()
    for k in range(12):
        x, y, _ = centres(mesh.cells(mesh.body(f"filament_{k + 1:02d}"))).mean(axis=0)
        assert np.degrees(np.arctan2(y, x)) % 360 == pytest.approx(15 + 30 * k)
    assert np.array_equal(mesh.surface(["radiating", "outer_side", "outer_ends"]), mesh.boundary)


def test_the_mesh_is_its_own_mirror_image(oven):
    """So that a blower on the right is resolved as well as one on the left."""
    points = oven.mesh.points
    assert cKDTree(points).query(points * [-1, 1, 1])[0].max() < 1e-9


def test_benchmark_cycle(oven):
    reference = np.genfromtxt(
        data_folder("studies") / "oven/benchmark.csv", delimiter=",", names=True
    )
    assert len(reference) * len(reference.dtype.names[1:]) == 65
    for column in reference.dtype.names[1:]:
        ours = np.interp(reference["time_s"], oven.times, oven.probes[column[:-5]]) - 273.15
        assert ours == pytest.approx(reference[column], abs=0.5), column


def test_energy_and_undershoot(oven):
    assert oven.summary["energy_imbalance"] < 1e-5
    assert oven.summary["minimum_degC"] > 21.5
    assert oven.energies["heat.main"][-1] == pytest.approx(6500 * 1200 + 1200 * 3600, rel=1e-12)
    assert abs(oven.energies["enclosure.cavity"][-1]) < 1e-3


def test_an_unheated_oven_stays_put():
    hot = "600 degC"
    changes = {
        "heat": None,
        "initial.temperature": hot,
        "enclosure.cavity.emissivity.radiating": 0.6,
    }
    changes |= {"convection.room.ambient": hot, "convection.blower.ambient": hot}
    summary = fem_oven.solve(fem_oven.load_case("oven", changes)).summary
    assert [summary["minimum_degC"], summary["maximum_degC"]] == pytest.approx([600, 600], abs=1e-6)


def test_the_shipped_mesh_is_what_the_script_makes():
    with run_gmsh(fem_oven.load_case("oven").mesh) as path:
        fresh = read_file(path)
    shipped = read_file(data_folder("meshes") / "oven.msh")
    assert np.allclose(fresh.points, shipped.points, rtol=0, atol=1e-12)
    for ours, theirs in zip(fresh.elements, shipped.elements, strict=True):
        assert ours.groups == theirs.groups
        assert np.array_equal(ours.nodes, theirs.nodes)


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"rod_diameter": "40 mm"}, "collide"),
        ({"rod_diamter": 0.01}, "did you mean 'rod_diameter'"),
        ({"rod_diameter": "10 K"}, "measures something else"),
        ({"rods": 2.5}, "whole number"),
    ],
)
def test_bad_parameters(parameters, words):
    with pytest.raises(fem_oven.InputError, match=words):
        fem_oven.load_mesh(fem_oven.load_case("oven", {"mesh.parameters": parameters}))
