import logging

import numpy as np
import pytest
from support import SIGMA, bricks, case_for, solve_on

from fem_oven import InputError, build_model, compiled
from fem_oven.mesh.raw import build_mesh
from fem_oven.radiation import exchange, rays
from fem_oven.radiation.clusters import Clusters

INNER = ["floor_z1", "roof_z0", "west_x1", "east_x0", "south_y1", "north_y0"]
CORE = [f"core_{axis}{end}" for axis in "xyz" for end in (0, 1)]


def room(core=True, cells=2, order=1, family="hexahedron"):
    """Six loose walls round the unit cube, with a block floating in it."""
    specs = [("core", "hexahedron", (1, 1, 1), (0.3, 0.2, 0.4), (0.6, 0.7, 0.6))] * core
    for name in INNER:
        axis, low, high, counts = "xyz".index(name[-2]), [0, 0, 0], [1, 1, 1], [cells] * 3
        low[axis], high[axis] = (-0.1, 0) if name[-1] == "1" else (1, 1.1)
        counts[axis] = 1
        specs.append((name[:-3], family, counts, low, high))
    return build_mesh(bricks(*specs), order=order)


def enclosure_of(mesh, surfaces, **keys):
    table = {"emissivity": dict.fromkeys(surfaces, 0.5), **keys}
    tables = {"enclosure": {"e": table}, "initial": {"temperature": "300 K"}, "time": {"end": 1}}
    return build_model(case_for(mesh, **tables), mesh).terms[-1]


def matrix_of(enclosure):
    return np.array([*map(enclosure.exchange.outflow, np.eye(len(enclosure.region.weights)))])


@pytest.mark.parametrize(("family", "order"), [("hexahedron", 2), ("tetra", 1), ("wedge", 2)])
def test_reciprocal_conservative_and_never_from_cold_to_hot(family, order):
    enclosure = enclosure_of(room(cells=3, order=order, family=family), INNER + CORE, accuracy=0.03)
    matrix, root = matrix_of(enclosure), np.sqrt(enclosure.region.weights)
    assert len(enclosure.exchange._fits[1])  # some links are between clusters
    assert abs(matrix - matrix.T).max() < 1e-15
    assert abs(matrix.sum(axis=1)).max() < 1e-15
    assert np.linalg.eigvalsh(matrix / np.outer(root, root)).min() > -1e-12


def test_the_same_on_any_number_of_cores(monkeypatch, tmp_path):
    first = matrix_of(enclosure_of(room(), INNER + CORE, accuracy=0.01))
    monkeypatch.setenv("FEM_OVEN_CACHE", str(tmp_path))
    monkeypatch.setattr(compiled, "core_count", lambda: 1)
    assert np.array_equal(matrix_of(enclosure_of(room(), INNER + CORE, accuracy=0.01)), first)


def test_the_cache_is_used_and_a_damaged_entry_rebuilt(monkeypatch, tmp_path, caplog):
    def computed():
        return matrix_of(enclosure_of(room(False), INNER, accuracy=0.1))

    monkeypatch.setenv("FEM_OVEN_CACHE", str(tmp_path))
    first = computed()
    (entry,) = tmp_path.iterdir()
    with monkeypatch.context() as patch:
        patch.delattr(exchange, "_compute")
        assert np.array_equal(computed(), first)
    data = entry.read_bytes()
    for damaged in (b"", data[:200], data[:900] + bytes([255] * 40) + data[940:]):
        entry.write_bytes(damaged)
        caplog.clear()
        with caplog.at_level(logging.WARNING):
            assert np.array_equal(computed(), first)
        assert "damaged" in caplog.text


def test_a_leak_says_where_it_is():
    with pytest.raises(InputError, match=r"enclosure\.e: .*leaks 20 %.* lands at \(.*, 1\) m"):
        enclosure_of(room(False), [name for name in INNER if name != "roof_z0"])


