"""The nearest hit of each ray in a bounding volume hierarchy."""

from typing import Any

import numpy as np
from numba import types
from numba.core.cgutils import unpack_tuple
from numba.extending import intrinsic

from fem_oven.compiled import kernel
from fem_oven.radiation.bvh import LEAF, WIDE
from fem_oven.radiation.lanes import Lanes, Rows, take_lowest

MISS = -1
STACK = 1024


def _dot(a: list[Lanes], b: list[Any]) -> Lanes:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@intrinsic
def _boxes_met(
    _: Any, bounds: Any, row: Any, sides: Any, origin: Any, inverse: Any, limit: Any, out: Any
) -> Any:
    """A bit for each box of a node that the ray enters before `limit`; `out` gets how far off."""

    def generate(context: Any, code: Any, signature: Any, arguments: Any) -> Any:
        planes, entries = (
            Rows(context, code, signature.args[k], arguments[k], WIDE) for k in (0, 6)
        )
        offsets, start, slope = (unpack_tuple(code, arguments[k]) for k in (2, 3, 4))
        reach = [
            (planes[code.add(arguments[1], offset)] - start[k % 3]) * slope[k % 3]
            for k, offset in enumerate(offsets)
        ]
        entries[0] = enter = reach[0].greatest(reach[1]).greatest(reach[2].greatest(0.0))
        return (enter <= reach[3].least(reach[4]).least(reach[5].least(arguments[5]))).bits()

    return types.uint64(bounds, row, sides, origin, inverse, limit, out), generate


@intrinsic
def _triangles_met(
    _: Any, leaves: Any, row: Any, origin: Any, direction: Any, limit: Any, bias: Any, out: Any
) -> Any:
    """A bit for each triangle of a leaf that the ray hits before `limit`.

    `out` gets the distances, and then numbers that are positive for a hit from behind.
    """

    def generate(context: Any, code: Any, signature: Any, arguments: Any) -> Any:
        table, found = (Rows(context, code, signature.args[k], arguments[k], LEAF) for k in (0, 6))
        rows = [table[code.add(arguments[1], arguments[1].type(k))] for k in range(12)]
        start, d = (unpack_tuple(code, arguments[k]) for k in (2, 3))
        s, normal = [rows[k] - start[k] for k in range(3)], rows[9:]
        found[1] = scale = s[0].like(1.0) / _dot(normal, d)
        found[0] = t = _dot(normal, s) * scale + scale.like(arguments[5]).where(scale > 0.0, 0.0)
        cross = [s[k - 2] * d[k - 1] - s[k - 1] * d[k - 2] for k in range(3)]
        u, v = _dot(cross, rows[6:9]) * scale, _dot(cross, rows[3:6]) * (scale * -1.0)
        inside = (u > -1e-8) & (v > -1e-8) & (u + v < 1 + 1e-8)
        return (inside & (t > 1e-10) & (t < arguments[4])).bits()

    return types.uint64(leaves, row, origin, direction, limit, bias, out), generate


@kernel
def trace(
    bounds: np.ndarray,
    codes: np.ndarray,
    leaves: np.ndarray,
    solid: bool,
    rays: np.ndarray,
    hits: np.ndarray,
    reach: np.ndarray,
) -> None:
    """For rays (origin, direction): 2 × the place hit, + 1 from behind, or MISS; and how far.

    Where two faces coincide, a sheet shows its front. Between `solid` bodies the ray must have
    come through one of them, so there the face seen from behind wins.
    """
    bias = -5e-11 if solid else 1e-11
    stack, entry = np.empty(STACK, np.uint32), np.empty(STACK, np.float32)
    entries, found = np.empty(WIDE, np.float32), np.empty(2 * LEAF)
    # Unsigned throughout, which spares every access the test for a negative index.
    zero, one = np.uint64(0), np.uint64(1)
    for ray in range(len(rays)):
        origin = rays[ray, 0], rays[ray, 1], rays[ray, 2]
        direction = dx, dy, dz = rays[ray, 3], rays[ray, 4], rays[ray, 5]
        start = np.float32(origin[0]), np.float32(origin[1]), np.float32(origin[2])
        inverse = (
            np.float32(1 / dx if abs(dx) > 1e-20 else 1e20),
            np.float32(1 / dy if abs(dy) > 1e-20 else 1e20),
            np.float32(1 / dz if abs(dz) > 1e-20 else 1e20),
        )
        # Which rows of a node hold the planes that this ray enters by, and leaves by.
        x, y, z = 3 * (inverse[0] < 0), 3 * (inverse[1] < 0), 3 * (inverse[2] < 0)
        sides = x, 1 + y, 2 + z, 3 - x, 4 - y, 5 - z
        nearest, limit, hit, top, code = 1e9, np.float32(1e9), np.int64(MISS), zero, zero
        while True:
            index = code >> one
            if code & one:
                row = index * np.uint64(12)
                met = _triangles_met(leaves, row, origin, direction, nearest, bias, found)
                while met:
                    k, met = take_lowest(met)
                    if found[k] < nearest:
                        nearest, limit = found[k], np.float32(found[k])
                        hit = 2 * np.int64(index * np.uint64(LEAF) + k)
                        hit += found[k + np.uint64(LEAF)] > 0
            else:
                met = _boxes_met(
                    bounds, index * np.uint64(6), sides, start, inverse, limit, entries
                )
            if met:
                # Go on into the nearest box; the others wait, with the nearer on top.
                first, base = index * np.uint64(WIDE), top
                k, met = take_lowest(met)
                code, near = np.uint64(codes[first + k]), entries[k]
                while met:
                    k, met = take_lowest(met)
                    other, far = np.uint64(codes[first + k]), entries[k]
                    if far < near:
                        code, other, near, far = other, code, far, near
                    slot, top = top, top + one
                    while slot > base and entry[slot - one] < far:
                        stack[slot], entry[slot] = stack[slot - one], entry[slot - one]
                        slot -= one
                    stack[slot], entry[slot] = other, far
                continue
            while top and entry[top - one] > limit:
                top -= one
            if not top:
                break
            top -= one
            code = np.uint64(stack[top])
        hits[ray], reach[ray] = hit, nearest
