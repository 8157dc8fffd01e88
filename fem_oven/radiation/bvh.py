"""A bounding volume hierarchy over triangles, shaped so that each step tests several at once."""

import numpy as np

from fem_oven.compiled import kernel

BINS = 12
LEAF = 4  # triangles
WIDE = 8  # boxes in a node


@kernel
def _grow(box: np.ndarray, other: np.ndarray) -> float:
    """Grow `box` (least xyz, greatest xyz) round `other`, and return half its surface."""
    for axis in range(3):
        box[axis] = min(box[axis], other[axis])
        box[axis + 3] = max(box[axis + 3], other[axis + 3])
    x, y, z = box[3] - box[0], box[4] - box[1], box[5] - box[2]
    return x * y + y * z + z * x


@kernel
def _empty(box: np.ndarray) -> None:
    for axis in range(3):
        box[axis], box[axis + 3] = 1e30, -1e30


@kernel
def _split(boxes: np.ndarray, order: np.ndarray, start: int, end: int, work: np.ndarray) -> int:
    """Partition a range of `order` where the surface-area heuristic is least."""
    box, best, best_axis, best_cut = work[BINS], 1e300, -1, 0.0
    for axis in range(3):
        low, high = 1e30, -1e30
        for k in range(start, end):
            centre = boxes[order[k], axis] + boxes[order[k], axis + 3]
            low, high = min(low, centre), max(high, centre)
        if high - low < 1e-12:
            continue
        for b in range(BINS):
            _empty(work[b])
            work[b, 6] = 0
        for k in range(start, end):
            centre = boxes[order[k], axis] + boxes[order[k], axis + 3]
            b = min(BINS - 1, int(BINS * (centre - low) / (high - low)))
            _grow(work[b], boxes[order[k]])
            work[b, 6] += 1
        _empty(box)
        count = 0.0
        for b in range(BINS):
            count += work[b, 6]
            work[b, 7] = np.ceil(count / LEAF) * _grow(box, work[b])
        _empty(box)
        count = 0.0
        for b in range(BINS - 1, 0, -1):
            count += work[b, 6]
            cost = np.ceil(count / LEAF) * _grow(box, work[b]) + work[b - 1, 7]
            if cost < best:
                best, best_axis, best_cut = cost, axis, low + b * (high - low) / BINS
    middle = start
    for k in range(start, end if best_axis >= 0 else start):
        if boxes[order[k], best_axis] + boxes[order[k], best_axis + 3] < best_cut:
            order[k], order[middle] = order[middle], order[k]
            middle += 1
    return middle if start < middle < end else (start + end) // 2


@kernel
def _enclose(boxes: np.ndarray, order: np.ndarray, start: int, end: int, box: np.ndarray) -> None:
    """The box round a range of `order`, followed by half its surface."""
    _empty(box)
    for k in range(start, end):
        box[6] = _grow(box, boxes[order[k]])


@kernel
def _build(
    boxes: np.ndarray, order: np.ndarray, bounds: np.ndarray, ranges: np.ndarray, work: np.ndarray
) -> int:
    """Each node starts with one range of triangles, and splits its widest until it is full."""
    slots = work[BINS + 1 :]
    ranges[0, 0, 1] = len(order)
    node, nodes = 0, 1
    while node < nodes:
        own = ranges[node]
        _enclose(boxes, order, own[0, 0], own[0, 1], slots[0])
        for slot in range(1, WIDE):
            widest, surface = -1, -1.0
            for k in range(slot):
                if own[k, 1] - own[k, 0] > LEAF and slots[k, 6] > surface:
                    widest, surface = k, slots[k, 6]
            if widest >= 0:
                middle = _split(boxes, order, own[widest, 0], own[widest, 1], work)
                own[slot, 0], own[slot, 1], own[widest, 1] = middle, own[widest, 1], middle
                _enclose(boxes, order, own[widest, 0], middle, slots[widest])
            _enclose(boxes, order, own[slot, 0], own[slot, 1], slots[slot])
        for slot in range(WIDE):
            for axis in range(3):  # the margin covers rounding to single precision
                bounds[node, axis, slot] = slots[slot, axis] - 1e-6
                bounds[node, axis + 3, slot] = slots[slot, axis + 3] + 1e-6
            if own[slot, 1] - own[slot, 0] > LEAF:
                ranges[nodes, 0, 0], ranges[nodes, 0, 1] = own[slot, 0], own[slot, 1]
                nodes += 1
        node += 1
    return nodes


def build(corners: np.ndarray) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
    """The tree over triangles of a scene of unit size, and the triangle in each of its places.

    The tree is the boxes of each node, what they hold (2 × a node, or 2 × a leaf + 1), and for
    each leaf the corner, the two edges and the normal of its triangles.
    """
    boxes = np.hstack([corners.min(axis=1), corners.max(axis=1)])
    order, room = np.arange(len(corners)), len(corners) // LEAF + 1
    bounds, ranges = np.zeros((room, 6, WIDE), np.float32), np.zeros((room, WIDE, 2), np.int64)
    nodes = _build(boxes, order, bounds, ranges, np.zeros((BINS + 1 + WIDE, 8)))
    start, end = ranges[:nodes].reshape(-1, 2).T
    inner, leaf = end - start > LEAF, (end > start) & (end - start <= LEAF)
    codes = np.where(inner, 2 * inner.cumsum(), leaf * (2 * leaf.cumsum() - 1))
    # A leaf that is not full repeats its last triangle.
    held = order[np.minimum(start[leaf, None] + np.arange(LEAF), end[leaf, None] - 1)]
    origin = corners[held, 0]
    first, second = corners[held, 1] - origin, corners[held, 2] - origin
    leaves = np.concatenate([origin, first, second, np.cross(first, second)], axis=2)
    tree = bounds[:nodes].ravel(), codes.astype(np.uint32), leaves.swapaxes(1, 2).ravel()
    return tree, held.ravel()
