"""A commented case file to start from, written from a mesh's own groups."""

import json
import math
import os
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from fem_oven.case.loading import load_case
from fem_oven.errors import InputError, blame
from fem_oven.fem.mesh import Mesh
from fem_oven.mesh.cad_units import declared_units
from fem_oven.mesh.inventory import body_rows, surface_rows
from fem_oven.mesh.loading import read_source, warn_of_contradictions
from fem_oven.mesh.raw import RawMesh, build_mesh
from fem_oven.mesh.touching import unjoined

_UNITS = {1.0: "m", 1e-2: "cm", 1e-3: "mm", 1e-6: "um", 0.0254: "inch", 0.3048: "ft"}
_UNITS |= {1e3: "km", 0.1: "dm", 1e-9: "nm", 2.54e-5: "mil", 2.54e-8: "uin", 0.9144: "yard"}
_LOADS = """\
[initial]
temperature = "22 degC"

[time]                 # remove this table for a steady run
end = "10 min"
output_every = "30 s"

# Loads: uncomment and edit those that you need. A face without one is insulated.
# Wherever one group is named, a list of groups works too.

# [surfaces.far_end]   # names the outer faces that meet every condition
# x = {far}            # also y, z, radius, body, normal and exclude; [a, b] is a range

# [heat.heater]
# body = {body}
# power = "100 W"      # or a table: {{ time = [0, 60], value = [100, 0], interpolation = "step" }}

# [temperature.held]
# surface = {surface}
# value = "100 degC"

# [flux.lamp]
# surface = {surface}
# value = "5 kW/m^2"   # positive into the body

# [convection.air]
# surface = {surface}
# coefficient = "10 W/(m^2 K)"
# ambient = "22 degC"

# [ambient_radiation.room]
# surface = {surface}
# emissivity = 0.9
# ambient = "22 degC"

# [enclosure.cavity]   # surfaces that see each other
# emissivity = {{ {surface} = 0.8 }}
# ambient = "22 degC"  # only if it is open

[probes]
centre = [{centre}]"""


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", r"\u007f")


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _quoted(name)


def _covering(mesh: Mesh, materials: dict[str, str]) -> dict[str, np.ndarray]:
    """Bodies that hold every cell, if possible once. Names that a person chose come first.

    A group that the file makes of several `materials` comes last, as a body has only one.
    """
    made_of = np.zeros(mesh.cell_count, int)
    for name in materials.keys() & mesh.bodies.keys():
        made_of[mesh.bodies[name]] = list(materials.values()).index(materials[name])

    def rank(name: str) -> tuple[bool, bool, bool, int]:
        automatic = re.fullmatch(r"(Volume|Surface|body_|material_)\d+|E?all", name, re.IGNORECASE)
        size, mixed = len(mesh.bodies[name]), np.ptp(made_of[mesh.bodies[name]])
        return bool(mixed), bool(automatic), size == mesh.cell_count, -size

    taken, chosen = np.zeros(mesh.cell_count, bool), set()
    for overlaps in (np.any, np.all):
        for name in sorted(mesh.bodies, key=rank):
            if not overlaps(taken[mesh.bodies[name]]):
                taken[mesh.bodies[name]] = True
                chosen.add(name)
    return {name: cells for name, cells in mesh.bodies.items() if name in chosen}


def _groups(mesh: Mesh, bodies: dict[str, np.ndarray]) -> list[str]:
    lines = []
    for row in body_rows(mesh):
        size = f"{row['cells']:,} cells, {row['volume_m3']:.4g} m³"
        if row["body"] in bodies:
            lines += [f"[bodies.{_key(row['body'])}]  # {size}", 'material = "steel"', ""]
        else:
            lines += [f"# {_quoted(row['body'])} ({size}) overlaps these; loads may name it.", ""]
    pairs = dict.fromkeys(t.bodies for t in unjoined(mesh, bodies) if not t.joined_elsewhere)
    for number, (first, second) in enumerate((p for p in pairs if p[0] != p[1]), 1):
        lines += [
            f"[contact.joint_{number}]  # these touch, but share no nodes",
            f"between = [{_quoted(first)}, {_quoted(second)}]",
            'conductance = "bonded"  # or a number in W/(m^2 K)\n',
        ]
    lines.append("# The mesh's surfaces:" if mesh.surfaces else "# The mesh names no surfaces.")
    for row in surface_rows(mesh):
        low, high = (", ".join(f"{x:.4g}" for x in row[end]) for end in ("from_m", "to_m"))
        name = _quoted(row["surface"])
        lines.append(f"#   {name}: {row['area_m2']:.4g} m², from ({low}) to ({high}) m")
    return lines


