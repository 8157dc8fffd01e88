"""The incomplete factor, against the matrix that it stands for."""

import numpy as np
import pytest
from scipy import sparse

from fem_oven import compiled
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
