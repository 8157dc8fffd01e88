"""Quadrature on the overlap of two triangles, or two segments, seen along the first's normal."""

import numpy as np

from fem_oven.fem.quadrature import gauss_rule
from fem_oven.fem.shapes import SHAPES


def _clip(polygons: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """Sutherland-Hodgman on all convex polygons at once. Spare corners repeat the last one."""
    after, next_heights = np.roll(polygons, -1, axis=1), np.roll(heights, -1, axis=1)
    crossing = heights * next_heights < 0
    share = np.divide(heights, heights - next_heights, out=np.zeros_like(heights), where=crossing)
    width = 2 * polygons.shape[1]
    corners = np.stack([polygons, polygons + share[..., None] * (after - polygons)], axis=2)
    kept = np.stack([heights >= 0, crossing], axis=2).reshape(-1, width)
    slots = np.minimum(np.arange(width // 2 + 1), (kept.sum(axis=1, keepdims=True) - 1).clip(0))
    chosen = np.take_along_axis(np.argsort(~kept, axis=1, kind="stable"), slots, axis=1)
    return np.take_along_axis(corners.reshape(-1, width, 2), chosen[..., None], axis=1)


def overlap(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For pairs of simplices: each point's pair, its place on the first, and its share of that.

    The overlap's corners are among the points, with no share, as a gap is widest at one of them.
    """
    origin, edges = first[:, :1], first[:, 1:] - first[:, :1]
    local = (second - origin) @ np.linalg.pinv(edges)
    if first.shape[1] == 2:
        pieces = np.sort(local.clip(0, 1), axis=1)[:, None]
        at, weights = gauss_rule(SHAPES["line", 2])
    else:
        local = _clip(local, local[..., 0])
        local = _clip(local, local[..., 1])
        local = _clip(local, 1 - local.sum(axis=-1))
        pieces = local[:, [[0, k, k + 1] for k in range(1, 5)]]
        at, weights = _triangle_rule()
    corners = np.eye(first.shape[1])[:, 1:]
    at, weights = np.vstack([at, corners]), np.append(weights, np.zeros(len(corners)))
    sizes = abs(np.linalg.det(pieces[:, :, 1:] - pieces[:, :, :1]))
    pair, which = np.nonzero(sizes > 1e-12)
    pieces = pieces[pair, which]
    places = origin[pair] + (pieces[:, :1] + at @ (pieces[:, 1:] - pieces[:, :1])) @ edges[pair]
    shares = sizes[pair, which, None] * weights / weights.sum()
    return pair.repeat(len(weights)), places.reshape(-1, first.shape[2]), shares.ravel()


def _triangle_rule() -> tuple[np.ndarray, np.ndarray]:
    from skfem.quadrature import get_quadrature
    from skfem.refdom import RefTri

    points, weights = get_quadrature(RefTri, 6)  # biquadratic × linear, for the patch test
    return points.T, weights