def _stated_unit(raw: RawMesh) -> str | None:
    for metres, name in _UNITS.items():
        if math.isclose(metres, raw.unit or 0, rel_tol=1e-6):
            return name
    if raw.unit:
        raise InputError(f"it declares a length unit of {raw.unit:g} m; name that with --unit")
    return None


def starter_case(path: Path, folder: Path, unit: str | None, kind: str | None) -> tuple[str, str]:
    """The text of a case file in `folder`, and a sentence on the size and unit to be checked."""
    key = "script" if path.suffix.lower() in (".py", ".geo") else "file"
    if not path.is_file():
        raise InputError("no such mesh file; check the path", file=path)
    table = {key: path, "unit": unit or "m"}
    try:
        source = load_case({"mesh": table, "bodies": {}}).mesh
    except InputError as error:  # there is no case file yet to point at
        raise InputError(error.problem, error.key.replace("mesh.unit", "--unit"), path) from None
    with blame(file=path):
        declared = declared_units(path) if source.is_cad and not unit else []
        if declared and (unit := _UNITS.get(declared[0])):
            source = load_case({"mesh": table | {"unit": unit}, "bodies": {}}).mesh
        raw = read_source(source)
        scale = source.unit or 1.0
        if not unit and (unit := _stated_unit(raw)):
            scale = raw.unit or scale
        flat = all(part.linear.dim < 3 for part in raw.elements if len(part.nodes))
        mesh = build_mesh(raw, scale, kind or ((raw.kind or "planar") if flat else "3d"))
    assumed = not unit
    if not unit:
        unit = "mm" if np.ptp(mesh.points, axis=0).max() > 5 else "m"
        scale = 1e-3 if unit == "mm" else 1.0
        mesh = replace(mesh, points=mesh.points * scale)
    thickness = ""
    if raw.thickness and mesh.kind == "planar":
        mesh = replace(mesh, thickness=raw.thickness * scale)
        thickness = f'thickness = "{raw.thickness:.12g} {unit}"\n'
    warn_of_contradictions(raw, mesh, scale)
    size = " × ".join(f"{length:.4g}" for length in np.ptp(mesh.points, axis=0))
    remark = f"{'ASSUMED; ' if assumed else ''}the model then measures {size} m"
    place = path.resolve()
    with suppress(ValueError):  # on another drive
        place = Path(os.path.relpath(place, folder.resolve()))
    bodies = _covering(mesh, raw.materials)
    centres = np.concatenate(
        [b.shape.values(b.shape.centre[None])[0] @ mesh.points[b.nodes] for b in mesh.blocks]
    )
    centre = centres[np.linalg.norm(centres - centres.mean(axis=0), axis=1).argmin()]
    kinds = '  # "planar" or "axisymmetric" (x is the radius, y the axis)' if flat else ""
    if flat and not (kind or raw.kind):
        remark += ". It is taken as planar; --kind says otherwise"
    lines = [
        "# Bare numbers are SI; any quantity may carry a unit, and temperatures must.",
        "# Try `fem-oven check` on this file, and then `fem-oven run`.",
        "format = 1\n\n[mesh]",
        f"{key} = {_quoted(place.as_posix())}",
        f"unit = {_quoted(unit)}  # {remark}",
        f'kind = "{mesh.kind}"{kinds}\n{thickness}',
        "[materials.steel]      # a placeholder: add one such table for each of your materials",
        'density = "7850 kg/m^3"\nspecific_heat = "460 J/(kg K)"\nconductivity = "50 W/(m K)"\n',
        *_groups(mesh, bodies),
        "",
        _LOADS.format(
            far=f"{mesh.points[:, 0].max():.9g}",
            body=_quoted(next(iter(bodies))),
            surface=_quoted(next(iter(mesh.surfaces), "far_end")),
            centre=", ".join(f"{x:.9g}" for x in centre),
        ),
    ]
    return "\n".join(lines) + "\n", f'unit = "{unit}": {remark}'
