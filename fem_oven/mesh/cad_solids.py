"""The solids of a CAD file in Gmsh: named, and joined where they touch."""

import math
import re
from pathlib import Path
from typing import Any

from fem_oven.mesh.cad_units import legible

Entity = tuple[int, int]  # dimension and tag


def _label(model: Any, dim: int, tag: int) -> str:
    """The innermost name in the assembly's tree that a person may have given."""
    names = map(str.strip, model.getEntityName(dim, tag).split("/")[1:])
    unnamed = r"|Open CASCADE.*|SOLID|COMPOUND|SHELL|FACE|NONE|=>.*|\d+"
    return next((name for name in reversed([*names]) if not re.fullmatch(unnamed, name)), "")


def _fragments(occ: Any, entities: list[Entity]) -> list[list[Entity]]:
    """What each becomes. Gmsh loses track of faces that it only rebuilds, so find them again."""

    def traits(entity: Entity) -> list[float]:
        return [*occ.getCenterOfMass(*entity), occ.getMass(*entity) ** (1 / entity[0])]

    before = [traits(entity) for entity in entities]
    pieces = occ.fragment(entities, [])[1]
    after = {entity: traits(entity) for entity in occ.getEntities(entities[-1][0])}
    return [
        parts or [min(after, key=lambda entity: math.dist(after[entity], old))]
        for parts, old in zip(pieces, before, strict=True)
    ]


def import_solids(gmsh: Any, path: Path, job: dict[str, Any], metres: float) -> None:
    """Join touching solids and name each volume and face, by its label where it has one.

    `metres` is the length of one of Gmsh's units.
    """
    model = gmsh.model
    imported = model.occ.importShapes(str(legible(path)))
    if job["solid"] and not model.occ.getEntities(3):  # IGES seldom holds more than faces
        imported = model.occ.healShapes()
    model.occ.synchronize()
    top = model.getDimension()
    entities = model.getEntities(top) + model.getEntities(top - 1)
    labels = [_label(model, *entity) for entity in entities]
    pieces = [[entity] for entity in entities]
    if sum(dim == top for dim, _ in imported) > 1:
        pieces = _fragments(model.occ, entities)
        model.occ.synchronize()
    groups: dict[tuple[int, str], list[int]] = {}
    for (dim, tag), label, parts in zip(entities, labels, pieces, strict=True):
        if dim < top:  # where another solid covers part of a face, the name is for the rest
            parts = [part for part in parts if len(model.getAdjacencies(*part)[0]) < 2] or parts
        own = f"{'body' if dim == top else 'face'}_{tag}"
        # Where several share a label, each stays within reach by its number.
        for name in [label] * bool(label) + [own] * (not label or labels.count(label) > 1):
            groups.setdefault((dim, name), []).extend(part for _, part in parts)
    for (dim, name), tags in groups.items():
        model.addPhysicalGroup(dim, tags, name=name)
