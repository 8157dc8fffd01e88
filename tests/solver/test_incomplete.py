"""The incomplete factor, against the matrix that it stands for."""

import numpy as np
import pytest
from scipy import sparse
from support import bricks, kelvin, solve_on

from fem_oven import compiled
from fem_oven.mesh.raw import build_mesh
from fem_oven.solver import incomplete
from fem_oven.solver.incomplete import Ordering, incomplete_cholesky


def block(cells):
    """Conduction with a little capacity, on a cube of nodes."""
    line = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(cells, cells))
    return sparse.csr_array(sparse.kronsum(line, sparse.kronsum(line, line))) + sparse.eye_array(
        cells**3
    )


def test_without_dropping_it_is_exact():
    matrix = block(6)
    ordering, x = Ordering.of(matrix), np.random.default_rng(0).random(216)
    assert ordering.middle < ordering.seam < 216
    assert incomplete_cholesky(matrix, ordering, 0.0)(matrix @ x) == pytest.approx(x, abs=1e-5)


def test_it_loses_no_heat_and_is_the_same_on_one_core(monkeypatch):
    monkeypatch.setattr(incomplete, "SHARED_ABOVE", 0)
    matrix = block(20)
    ordering, heat = Ordering.of(matrix), np.random.default_rng(0).random(8000)
    shared = incomplete_cholesky(matrix, ordering, 0.05)(heat)
    assert (matrix @ shared).sum() == pytest.approx(heat.sum(), rel=1e-6)
    assert abs(matrix @ shared - heat).max() > 1e-3
    monkeypatch.setattr(compiled, "core_count", lambda: 1)
    assert np.array_equal(incomplete_cholesky(matrix, ordering, 0.05)(heat), shared)


def test_a_new_entry_between_the_halves_is_noticed():
    matrix = block(6)
    ordering = Ordering.of(matrix)
    ends = ordering.order[[0, ordering.seam - 1]]
    assert ordering.suits(matrix)
    assert not ordering.suits(
        matrix + sparse.csr_array(([-1, -1], (ends, ends[::-1])), matrix.shape)
    )


def test_quadratic_tetrahedra_keep_the_incomplete_factor():
    """A bar that cools from one end, against the first term of its Fourier series."""
    mesh = build_mesh(bricks(("bar", "tetra", (16, 6, 6), (0, 0, 0), (1, 0.4, 0.4))), order=2)
    result = solve_on(
        mesh,
        initial={"temperature": kelvin("300 + 100 * sin(pi * x / 2)")},
        temperature={"end": {"surface": "bar_x0", "value": "300 K"}},
        time={"end": 0.05, "output_every": 0.05},
        probes={"tip": [1, 0.2, 0.2]},
    )
    assert result.summary["solver"]["linear_solver"] == "incomplete Cholesky"
    assert result.probes["tip"][-1] == pytest.approx(
        300 + 100 * np.exp(-0.05 * np.pi**2 / 4), abs=0.01
    )
    assert result.summary["energy_imbalance"] < 1e-4
