"""Products with sparse matrices of 4 × 4 tiles, each of which fills one line of the cache."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic
from scipy import sparse

from fem_oven.compiled import kernel
from fem_oven.radiation.lanes import Lanes, Rows

TILE = 4


@intrinsic
def _add_row(
    _: Any, columns: Any, tiles: Any, start: Any, end: Any, row: Any, x: Any, out: Any
) -> Any:
    """For the tiles A of one row: out[row] += A x[column] and out[column] += Aᵀ x[row]."""

    def generate(context: Any, code: Any, signature: Any, arguments: Any) -> Any:
        from numba.core.cgutils import alloca_once_value, for_range

        where, entries, levels, sums = (
            Rows(context, code, signature.args[k], arguments[k], TILE) for k in (0, 1, 5, 6)
        )
        own = levels[arguments[4]]
        spread = [own.like(own.lane(i)) for i in range(TILE)]
        totals = [alloca_once_value(code, own.like(0.0).value) for _ in range(TILE)]
        with for_range(code, arguments[3], arguments[2]) as loop:
            column = code.load(code.gep(where.data, [loop.index]))
            column = code.zext(column, loop.index.type)
            other, gained = levels[column], sums[column]
            for i, total in enumerate(totals):
                at = code.add(code.mul(loop.index, column.type(TILE)), column.type(i))
                line = entries[at].widened()
                code.store((line * other + Lanes(code, code.load(total))).value, total)
                gained = line * spread[i] + gained
            sums[column] = gained
        sums[arguments[4]] += Lanes.of_sums([Lanes(code, code.load(total)) for total in totals])

    return types.void(columns, tiles, types.int64, types.int64, types.int64, x, out), generate


@kernel
def _product(
    starts: np.ndarray, columns: np.ndarray, tiles: np.ndarray, x: np.ndarray, out: np.ndarray
) -> None:
    for row in range(len(starts) - 1):
        if starts[row + 1] > starts[row]:
            _add_row(columns, tiles, starts[row], starts[row + 1], row, x, out)


def packed(matrix: sparse.bsr_array) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Single precision halves the traffic; the sums are still made in double."""
    return (
        matrix.indptr.astype(np.int64),
        matrix.indices.astype(np.uint32),
        matrix.data.astype(np.float32).ravel(),
    )


def symmetric_product(matrix: tuple[np.ndarray, ...], x: np.ndarray) -> np.ndarray:
    """(A + Aᵀ) x for a `packed` matrix A."""
    out = np.zeros(len(x))
    _product(*matrix, x, out)
    return out


def tiled(rows: np.ndarray, columns: np.ndarray, tiles: np.ndarray, size: int) -> sparse.bsr_array:
    """The square matrix of `size` tiles a side that has these tiles."""
    order = np.argsort(rows * size + columns)
    starts = np.append(0, np.bincount(rows, minlength=size).cumsum())
    return sparse.bsr_array((tiles[order], columns[order], starts), shape=(TILE * size,) * 2)
