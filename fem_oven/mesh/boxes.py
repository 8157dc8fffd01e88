"""Which boxes overlap, found by descending a tree of them a level at a time."""

import numpy as np

BITS = 16  # of each coordinate, in the order that keeps neighbours together


def morton(points: np.ndarray) -> np.ndarray:
    span = max(np.ptp(points, axis=0).max(), 1e-300)
    cells = ((points - points.min(axis=0)) / span * (2**BITS - 1)).astype(np.int64)
    code = np.zeros(len(points), np.int64)
    for bit in reversed(range(BITS)):
        for column in cells.T:
            code = 2 * code + (column >> bit & 1)
    return code


def overlapping(low: np.ndarray, high: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """As (2, pair), the boxes with different labels that overlap. The lower label comes first."""
    if not len(labels):
        return np.empty((2, 0), int)
    order = np.lexsort((morton(low + high), labels))
    # A column a node: its box and its range of labels, the upper ends negated.
    levels = [np.vstack([low.T, labels, -high.T, -labels])[:, order]]
    while (count := levels[-1].shape[1]) > 1:
        levels[-1] = np.pad(levels[-1], ((0, 0), (0, count % 2)), constant_values=np.inf)
        levels.append(np.minimum(levels[-1][:, ::2], levels[-1][:, 1::2]))
    pairs = np.zeros((2, 1), int)
    for level in levels[-2::-1]:
        least, greatest = np.split(level, 2)[0], -np.split(level, 2)[1]
        i, j = (2 * pairs[..., None] + np.array([[[0, 0, 1, 1]], [[0, 1, 0, 1]]])).reshape(2, -1)
        keep = (i <= j) & (least[-1][i] < greatest[-1][j])
        for start, end in zip(least[:-1], greatest[:-1], strict=True):
            i, j = i[keep], j[keep]
            keep = (start[i] <= end[j]) & (start[j] <= end[i])
        pairs = np.stack([i[keep], j[keep]])
    return order[pairs] if len(levels) > 1 else pairs[:, :0]
