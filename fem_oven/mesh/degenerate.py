"""Cells that repeat a corner, as the wedges, pyramids and simplices they are."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from fem_oven.errors import InputError
from fem_oven.fem.shapes import SHAPES, Shape

_BY_CORNERS = {(2, 3): "triangle", (3, 4): "tetra", (3, 5): "pyramid", (3, 6): "wedge"}


def _rings(shape: Shape, same: tuple[int, ...]) -> list[list[int]]:
    """The corners of each face that still has an area."""
    rings = [[same[c] for c in nodes[: face.corner_count]] for face, nodes in shape.faces]
    rings = [[c for k, c in enumerate(ring) if c != ring[k - 1]] for ring in rings]
    return [ring for ring in rings if len(set(ring)) >= 3]


@cache
def _remainder(family: str, same: tuple[int, ...]) -> tuple[str, list[int]] | None:
    """The family that is left, and the columns of its corners and edge nodes.

    `same` gives, for each corner, the first corner with the same node.
    """
    old, corners = SHAPES[family, 2], sorted(set(same))
    if not (name := _BY_CORNERS.get((old.dim, len(corners)))):
        return None
    new = SHAPES[name, 2]
    edges = {frozenset(same[c] for c in n): k for k, n in enumerate(old.nodes) if len(n) == 2}
    if old.dim == 3:
        rings = _rings(old, same)
        if sorted(map(len, rings)) != sorted(face.corner_count for face, _ in new.faces):
            return None
        base = next(ring for ring in rings if len(ring) == 3 + (name == "pyramid"))[::-1]
        above = [c for c in corners if c not in base]
        if name == "wedge":
            above = [c for foot in base for c in above if frozenset({foot, c}) in edges]
        corners = base + above
    wanted = [frozenset(corners[c] for c in node) for node in new.nodes if len(node) == 2]
    if len(corners) != new.corner_count or not all(edge in edges for edge in wanted):
        return None
    return name, corners + [edges[edge] for edge in wanted]


def collapsed(family: str, nodes: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """The rows by the family that they really are. Lines and faces without extent are dropped."""
    shape = SHAPES[family, 1]
    corners = nodes[:, : shape.corner_count]
    repeats = (np.diff(np.sort(corners, axis=1), axis=1) == 0).any(axis=1)
    yield family, nodes[~repeats] if repeats.any() else nodes
    nodes, corners = nodes[repeats], corners[repeats]
    same = (corners[:, :, None] == corners[:, None]).argmax(axis=2)
    for pattern in np.unique(same, axis=0):
        if left := _remainder(family, tuple(pattern.tolist())):
            name, columns = left
            count = SHAPES[name, 1].corner_count if nodes.shape[1] == len(pattern) else None
            yield name, nodes[(same == pattern).all(axis=1)][:, columns[:count]]
        elif shape.dim == 3:
            raise InputError(
                f"a {family} repeats its corners in a way that leaves no wedge, pyramid or "
                "tetrahedron; mesh that region again"
            )
