"""Hyper-reduction: a nonlinear integrand at every point, fitted to its values at a few of them.

This is gappy POD. The integrand's basis always holds the modes themselves, so that the term is
exactly Galerkin's wherever it is locally linear, which is what keeps the reduced model stable.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg import qr

from fem_oven.realtime.equations import Sampled
from fem_oven.reduction.basis import Space, decompose, orthonormal

ENTRIES = 20_000_000  # of the snapshots of one integrand
CANDIDATES = 20_000  # points


def telling_rows(basis: np.ndarray, count: int) -> np.ndarray:
    """Rows that fix the coefficients best: by pivoted QR, then by greatest remaining variance."""
    if len(basis) <= count:
        return np.arange(len(basis))
    leverage, pool = (basis**2).sum(axis=1), np.arange(len(basis))
    if len(basis) > CANDIDATES:
        draw = np.random.default_rng(0).random(len(basis)) / leverage.clip(1e-300)
        pool = np.argsort(draw)[:CANDIDATES]
    basis = basis[pool]
    chosen = list(qr(basis.T, mode="r", pivoting=True)[1][: basis.shape[1]])
    inverse = np.linalg.inv(basis[chosen].T @ basis[chosen])
    variance = (basis @ inverse * basis).sum(axis=1)
    while len(chosen) < count:
        variance[chosen] = -np.inf
        chosen.append(best := variance.argmax())
        turn = inverse @ basis[best]
        turn /= np.sqrt(1 + turn @ basis[best])
        inverse -= np.outer(turn, turn)
        variance -= (basis @ turn) ** 2
    return pool[chosen]


def labels_at(space: Space, operator: sparse.csr_array) -> np.ndarray:
    """The solid that each row reads."""
    return space.labels[operator.indices[operator.indptr[:-1].clip(max=operator.nnz - 1)]]


def sampled(
    space: Space,
    labels: np.ndarray,
    measure: np.ndarray,
    effect: Callable[[np.ndarray], np.ndarray],
    at: np.ndarray,
    table: tuple[np.ndarray, np.ndarray] | None = None,
    times: np.ndarray | None = None,
) -> Sampled:
    """The part `effect(f)`, for f as `Sampled` defines it at points of this `measure`.

    `effect` is linear, and takes columns of values at all the points to heat in the modes.
    """
    snapshots = space.snapshots[:, :: 1 + len(at) * space.snapshots.shape[1] // ENTRIES]
    weights, points = [], []
    for label in np.unique(labels):
        rows = np.flatnonzero((labels == label) & (measure != 0))
        if not len(rows):
            continue
        root = np.sqrt(abs(measure[rows]))[:, None]
        local = at[rows] @ snapshots
        values = np.interp(local, *table) if table else np.square(np.square(local))
        linear = np.hstack([(at if times is None else times)[rows], np.ones_like(root)])
        if times is not None:
            values *= times[rows] @ snapshots
        linear = root * linear[:, linear.any(axis=0)]
        sizes = np.linalg.norm(linear, axis=0)
        # Modes that are orthonormal in the capacity have like sizes only within the volume.
        kept, values = orthonormal(linear / sizes, 1e-6), root * values
        extra, misfits = decompose(values, kept, 2 * kept.shape[1] + 8)
        swing = np.linalg.norm(values - values[:, :1], axis=0).max()
        basis = np.hstack([kept, extra[:, misfits > space.accuracy * swing]])
        chosen = telling_rows(basis, int((4 if table else 1.5) * basis.shape[1]))
        spread = np.zeros((len(at), basis.shape[1]))
        spread[rows] = basis / root
        weights.append(effect(spread) @ np.linalg.pinv(basis[chosen]) * root[chosen, 0])
        points.append(rows[chosen])
    chosen, (knots, levels) = np.concatenate(points), table or (None, None)
    factor = None if times is None else times[chosen]
    return Sampled(np.hstack(weights), at[chosen], knots, levels, factor)
