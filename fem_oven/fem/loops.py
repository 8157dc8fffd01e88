"""The compiled loops of large models: products with symmetric matrices, and table look-ups.

The products are bound by memory, so only the entries above the diagonal are kept.
"""

import numpy as np
from scipy import sparse

from fem_oven.compiled import kernel

ONE = np.uint64(1)  # unsigned indices are spared the test for a negative one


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
    out, last = np.empty(len(x)), len(guide) - 2.0
    for i, at in enumerate(x):
        n = np.uint64(min(1 + at * per_unit, last) if at >= 0 else 0.0)
        k, high = np.uint64(guide[n]), np.uint64(guide[n + ONE])
        while k + ONE < high:
            middle = (k + high) >> ONE
            k, high = (middle, high) if pieces[middle, 0] <= at else (k, middle)
        k += (high - k) * np.uint64(pieces[high, 0] <= at)  # a branch would be mispredicted
        rise, level, start, slope = at - pieces[k, 0], pieces[k, 1], pieces[k, 2], pieces[k, 3]
        out[i] = start + rise * slope if derivative else level + rise * (start + rise * slope / 2)
    return out


class Network:
    """Σ_j A_ij (x_j − x_i): what one node gives, the other gets, and equal levels move nothing."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        upper = sparse.triu(matrix, 1, format="csr")
        narrow = np.uint16 if upper.shape[0] <= 1 << 16 else np.uint32
        self.arrays = upper.indptr.astype(np.uint32), upper.indices.astype(narrow), upper.data

    def add_flows(self, levels: np.ndarray, out: np.ndarray) -> None:
        _add_flows(*self.arrays, levels, out)
