"""CAD files in Gmsh: their unit, their names, and solids joined where they touch."""

import math
import re
from pathlib import Path
from typing import Any

from fem_oven.errors import InputError
from fem_oven.mesh.cad_units import declared_units, legible
from fem_oven.mesh.memory import BASE, PER_UNKNOWN, refuse_beyond_memory

Entity = tuple[int, int]  # dimension and tag

MILLIMETRE = 1e-3  # what OpenCASCADE converts STEP and IGES to


def _own_unit(path: Path, stated: float) -> float:
    """The unit whose numbers the mesh keeps. Parts in other units are converted to it."""
    units = declared_units(path) or [MILLIMETRE]
    matching = [unit for unit in units if math.isclose(unit, stated, rel_tol=1e-6)]
    if len(units) > 1 and not matching:
        listed = " and ".join(f"{unit:g} m" for unit in units)
        raise InputError(
            f"the file's parts are in units of {listed}; give one of them", "mesh.unit"
        )
    return (matching or units)[0]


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


def _refuse_small_cells(model: Any, dim: int, size: float, order: int) -> None:
    """Before meshing, which alone could exhaust the memory. Gmsh makes at least this many nodes."""
    measure = sum(abs(model.occ.getMass(*entity)) for entity in model.getEntities(dim))
    unknowns = 0.7 * measure * (order / max(size, 1e-30)) ** dim
    needed = BASE + PER_UNKNOWN[dim] * unknowns
    refuse_beyond_memory(unknowns, needed, "make it larger, or lower mesh.refinement", "mesh.size")


def import_cad(gmsh: Any, path: Path, job: dict[str, Any]) -> None:
    """Fuse touching solids and name each volume and face, by its label where it has one."""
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
    # The mesh is saved in the file's own numbers, to which the case's unit applies.
    back = MILLIMETRE / _own_unit(path, job["scale"])
    box = model.getBoundingBox(-1, -1)
    longest = max(high - low for low, high in zip(box[:3], box[3:], strict=True))
    if job["size"] and top > 1:
        _refuse_small_cells(model, top, job["size"] / back / job["refinement"], job["order"] or 2)
    gmsh.option.setNumber("Mesh.ScalingFactor", back)
    gmsh.option.setNumber("Mesh.MeshSizeMax", job["size"] / back if job["size"] else longest / 10)
    gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", 12)
