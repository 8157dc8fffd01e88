"""MED, the format of Salome and Code_Aster. Each entity has a family, and each family its groups.

meshio fails on a family without groups, and lacks 27-node hexahedra.
"""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from fem_oven.errors import InputError
from fem_oven.mesh.formats.general import Cells, raw_mesh, unsupported
from fem_oven.mesh.raw import RawMesh

_FAMILIES = {
    code: family
    for family, codes in {
        "line": "SE2 SE3",
        "triangle": "TR3 TR6",
        "quad": "QU4 QU8 QU9",
        "tetra": "TE4 T10",
        "pyramid": "PY5 P13",
        "wedge": "PE6 P15 P18",
        "hexahedron": "HE8 H20 H27",
    }.items()
    for code in codes.split()
}


def _only(group: Any, what: str) -> tuple[str, Any]:
    if len(group) != 1:
        raise InputError(f"it holds {len(group)} {what}; export exactly one")
    return next(iter(group.items()))


def _rows(table: Any) -> np.ndarray:
    """MED stores a table by columns."""
    return np.asarray(table).reshape(table.attrs["NBR"], -1, order="F")


def _groups(families: Any, numbers: np.ndarray) -> list[tuple[str, np.ndarray]]:
    named = defaultdict(list)
    for family in families.values():
        for letters in family["GRO/NOM"][()] if "GRO" in family else ():
            name = letters.tobytes().partition(b"\0")[0].decode(errors="replace").strip()
            named[name].append(family.attrs["NUM"])
    return [(name, np.isin(numbers, some)) for name, some in named.items()]


def read_med(path: Path) -> RawMesh:
    import h5py

    with h5py.File(path) as file:
        name, mesh = _only(file["ENS_MAA"], "meshes")
        if mesh.attrs.get("REP", 0) or mesh.attrs.get("TYP", 0):
            raise InputError(
                "it is a grid, or not Cartesian; export an unstructured Cartesian mesh"
            )
        mesh = mesh if "NOE" in mesh else _only(mesh, "time steps")[1]
        families = mesh["FAS"] if "FAS" in mesh else file.get(f"FAS/{name}", {})
        points, cells, tags = _rows(mesh["NOE/COO"]).astype(float), Cells(), list[np.ndarray]()
        for code, block in mesh["MAI"].items():
            if code == "PO1":
                continue
            if code not in _FAMILIES:
                raise unsupported(code)
            nodes = _rows(block["NOD"]).astype(int) - 1
            cells.append((_FAMILIES[code], nodes, sum(map(len, tags)) + np.arange(len(nodes))))
            tags.append(np.asarray(block.get("FAM", np.zeros(len(nodes), int))))
        numbers = np.concatenate(tags)
        of_cells = families.get("ELEME", {})
        groups = _groups(of_cells, numbers) or [
            (key, numbers == family.attrs["NUM"]) for key, family in of_cells.items()
        ]
        if not groups and any("FAM" in block for block in mesh["MAI"].values()):
            groups = [(f"cell_tags_{tag}", numbers == tag) for tag in np.unique(numbers)]
        raw = raw_mesh(points, cells, groups)
        raw.either_hand = True
        node_sets = _groups(families.get("NOEUD", {}), np.asarray(mesh["NOE"].get("FAM", [])))
        raw.node_sets = {name: np.flatnonzero(held) for name, held in node_sets}
    return raw
