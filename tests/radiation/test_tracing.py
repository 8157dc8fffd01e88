"""The tree and the vector kernels, against testing every triangle with linear algebra."""

import numpy as np
import pytest
from scipy.stats import qmc

from fem_oven.radiation import bvh, sobol
from fem_oven.radiation.tracing import MISS, trace


@pytest.mark.parametrize("count", [1, 4, 5, 33, 700])
def test_the_nearest_hit_is_that_of_a_search_through_all(count):
    random = np.random.default_rng(count)
    corners = random.uniform(-0.4, 0.4, (count, 1, 3))
    corners = corners + random.normal(size=(count, 3, 3)) * 0.4 / count**0.3
    origins, headings = random.uniform(-0.5, 0.5, (600, 3)), random.normal(size=(600, 3))
    headings[:60] = np.vstack([np.eye(3), -np.eye(3)]).repeat(10, axis=0)  # along the boxes' faces
    headings[300:] = corners[random.integers(count, size=300)].mean(axis=1) - origins[300:]
    tree, order = bvh.build(corners)
    hits, reach = np.empty(600, np.int64), np.empty(600)
    trace(*tree, True, np.hstack([origins, headings]), hits, reach)

    edges = corners[:, 1:] - corners[:, :1]
    for origin, heading, hit, found in zip(origins, headings, hits, reach, strict=True):
        system = np.concatenate([edges, np.tile(-heading, (count, 1, 1))], axis=1).swapaxes(1, 2)
        u, v, t = np.linalg.solve(system, (origin - corners[:, 0])[..., None])[..., 0].T
        t[(u < 0) | (v < 0) | (u + v > 1) | (t < 0)] = np.inf
        if np.isinf(t.min()):
            assert hit == MISS
            continue
        assert order[hit // 2] == t.argmin()
        assert found == pytest.approx(t.min())
        assert hit % 2 == (np.cross(*edges[t.argmin()]) @ heading > 0)
    assert 0 < (hits == MISS).sum() < 600


@pytest.mark.parametrize("bits", [0, 1, 4, 9])
def test_reordered_rays_are_still_sobols_points(bits):
    points = np.zeros((1, 4), np.int64)
    for vector in sobol.coherent(sobol.directions(), bits)[:bits]:
        points = np.vstack([points, points ^ vector])
    expected = qmc.Sobol(4, scramble=False).random_base2(bits)
    assert np.array_equal(np.unique(points / 2**sobol.BITS, axis=0), np.unique(expected, axis=0))
