"""The sizes of a mesh's groups and the quality of its cells, as rows for people to read."""

import re
from typing import Any

import numpy as np

from fem_oven.fem.mesh import Block, Mesh, nodes_of
from fem_oven.fem.region import Region
from fem_oven.mesh.checks import edge_lengths, jacobian_ratios

Rows = list[dict[str, Any]]


def in_order(groups: dict[str, np.ndarray]) -> list[tuple[str, np.ndarray]]:
    """By name, with face_2 before face_10."""
    padded = {name: re.sub(r"\d+", lambda m: m[0].zfill(12), name.lower()) for name in groups}
    return sorted(groups.items(), key=lambda item: padded[item[0]])


def _box(mesh: Mesh, blocks: list[Block]) -> dict[str, list[float]]:
    points = mesh.points[nodes_of(blocks)]
    points[abs(points) < 1e-12 * mesh.extent] = 0
    return {"from_m": points.min(axis=0).tolist(), "to_m": points.max(axis=0).tolist()}


def body_rows(mesh: Mesh) -> Rows:
    """`jacobian_ratio` is the least of the body's cells, and `aspect_ratio` the greatest."""
    ratios, (shortest, longest) = jacobian_ratios(mesh), edge_lengths(mesh)
    whole = Region(mesh, list(mesh.blocks))
    volumes = np.bincount(whole.owners, whole.weights)
    return [
        {
            "body": name,
            "cells": len(cells),
            "volume_m3": float(volumes[cells].sum()),
            "jacobian_ratio": float(ratios[cells].min()),
            "aspect_ratio": float((longest[cells] / shortest[cells].clip(1e-30)).max()),
        }
        | _box(mesh, mesh.cells(cells))
        for name, cells in in_order(mesh.bodies)
    ]


def surface_rows(mesh: Mesh) -> Rows:
    return [
        {
            "surface": name,
            "faces": len(ids),
            "area_m2": Region(mesh, faces := mesh.faces(ids)).measure,
            "inner_faces": int(np.isin(ids, mesh.boundary, invert=True).sum()),
        }
        | _box(mesh, faces)
        for name, ids in in_order(mesh.surfaces)
    ]