@pytest.mark.parametrize(
    "emissivity", [0.3, {"temperature": ["0 K", "2000 K"], "value": [0.1, 0.5]}]
)
def test_a_convex_body_in_a_black_room(emissivity):
    mesh = room()
    result = solve_on(
        mesh,
        temperature={
            "walls": {"surface": INNER, "value": "300 K"},
            "core": {"surface": CORE, "value": "1000 K"},
        },
        enclosure={"e": {"emissivity": dict.fromkeys(INNER, 1) | dict.fromkeys(CORE, emissivity)}},
    )
    area = 2 * (0.3 * 0.5 + 0.5 * 0.2 + 0.2 * 0.3)
    expected = 0.3 * area * SIGMA * (1000**4 - 300**4)
    assert result.powers["temperature.core"][0] == pytest.approx(expected, rel=1e-5)
    assert result.summary["energy_imbalance"] < 1e-9


def test_clusters_keep_to_one_smooth_piece_of_one_surface():
    scene = enclosure_of(room(cells=8), INNER + CORE, accuracy=0.1).scene
    tree = Clusters.of(scene)
    usable = tree.ranges[np.isfinite(tree.sizes)]
    assert np.ptp(usable, axis=1).max() == 64
    for low, high in usable:
        assert np.ptp(scene.normals[tree.order[low:high]], axis=0).max() < 1e-12
        assert np.ptp(scene.surface[tree.order[low:high]]) == 0


def floor_irradiation(enclosure):
    """The error under a black roof whose emissive power is x², against Gauss's rule.

    It is that of single points, and so more than the accuracy, which is for whole surfaces.
    """
    points = enclosure.region.points
    roof, floor = points[:, 2] > 1 - 1e-9, points[:, 2] < 1e-9
    falling = -enclosure.exchange.outflow(roof * points[:, 0] ** 2) / enclosure.region.weights
    at, weights = np.polynomial.legendre.leggauss(12)
    x, y = np.meshgrid((at + 1) / 2, (at + 1) / 2)
    squared = (points[floor, 0, None, None] - x) ** 2 + (points[floor, 1, None, None] - y) ** 2 + 1
    exact = (x**2 / (np.pi * squared**2)) @ weights @ weights / 4
    return np.sqrt(np.mean((falling[floor] - exact) ** 2))


def test_the_error_follows_the_accuracy_and_the_size_does_not_follow_the_square():
    rough, fine = (enclosure_of(room(False, 8), INNER, accuracy=a) for a in (1e-2, 1e-3))
    assert floor_irradiation(fine) < min(3e-3, floor_irradiation(rough) / 2)
    large = enclosure_of(room(False, 40), INNER, accuracy=1e-2)
    assert large.exchange.entries < 25 * rough.exchange.entries  # for 25 times the facets


def test_the_reflections_in_a_large_enclosure_meet_their_equation():
    large = enclosure_of(room(False, 40), INNER, accuracy=1e-2)
    black, weights = large.region.points[:, 0], large.region.weights
    radiosity, outflow = large.radiosity(black, np.full(len(black), 0.3))
    irradiation = radiosity - large.exchange.outflow(radiosity) / weights
    assert radiosity == pytest.approx(0.3 * black + 0.7 * irradiation, abs=1e-10)
    assert abs(outflow.sum()) < 1e-12


def test_rays_sent_in_several_rounds_add_up(monkeypatch, tmp_path):
    monkeypatch.setenv("FEM_OVEN_CACHE", str(tmp_path))
    monkeypatch.setattr(rays, "ROUND", 1 << 19)
    assert floor_irradiation(enclosure_of(room(False, 8), INNER)) < 3e-3


def test_the_quick_product_has_six_digits_and_conserves_energy():
    large = enclosure_of(room(False, 40), INNER, accuracy=1e-2)
    radiosity = large.region.points[:, 0]
    full, quick = (large.exchange.outflow(radiosity, quick) for quick in (False, True))
    assert 0 < abs((quick - full) / large.region.weights).max() < 1e-5
    assert abs(quick.sum()) < 1e-13
