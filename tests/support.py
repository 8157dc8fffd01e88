"""Small meshes and cases for the tests."""

from itertools import permutations, product

import numpy as np
import tomli_w

import fem_oven
from fem_oven.fem.mesh import Block
from fem_oven.fem.quadrature import determinants
from fem_oven.fem.shapes import SHAPES
from fem_oven.mesh.formats.msh import TYPES, from_gmsh_order
from fem_oven.mesh.raw import Elements, RawMesh, build_mesh

SIGMA = 5.670374419e-8
SOLIDS = ["tetra", "hexahedron", "wedge", "pyramid"]
_BOX = {2: SHAPES["quad", 1], 3: SHAPES["hexahedron", 1]}


def _cut(family):
    """The cells that fill a unit box, as corner coordinates."""
    box = _BOX[SHAPES[family, 1].dim].points
    if family == "tetra":
        return [np.cumsum([[0, 0, 0], *np.eye(3)[list(p)]], axis=0) for p in permutations(range(3))]
    if family == "pyramid":
        return [np.vstack([box[nodes], [0.5] * 3]) for _, nodes in _BOX[3].faces]
    halves = {"triangle": [[0, 1, 2], [0, 2, 3]], "wedge": [[0, 1, 2, 4, 5, 6], [0, 2, 3, 4, 6, 7]]}
    return [box[cell] for cell in halves.get(family, [slice(None)])]


def bricks(*specs):
    """A raw mesh of boxes (name, family, counts, low, high), with faces NAME_x0, NAME_x1, ...

    Boxes share no nodes; `welded` joins them.
    """
    raw = RawMesh(np.empty((0, len(specs[0][2]))))
    for name, family, counts, low, high in specs:
        shape, start = SHAPES[family, 1], len(raw.points)
        corners = np.array([c + at for at in product(*map(range, counts)) for c in _cut(family)])
        places, nodes = np.unique(corners.reshape(-1, shape.dim), axis=0, return_inverse=True)
        nodes = nodes.reshape(len(corners), -1)
        block = Block(shape, nodes, np.arange(len(nodes)))
        flipped = determinants(places, block, shape.centre[None])[:, 0] < 0
        nodes[flipped] = nodes[flipped][:, shape.mirrored]
        raw.points = np.vstack([raw.points, low + places / counts * np.subtract(high, low)])
        raw.elements.append(Elements(family, nodes + start, (name,)))
        for (face, columns), axis, end in product(shape.faces, range(shape.dim), (0, 1)):
            rows = nodes[:, columns]
            rows = rows[(places[rows, axis] == end * counts[axis]).all(axis=1)]
            if len(rows):
                raw.elements.append(
                    Elements(face.family, rows + start, (f"{name}_{'xyz'[axis]}{end}",))
                )
    return raw


def tube(name, radii, cells, length):
    """One layer of 27-node cells, with the surfaces NAME_in and NAME_out."""
    i, j, k = (2 * SHAPES["hexahedron", 2].points).astype(int).T
    radius, angle, z = np.meshgrid(
        np.linspace(*radii, 3),
        np.arange(2 * cells) * np.pi / cells,
        [0, length / 2, length],
        indexing="ij",
    )
    points = np.stack([radius * np.cos(angle), radius * np.sin(angle), z], axis=-1).reshape(-1, 3)
    nodes = (i * 2 * cells + (j + 2 * np.arange(cells)[:, None]) % (2 * cells)) * 3 + k
    sides = {"in": nodes[:, [0, 3, 7, 4]], "out": nodes[:, [1, 2, 6, 5]]}
    faces = [Elements("quad", rows, (f"{name}_{side}",)) for side, rows in sides.items()]
    return points, [Elements("hexahedron", nodes, (name,)), *faces]


def welded(raw):
    _, first, number = np.unique(
        raw.points.round(12), axis=0, return_index=True, return_inverse=True
    )
    parts = [Elements(e.family, number.ravel()[e.nodes], e.groups) for e in raw.elements]
    return RawMesh(raw.points[first], parts)


def bar(family="hexahedron", cells=4, length=1.0, order=2, kind=None):
    """Along x, with a unit cross-section; the body is `bar` and its ends `bar_x0` and `bar_x1`."""
    dim = SHAPES[family, 1].dim
    raw = bricks(("bar", family, (cells, 1, 1)[:dim], (0,) * dim, (length, 1, 1)[:dim]))
    return build_mesh(raw, kind=kind or ("planar" if dim == 2 else None), order=order)


def case_for(mesh, material=None, **tables):
    """A case whose bodies all have one material, by default with unit properties."""
    material = {"density": 1, "specific_heat": 1, "conductivity": 1} | (material or {})
    bodies = {name: {"material": "m"} for name in mesh.bodies}
    base = {"mesh": {"script": "oven"}, "materials": {"m": material}, "bodies": bodies}
    return fem_oven.load_case(base | tables)


def solve_on(mesh, material=None, **tables):
    return fem_oven.solve(fem_oven.build_model(case_for(mesh, material, **tables), mesh))


def kelvin(expression):
    return {"expression": expression, "unit": "K"}


def write_msh(path, raw):
    """Gmsh 2.2 text."""
    codes = {kind: code for code, kind in TYPES.items()}
    names = list(dict.fromkeys((e.linear.dim, name) for e in raw.elements for name in e.groups))
    points = np.pad(raw.points, ((0, 0), (0, 3 - raw.points.shape[1])))
    rows = []
    for e in raw.elements:
        kind = e.family, e.nodes.shape[1]
        for name, nodes in product(e.groups, e.nodes[:, np.argsort(from_gmsh_order(*kind))]):
            tag = names.index((e.linear.dim, name)) + 1
            rows.append(" ".join(map(str, [len(rows) + 1, codes[kind], 2, tag, tag, *(nodes + 1)])))
    sections = {
        "PhysicalNames": [f'{dim} {k} "{name}"' for k, (dim, name) in enumerate(names, 1)],
        "Nodes": [f"{k} {x!r} {y!r} {z!r}" for k, (x, y, z) in enumerate(points.tolist(), 1)],
        "Elements": rows,
    }
    text = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n"
    for title, lines in sections.items():
        text += "\n".join([f"${title}", str(len(lines)), *lines, f"$End{title}\n"])
    path.write_text(text, encoding="utf-8")


def write_case(folder, **tables):
    """A heated, cooled steel bar as files. A table given as None is left out."""
    folder.mkdir(parents=True, exist_ok=True)
    write_msh(
        folder / "bar.msh", bricks(("bar", "hexahedron", (8, 1, 1), (0, 0, 0), (100, 10, 10)))
    )
    case = {
        "format": 1,
        "mesh": {"file": "bar.msh", "unit": "mm"},
        "materials": {"steel": {"density": 7200, "specific_heat": 440.5, "conductivity": 35}},
        "bodies": {"bar": {"material": "steel"}},
        "initial": {"temperature": "20 degC"},
        "heat": {"main": {"body": "bar", "power": 10}},
        "convection": {"air": {"surface": "bar_x1", "coefficient": 1000, "ambient": "20 degC"}},
        "time": {"end": 100, "output_every": 10},
        "probes": {"mid": [0.05, 0.005, 0.005]},
    } | tables
    path = folder / "bar.toml"
    path.write_text(tomli_w.dumps({k: v for k, v in case.items() if v is not None}), "utf-8")
    return path


def observed_order(sizes, errors):
    return np.polyfit(np.log(sizes), np.log(errors), 1)[0]
