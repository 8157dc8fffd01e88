"""Incomplete Cholesky factorisation with a drop tolerance.

Within one time step heat spreads over few cells, so the exact factor is nearly all negligible
entries. Dropping them gives an almost exact solve at about the cost of a matrix product.

The unknowns fall into two halves and the seam between them. Neither half reaches the other, so two
cores factor and solve them side by side, and the seam comes last.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from fem_oven.compiled import kernel, side_by_side

NONE = 0xFFFFFFFF
ROOM = 200  # entries of the factor for each unknown; beyond that it no longer pays
SHARED_ABOVE = 30_000  # unknowns
DONE, BROKEN, FULL = range(3)


class TooFull(Exception):
    """The factor needs more than its room."""


@kernel
def _survey(
    starts: np.ndarray, columns: np.ndarray, entries: np.ndarray, rank: np.ndarray
) -> np.ndarray:
    """The diagonal and the row sums, by rank."""
    found = np.zeros((2, len(rank)))
    for row in range(len(rank)):
        diagonal, total = 0.0, 0.0
        for p in range(starts[row], starts[row + 1]):
            diagonal += entries[p] * (columns[p] == row)
            total += entries[p]
        found[0, rank[row]], found[1, rank[row]] = diagonal, total
    return found


@kernel
def _apart(starts: np.ndarray, columns: np.ndarray, halves: np.ndarray) -> bool:
    """`halves` is 1 in the first, 2 in the second and 0 in the seam."""
    for row in range(len(halves)):
        met = np.uint8(0)
        for p in range(starts[row], starts[row + 1] if halves[row] == 1 else starts[row]):
            met |= halves[columns[p]]
        if met > 1:
            return False
    return True


@kernel
def _factor(
    starts: np.ndarray,
    columns: np.ndarray,
    entries: np.ndarray,
    order: np.ndarray,
    rank: np.ndarray,
    limits: np.ndarray,
    sums: np.ndarray,
    heads: np.ndarray,
    spans: np.ndarray,
    rows: np.ndarray,
    values: np.ndarray,
    links: np.ndarray,
    returned: float,
    side: int,
    low: int,
    high: int,
) -> int:
    """Left-looking L D Lᵀ of some columns. The diagonal is `returned` a share of what is dropped.

    Each side has its own `sums`, which add up to the pivots, and for each row its own list of the
    columns whose next entry lies in that row, from `heads` through `links`.
    """
    head, own, following, cursor = heads[side], sums[side], links[0], links[1]
    work, marks = np.zeros(len(order)), np.zeros((2, len(order) + 1), np.uint32)
    marked, pattern = marks[0], marks[1]
    # Unsigned throughout, which spares every access the test for a negative index.
    zero, one = np.uint64(0), np.uint64(1)
    filled, room = np.uint64(ROOM * low), np.uint64(ROOM * high)
    for j in range(np.uint64(low), np.uint64(high)):
        count, stamp, pivot = zero, np.uint32(j + one), sums[0, j] + sums[1, j]
        for p in range(starts[order[j]], starts[order[j] + one]):
            i = rank[columns[p]]
            # Kept only if below the diagonal; a branch here would be mispredicted.
            work[i], marked[i], pattern[count] = entries[p] * (i > j), stamp, i
            count += np.uint64(i > j)
        for other in range(2):
            k = heads[other, j]
            while k != NONE:
                at, end, later = cursor[k] + zero, spans[k, 1] + zero, following[k]
                weight = values[at] * sums[0, k]
                pivot -= weight * values[at]
                for p in range(at + one, end):
                    i = rows[p]
                    pattern[count] = i  # likewise, only if new
                    count += np.uint64(marked[i] != stamp)
                    marked[i] = stamp
                    work[i] -= weight * values[p]
                if at + one < end:
                    first = rows[at + one]
                    cursor[k], following[k], head[first] = at + one, head[first], k
                k = later
        if filled + count > room:
            return FULL
        begin, kept = filled, zero
        for q in range(count):
            i = pattern[q]
            small = abs(work[i]) < limits[i] * limits[j]
            dropped = work[i] * small
            work[i] -= dropped
            own[i], pivot = own[i] + returned * dropped, pivot + returned * dropped
            pattern[kept] = i
            kept += np.uint64(not small)
        for q in range(kept):  # each goes to its rank among the others
            slot = begin
            for p in range(kept):
                slot += np.uint64(pattern[p] < pattern[q])
            rows[slot] = pattern[q]
        filled += kept
        if not pivot > 0:
            return BROKEN
        sums[0, j], spans[j, 0], spans[j, 1] = pivot, begin, filled
        for p in range(begin, filled):
            values[p], work[rows[p]] = work[rows[p]] / pivot, 0.0
        if filled > begin:
            first = rows[begin]
            cursor[j], following[j], head[first] = begin, head[first], j
    return DONE


@kernel
def _forward(
    spans: np.ndarray,
    rows: np.ndarray,
    values: np.ndarray,
    order: np.ndarray,
    right: np.ndarray,
    x: np.ndarray,
    low: int,
    high: int,
) -> None:
    for j in range(np.uint64(low), np.uint64(high)):
        x[j] = known = x[j] + right[order[j]]
        for p in range(spans[j, 0], spans[j, 1]):
            x[rows[p]] -= values[p] * known


@kernel
def _backward(
    spans: np.ndarray,
    rows: np.ndarray,
    values: np.ndarray,
    order: np.ndarray,
    inverses: np.ndarray,
    out: np.ndarray,
    x: np.ndarray,
    low: int,
    high: int,
) -> None:
    for back in range(high - low):
        j = np.uint64(high - 1 - back)
        total = x[j] * inverses[j]
        for p in range(spans[j, 0], spans[j, 1]):
            total -= values[p] * x[rows[p]]
        x[j] = out[order[j]] = total


def _pattern(matrix: sparse.csr_array) -> list[np.ndarray]:
    return [a.astype(np.int32, copy=False).view(np.uint32) for a in (matrix.indptr, matrix.indices)]


@dataclass(frozen=True, eq=False)
class Ordering:
    """The first half ends at `middle`, and the second at `seam`."""

    order: np.ndarray
    rank: np.ndarray
    middle: int
    seam: int

    @classmethod
    def of(cls, matrix: sparse.csr_array) -> "Ordering":
        order = reverse_cuthill_mckee(matrix, symmetric_mode=True).astype(np.uint32)
        middle, first = len(order) // 2, np.zeros(len(order))
        first[order[:middle]] = 1
        pattern = sparse.csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr))
        touching = (pattern @ first)[order[middle:]] > 0
        order[middle:] = np.append(order[middle:][~touching], order[middle:][touching])
        return cls(
            order, np.argsort(order).astype(np.uint32), middle, int(len(order) - touching.sum())
        )

    def suits(self, matrix: sparse.csr_array) -> bool:
        """Whether the halves are still apart, now that the matrix may have more entries."""
        halves = (self.rank < self.seam) * (1 + (self.rank >= self.middle))
        return _apart(*_pattern(matrix), halves.astype(np.uint8))

    def halves(self, work: Callable[..., Any], first: Any, second: Any) -> tuple[Any, Any]:
        """Call `work` for each half, with its own argument and its range."""
        jobs = partial(work, first, 0, self.middle), partial(work, second, self.middle, self.seam)
        return side_by_side(*jobs) if len(self.order) > SHARED_ABOVE else (jobs[0](), jobs[1]())


def incomplete_cholesky(
    matrix: sparse.csr_array, ordering: Ordering, drop: float, capacity: np.ndarray | None = None
) -> Callable[[np.ndarray], np.ndarray] | None:
    """An approximate solve, or None if it breaks down. Raises `TooFull`.

    Entries are judged against the capacity, which in a stiff body is far below the diagonal and is
    what must be resolved. The row sums give it, and what is dropped goes to the diagonal, so that
    no heat is lost. Quadratic tetrahedra and wedges have row sums of either sign, and bear neither:
    for them `capacity` is its diagonal.
    """
    order, seam, size = ordering.order, ordering.seam, len(ordering.order)
    pattern = _pattern(matrix)
    sums = _survey(*pattern, matrix.data, ordering.rank)
    limits, sums[1] = np.sqrt(drop * abs(sums[1] if capacity is None else capacity[order])), 0
    heads, links = np.full((2, 2, size), NONE, np.uint32)
    # Single precision halves the traffic, and is ample for a preconditioner.
    rows, values = np.empty(ROOM * size, np.uint32), np.empty(ROOM * size, np.float32)
    factor = np.zeros((size, 2), np.uint32), rows, values
    given = *pattern, matrix.data, order, ordering.rank, limits
    fill = partial(_factor, *given, sums, heads, *factor, links, float(capacity is None))
    if outcome := max(ordering.halves(fill, 0, 1)) or fill(0, seam, size):
        if outcome == FULL:
            raise TooFull
        return None
    inverses = 1 / sums[0]

    def solve(right: np.ndarray) -> np.ndarray:
        (x, y), out = np.zeros((2, size)), np.empty(size)
        forward = partial(_forward, *factor, order, np.ascontiguousarray(right))
        backward = partial(_backward, *factor, order, inverses, out)
        ordering.halves(forward, x, y)
        x[seam:] += y[seam:]
        forward(x, seam, size)
        backward(x, seam, size)
        y[seam:] = x[seam:]
        ordering.halves(backward, x, y)
        return out

    return solve
