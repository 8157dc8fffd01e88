"""The compiled loops of large models: products with symmetric matrices, and table look-ups.

The products are bound by memory, so only the entries above the diagonal are kept.
"""

import numpy as np
from scipy import sparse

from fem_oven.compiled import kernel


@kernel
def _add_flows(
    starts: np.ndarray, columns: np.ndarray, links: np.ndarray, levels: np.ndarray, out: np.ndarray
) -> None:
    for i in range(len(levels)):
        own, total = levels[i], 0.0
        for p in range(starts[i], starts[i + 1]):
            flow = links[p] * (levels[columns[p]] - own)
            total += flow
            out[columns[p]] -= flow
        out[i] += total


@kernel
def look_up(
    guide: np.ndarray, per_unit: float, pieces: np.ndarray, derivative: bool, x: np.ndarray
) -> np.ndarray:
    """A piecewise quadratic or its slope. A row of `pieces` is a knot and the Taylor terms there.

    The piece that holds x is between `guide[n]` and `guide[n + 1]`, with n = 1 + x × `per_unit`.
    """
    out, one = np.empty(len(x)), np.uint32(1)
    for i in range(len(x)):
        n = np.uint32(min(1 + x[i] * per_unit, len(guide) - 2) if x[i] >= 0 else 0)
        low, high = guide[n], guide[n + one]
        while low < high:
            middle = np.uint32((low + high + one) >> one)
            low, high = (
                (middle, high) if pieces[middle, 0] <= x[i] else (low, np.uint32(middle - one))
            )
        rise, start, slope = x[i] - pieces[low, 0], pieces[low, 2], pieces[low, 3]
        out[i] = (
            start + rise * slope
            if derivative
            else pieces[low, 1] + rise * (start + rise * slope / 2)
        )
    return out


class Network:
    """Σ_j A_ij (x_j − x_i): what one node gives, the other gets, and equal levels move nothing."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        upper = sparse.triu(matrix, 1, format="csr")
        narrow = np.uint16 if upper.shape[0] <= 1 << 16 else np.uint32
        self.arrays = upper.indptr.astype(np.uint32), upper.indices.astype(narrow), upper.data

    def add_flows(self, levels: np.ndarray, out: np.ndarray) -> None:
        _add_flows(*self.arrays, levels, out)
