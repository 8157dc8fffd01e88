"""The nodes, elements and groups of an I-DEAS universal file, as Salome, NX and Gmsh write it."""

import logging
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from fem_oven.case.text import read_text
from fem_oven.errors import InputError
from fem_oven.fem.shapes import SHAPES, parse_nodes
from fem_oven.mesh.formats.labels import Labels
from fem_oven.mesh.raw import Elements, RawMesh

log = logging.getLogger(__name__)

# By the element's descriptor: its family, and its nodes as the corners that they lie between.
_TYPES = {
    code: (family, parse_nodes(nodes))
    for codes, family, nodes in (
        ((11, 21), "line", "0 1"),
        ((22, 24), "line", "0 01 1"),
        ((41, 51, 61, 74, 81, 91), "triangle", "0 1 2"),
        ((42, 52, 62, 72, 82, 92), "triangle", "0 01 1 12 2 20"),
        ((44, 54, 64, 71, 84, 94), "quad", "0 1 2 3"),
        ((45, 55, 65, 75, 85, 95), "quad", "0 01 1 12 2 23 3 30"),
        ((111,), "tetra", "0 1 2 3"),
        ((118,), "tetra", "0 01 1 12 2 20 03 13 23 3"),
        ((112,), "wedge", "0 1 2 3 4 5"),
        ((113,), "wedge", "0 01 1 12 2 20 03 14 25 3 34 4 45 5 53"),
        ((115,), "hexahedron", "0 1 2 3 4 5 6 7"),
        ((116,), "hexahedron", "0 01 1 12 2 23 3 30 04 15 26 37 4 45 5 56 6 67 7 74"),
    )
    for code in codes
}
_GROUPS, _OLD_GROUPS = ("2435", "2452", "2467", "2477"), ("752", "2417", "2429", "2430", "2432")
_NODE, _ELEMENT = 7, 8  # the kinds of a group's members


def _datasets(path: Path) -> dict[str, list[str]]:
    """The lines of each, by its number."""
    pieces = re.split(r"(?m)^ {0,4}-1[ \t]*$", read_text(path))
    found: dict[str, list[str]] = defaultdict(list)
    if len(pieces) % 2 == 0:
        raise InputError("its last dataset is cut short; export the mesh again")
    for piece in pieces[1::2]:
        number, *lines = piece.strip().split("\n")
        found[number.strip()] += lines
    return found


def _integers(lines: Iterator[str], count: int) -> list[int]:
    numbers: list[int] = []
    while len(numbers) < count and (line := next(lines, None)) is not None:
        numbers += map(int, line.split())
    if len(numbers) != count:
        raise InputError("a record has too many or too few numbers; export the mesh again")
    return numbers


def _element_rows(lines: Iterator[str]) -> dict[int, list[list[int]]]:
    """Rows of label and nodes, by descriptor."""
    rows, left_out = defaultdict(list), Counter[int]()
    for line in filter(str.strip, lines):
        label, code, _, _, _, count = map(int, line.split())
        if code < 40:  # a beam's section comes first
            _integers(lines, 3)
        nodes = _integers(lines, count)
        if code in _TYPES and count == len(_TYPES[code][1]):
            rows[code].append([label, *nodes])
        elif code < 40 or 120 < code < 200:  # beams, springs, masses and the like
            left_out[code] += 1
        else:
            raise InputError(
                f"elements of type {code} with {count} nodes are not supported; export the mesh "
                "as .med, .msh or .inp"
            )
    for code, count in left_out.items():
        log.warning("%d elements of type %d are no solids and conduct nothing.", count, code)
    return rows


def _groups(lines: Iterator[str]) -> Iterator[tuple[str, np.ndarray]]:
    """Each name, with rows of its members' kinds and labels."""
    for line in filter(str.strip, lines):
        number, *_, count = map(int, line.split())
        name = next(lines, "").strip() or f"group_{number}"
        yield name, np.array(_integers(lines, 4 * count), int).reshape(-1, 4)[:, :2]


def read_unv(path: Path) -> RawMesh:
    found = _datasets(path)
    if not found["2411"] or not found["2412"]:
        raise InputError("it lacks the datasets 2411 and 2412; export the mesh again")
    numbers = " ".join(found["2411"]).upper().replace("D", "E").split()
    table = np.array(numbers, float).reshape(-1, 7)
    index, raw = Labels(table[:, 0].astype(int), "node"), RawMesh(table[:, 4:], either_hand=True)
    for line in islice(found["164"], 1, 2):
        # Salome writes metres whatever the model's unit, so only another unit says anything.
        per_metre = float(line.upper().replace("D", "E").split()[0])
        raw.unit = 1 / per_metre if 0 < per_metre != 1 else None
    groups = [group for number in _GROUPS for group in _groups(iter(found[number]))]
    for code, listed in _element_rows(iter(found["2412"])).items():
        (family, theirs), rows = _TYPES[code], np.array(listed)
        columns = [1 + theirs.index(node) for node in SHAPES[family, 2].nodes[: len(theirs)]]
        nodes = index(rows[:, columns])
        raw.elements.append(Elements(family, nodes))
        for name, members in groups:
            held = np.isin(rows[:, 0], members[members[:, 0] == _ELEMENT, 1])
            raw.elements.append(Elements(family, nodes[held], (name,)))
        if 80 < code < 90:
            raw.declare_kind("axisymmetric")
    for name, members in groups:
        if len(labels := members[members[:, 0] == _NODE, 1]):
            raw.node_sets[name] = index.present(labels)
    if old := [number for number in _OLD_GROUPS if found[number]]:
        log.warning("The groups of dataset %s in '%s' are not read.", old[0], path.name)
    return raw
