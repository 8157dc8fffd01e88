"""Incomplete Cholesky factorisation with a drop tolerance.

Within one time step heat spreads over few cells, so the exact factor is nearly all negligible
entries. Dropping them gives an almost exact solve at about the cost of a matrix product.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from fem_oven.compiled import kernel

NONE = 0xFFFFFFFF


@kernel
def _factor(
    starts: np.ndarray,
    columns: np.ndarray,
    entries: np.ndarray,
    order: np.ndarray,
    rank: np.ndarray,
    limits: np.ndarray,
    pivots: np.ndarray,
    pointers: np.ndarray,
    rows: np.ndarray,
    values: np.ndarray,
    work: np.ndarray,
    links: np.ndarray,
) -> bool:
    """Left-looking L D Lᵀ. What is dropped goes to the diagonal, so that no heat is lost."""
    # For each row, a linked list of the columns whose next entry lies in it.
    head, following, cursor, marked, pattern = links[0], links[1], links[2], links[3], links[4]
    # Unsigned throughout, which spares every access the test for a negative index.
    zero, one, size = np.uint64(0), np.uint64(1), np.uint64(len(order))
    filled = zero
    for j in range(size):
        count, stamp = zero, np.uint32(j)
        for p in range(starts[order[j]], starts[order[j] + one]):
            i = rank[columns[p]]
            if i > j:
                work[i], marked[i], pattern[count] = entries[p], stamp, i
                count += one
        k = head[j]
        while k != NONE:
            at, end, later = cursor[k] + zero, pointers[k + one] + zero, following[k]
            weight = values[at] * pivots[k]
            pivots[j] -= weight * values[at]
            for p in range(at + one, end):
                i = rows[p]
                pattern[count] = i  # kept only if new; a branch here would be mispredicted
                count += np.uint64(marked[i] != stamp)
                marked[i] = stamp
                work[i] -= weight * values[p]
            if at + one < end:
                first = rows[at + one]
                cursor[k], following[k], head[first] = at + one, head[first], k
            k = later
        if filled + count > len(rows):
            return False
        begin, pivot = filled, pivots[j]
        for q in range(count):
            i = pattern[q]
            if abs(work[i]) < limits[i] * limits[j]:
                pivots[i] += work[i]
                pivot += work[i]
                work[i] = 0.0
                continue
            slot = filled
            while slot > begin and rows[slot - one] > i:
                rows[slot] = rows[slot - one]
                slot -= one
            rows[slot], filled = i, filled + one
        if not pivot > 0:
            return False
        pivots[j], pointers[j + one] = pivot, filled
        for p in range(begin, filled):
            values[p], work[rows[p]] = work[rows[p]] / pivot, 0.0
        if filled > begin:
            first = rows[begin]
            cursor[j], following[j], head[first] = begin, head[first], j
    return True


@kernel
def _substitute(
    pointers: np.ndarray,
    rows: np.ndarray,
    values: np.ndarray,
    inverses: np.ndarray,
    order: np.ndarray,
    x: np.ndarray,
) -> None:
    """In place; `rows` are in the matrix's own numbering."""
    for j in range(len(x)):
        known = x[order[j]]
        for p in range(pointers[j], pointers[j + 1]):
            x[rows[p]] -= values[p] * known
    for j in range(len(x) - 1, -1, -1):
        total = x[order[j]] * inverses[j]
        for p in range(pointers[j], pointers[j + 1]):
            total -= values[p] * x[rows[p]]
        x[order[j]] = total


def incomplete_cholesky(
    matrix: sparse.csr_array, order: np.ndarray, drop: float, room: int
) -> Callable[[np.ndarray], np.ndarray] | None:
    """An approximate solve, or None if it breaks down or needs more than `room` entries."""
    size, order = len(order), order.astype(np.uint32)
    rank = np.empty_like(order)
    rank[order] = np.arange(size)
    pivots, links = matrix.diagonal()[order], np.full((5, size + 1), NONE, np.uint32)
    # Single precision halves the traffic, and is ample for a preconditioner.
    rows, values = np.empty(room, np.uint32), np.empty(room, np.float32)
    pointers = np.zeros(size + 1, np.uint32)
    pattern = (
        a.astype(np.int32, copy=False).view(np.uint32) for a in (matrix.indptr, matrix.indices)
    )
    # Row sums are the capacity: in a stiff body far below the diagonal, and what must be resolved.
    limits = np.sqrt(drop * abs(matrix @ np.ones(size))[order])
    if not _factor(
        *pattern,
        matrix.data,
        order,
        rank,
        limits,
        pivots,
        pointers,
        rows,
        values,
        np.zeros(size),
        links,
    ):
        return None
    factor = pointers, order.take(rows[: pointers[-1]]), values, 1 / pivots, order

    def solve(right: np.ndarray) -> np.ndarray:
        x = right.copy()
        _substitute(*factor, x)
        return x

    return solve
