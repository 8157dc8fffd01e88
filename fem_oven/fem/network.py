"""Products with large symmetric matrices, which are most of a solve.

They are bound by memory, so only the entries above the diagonal are kept.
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


class Network:
    """Σ_j A_ij (x_j − x_i): what one node gives, the other gets, and equal levels move nothing."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        upper = sparse.triu(matrix, 1, format="csr")
        narrow = np.uint16 if upper.shape[0] <= 1 << 16 else np.uint32
        self.arrays = upper.indptr.astype(np.uint32), upper.indices.astype(narrow), upper.data

    def add_flows(self, levels: np.ndarray, out: np.ndarray) -> None:
        _add_flows(*self.arrays, levels, out)
