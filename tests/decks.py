"""Small decks, and the sizes of what is read from them."""

import numpy as np

from fem_oven.fem.region import Region
from fem_oven.fem.shapes import SHAPES
from fem_oven.mesh.checks import refuse_inverted
from fem_oven.mesh.loading import read_file
from fem_oven.mesh.raw import build_mesh

CUBE = SHAPES["hexahedron", 2].points


def load(path, text=None, kind=None, encoding="utf-8"):
    if text is not None:
        path.write_text(text, encoding, newline="\r\n")
    mesh = build_mesh(read_file(path), kind=kind)
    refuse_inverted(mesh)
    return mesh


def volumes(mesh):
    return {name: Region(mesh, mesh.cells(ids)).measure for name, ids in mesh.bodies.items()}


def centre(mesh, surface):
    region = Region(mesh, mesh.faces(mesh.surface(surface)))
    return region.weights @ region.points / region.measure


def node_lines(points):
    return "".join(f"{k}, {', '.join(map(str, p))}\n" for k, p in enumerate(points, 1))


BRICK = f"*Node\n{node_lines(CUBE[:8])}*Element, type=DC3D8\n7, 1, 2, 3, 4, 5, 6, 7, 8\n"


def integers(values, width=9, per_line=19):
    rows = (values[at : at + per_line] for at in range(0, len(values), per_line))
    return "".join("".join(f"{value:{width}d}" for value in row) + "\n" for row in rows)


def archive(points, name, rows, materials=None):
    text = f"/PREP7\nET,        1,{name}\nNBLOCK,6,SOLID,{len(points)}\n(3i9,6e20.13)\n"
    for label, point in enumerate(points, 1):
        place = "".join(f"{x:20.13E}" for x in np.trim_zeros(point, "b"))
        text += f"{label:9d}{0:9d}{0:9d}{place}\n"
    text += f"N,R5.3,LOC,       -1,\nEBLOCK,19,SOLID,{len(rows)}\n(19i9)\n"
    for label, (row, material) in enumerate(zip(rows, materials or [1] * 9, strict=False), 1):
        text += integers([material, 1, 1, 1, 0, 0, 0, 0, len(row), 0, label, *row])
    return text + "       -1\n"
