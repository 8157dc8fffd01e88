"""Products with sparse symmetric matrices of 4 × 4 tiles.

They are bound by memory, so a tile is stored for one of its two places only, in single precision
or in single bytes. The sums are made in double precision, unless the caller is content with less.
"""

from functools import partial
from typing import Any

import numpy as np
from numba import types
from numba.core.cgutils import alloca_once_value, for_range
from numba.extending import intrinsic
from scipy import sparse

from fem_oven.compiled import kernel, side_by_side
from fem_oven.radiation.lanes import Lanes, Rows

TILE = 4
PARTS = ("starts", "columns", "scales", "entries")
LARGE = 50_000  # tiles; fewer stay in the cache as they are
SHARED_ABOVE = 1_000_000  # tiles; for fewer, waking a second thread costs what it saves
Packed = tuple[np.ndarray, ...]  # the PARTS of a matrix A, which stands for A + Aᵀ


@intrinsic
def _add_row(
    _: Any, columns: Any, scales: Any, tiles: Any, start: Any, end: Any, row: Any, x: Any, out: Any
) -> Any:
    """For the tiles A of one row: out[row] += A x[column] and out[column] += Aᵀ x[row]."""

    def generate(context: Any, code: Any, signature: Any, arguments: Any) -> Any:
        where, factors, entries, levels, sums = (
            Rows(context, code, signature.args[k], arguments[k], width)
            for k, width in ((0, 1), (1, 1), (2, TILE**2), (6, TILE), (7, TILE))
        )
        places = np.arange(TILE**2).reshape(TILE, TILE)
        own = levels[arguments[5]].picked(places // TILE)
        total = alloca_once_value(code, own.like(0.0).value)
        with for_range(code, arguments[4], arguments[3]) as loop:
            column = code.zext(where[loop.index].lane(0), loop.index.type)
            tile, scale = entries[loop.index].widened(own), factors[loop.index].widened(own).lane(0)
            gained = tile * (levels[column] * scale).picked(places % TILE)
            code.store((gained + Lanes(code, code.load(total))).value, total)
            given = (tile * own).picked(places[:2]) + (tile * own).picked(places[2:])
            sums[column] += (given.picked(places[0]) + given.picked(places[1])) * scale
        a, b, c, d = map(Lanes(code, code.load(total)).picked, places.T)
        sums[arguments[5]] += a + b + c + d

    index = types.int64
    return types.void(columns, scales, tiles, index, index, index, x, out), generate


@kernel
def _product(
    starts: np.ndarray,
    columns: np.ndarray,
    scales: np.ndarray,
    tiles: np.ndarray,
    low: int,
    high: int,
    x: np.ndarray,
    out: np.ndarray,
) -> None:
    """Of the tiles from `low` to `high`."""
    for row in range(len(starts) - 1):
        start, end = max(starts[row], low), min(starts[row + 1], high)
        if end > start:
            _add_row(columns, scales, tiles, start, end, row, x, out)


def _share(matrices: list[Packed], x: np.ndarray, quick: bool, part: int, parts: int) -> np.ndarray:
    out = np.zeros(len(x))
    for matrix in matrices:
        span = len(matrix[1]) * part // parts, len(matrix[1]) * (part + 1) // parts
        if quick and matrix[-1].dtype == np.int8 and len(matrix[1]):
            _product(*matrix, *span, x.astype(np.float32), single := np.zeros(len(x), np.float32))
            out += single
        else:
            _product(*matrix, *span, x, out)
    return out


def product(matrices: list[Packed], x: np.ndarray, quick: bool = False) -> np.ndarray:
    """With the sum of these matrices; if `quick`, those in bytes are summed in single precision.

    How the work is shared does not depend on the machine.
    """
    if sum(len(matrix[1]) for matrix in matrices) < SHARED_ABOVE:
        return _share(matrices, x, quick, 0, 1)
    return np.add(*side_by_side(*(partial(_share, matrices, x, quick, k, 2) for k in (0, 1))))


@kernel
def _pack(tiles: np.ndarray, chosen: np.ndarray, scales: np.ndarray, out: np.ndarray) -> None:
    """Whole numbers for the chosen tiles, of which the largest in each is 127."""
    for k in range(len(chosen)):
        largest = 1e-300
        for entry in range(TILE**2):
            largest = max(largest, abs(tiles[chosen[k], entry]))
        scales[k] = largest / 127
        for entry in range(TILE**2):
            out[k, entry] = np.rint(tiles[chosen[k], entry] * (127 / largest))


def packed(
    matrix: sparse.bsr_array, chosen: np.ndarray | None = None, rough: bool = False
) -> Packed:
    """The `chosen` tiles, by default all. `rough` entries are right to 0.4 % of the largest."""
    rows = np.arange(len(matrix.indices)) if chosen is None else np.flatnonzero(chosen)
    tiles, scales = matrix.data.reshape(-1, TILE**2), np.ones(len(rows), np.float32)
    if rough:
        _pack(tiles, rows, scales, entries := np.empty((len(rows), TILE**2), np.int8))
    else:
        entries = tiles[rows].astype(np.float32)
    columns = matrix.indices[rows].astype(np.uint32)
    return rows.searchsorted(matrix.indptr), columns, scales, entries.ravel()


def arranged(
    rows: np.ndarray, columns: np.ndarray, size: int
) -> tuple[sparse.bsr_array, np.ndarray]:
    """A square matrix of `size` tiles a side with zeros in these tiles, and where each one lies."""
    order = sparse.csr_array((np.arange(len(rows)), (rows, columns)), (size, size))
    places = np.empty(len(rows), np.int64)
    places[order.data] = np.arange(len(rows))
    parts = np.zeros((len(rows), TILE, TILE)), order.indices, order.indptr
    return sparse.bsr_array(parts, shape=(TILE * size,) * 2), places


def tiled(rows: np.ndarray, columns: np.ndarray, tiles: np.ndarray, size: int) -> sparse.bsr_array:
    matrix, places = arranged(rows, columns, size)
    matrix.data[places] = tiles
    return matrix
