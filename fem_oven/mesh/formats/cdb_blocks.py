"""The fixed-width blocks of an ANSYS archive: NBLOCK, EBLOCK, ETBLOCK and CMBLOCK."""

import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from fem_oven.errors import InputError
from fem_oven.mesh.formats.labels import label_range

Lines = Iterator[str]


def _layout(line: str) -> list[tuple[str, slice]]:
    """The letter and the columns of each field in a Fortran format such as (3i9,6e21.13e3)."""
    text = "".join(line.partition("!")[0].lower().split())
    inner = re.sub(r"(\d\d?)\(([^()]*)\)", lambda m: ",".join([m[2]] * int(m[1])), text[1:-1])
    fields, at = [], 0
    for item in re.sub(r"\d+p,?", "", inner).split(","):
        match = re.fullmatch(r"(\d{0,3})(?:x|([iefgda])[sn]?(\d+)(?:\.\d+(?:e\d+)?)?)", item)
        if not match or text[0] != "(":
            raise InputError(f"a block has '{line.strip()[:30]}' in place of its format line")
        for _ in range(int(match[1] or 1)):
            start, at = at, at + int(match[3] or 1)
            fields += [(match[2], slice(start, at))] if match[2] else []
    return fields


def _integers(line: str, layout: list[tuple[str, slice]]) -> list[int]:
    """Wide numbers run into each other, so blanks cannot be relied on to part them."""
    line = line.rstrip()
    words = line.split()
    if len(words) > len(layout) or layout[len(words) - 1][1].stop != len(line):
        if len(line) > layout[-1][1].stop:
            raise InputError(f"the row '{line.strip()[:30]}...' is longer than its block's format")
        words = [line[cut].strip() or "0" for _, cut in layout if cut.start < len(line)]
    return list(map(int, words))


def body(lines: Lines) -> Lines:
    """A block's lines, up to the -1 or the N command that ends it."""
    for line in lines:
        line = line.partition("!")[0]
        if (text := line.strip()) == "-1" or text[:2].upper() == "N,":
            return
        if text:
            yield line
    raise InputError("a block is cut short; write the archive again with CDWRITE")


def node_block(lines: Lines) -> np.ndarray:
    """Rows of label, x, y, z. ANSYS leaves out the zeros at the end of a line."""
    layout = _layout(next(lines, ""))
    cuts = [layout[0][1], *(cut for letter, cut in layout if letter != "i")][:4]
    rows = [
        [int(line[cuts[0]]), *(float(line[cut].strip() or 0) for cut in cuts[1:])]
        for line in (line.upper().replace("D", "E") for line in body(lines))
    ]
    return np.pad(np.reshape(rows, (-1, len(cuts))), ((0, 0), (0, 4 - len(cuts))))


def type_block(lines: Lines) -> Iterator[list[int]]:
    """Rows of the type's number, ANSYS's number and the KEYOPTs."""
    layout = _layout(next(lines, ""))
    return (_integers(line, layout) for line in body(lines))


def element_block(
    header: list[str], lines: Lines, current: tuple[int, int], sizes: dict[int, int]
) -> dict[tuple[int, int, int], list[list[int]]]:
    """Rows of label and nodes, by type, material and number of nodes.

    The compact form takes its type and material from `current`. Only the solid form says how many
    nodes a row has; in the others a full line goes on while its type, in `sizes`, has more.
    """
    layout, form, rows = _layout(next(lines, "")), header[2].upper(), defaultdict(list)
    if form not in ("SOLID", "COMPACT", ""):
        raise InputError(f"an EBLOCK of the form {form} is not supported; write it with CDWRITE")
    listed = [_integers(line, layout) for line in body(lines)]
    records, wrapped = iter(listed), header[4] != str(len(listed))

    def continued(record: list[int]) -> list[int]:
        if (more := next(records, None)) is None:
            raise InputError("an EBLOCK ends within an element; write it again with CDWRITE")
        return record + more

    for record in records:
        if form == "SOLID":
            while len(record) < 11 or len(record) < 11 + record[8]:
                record = continued(record)
            if any(record[11 + record[8] :]):
                raise InputError(
                    f"element {record[10]} does not have the {record[8]} nodes it says"
                )
            kind, material, row = record[1], record[0], record[10 : 11 + record[8]]
        else:
            kind, material, first = (*current, 1) if form else (record[1], record[3], 5)
            wanted = first + sizes.get(kind, 0)
            if form and header[1].isdecimal() and int(header[1]) > len(layout):
                wanted = int(header[1])
            while wrapped and len(record) % len(layout) == 0 and len(record) < wanted:
                record = continued(record)
            row = [record[0], *record[first:]]
        rows[kind, material, len(row) - 1].append(row)
    return rows


def component_block(count: int, lines: Lines) -> np.ndarray:
    """Labels. A negative entry ends a range that the entry before it begins."""
    layout, entries = _layout(next(lines, "")), list[int]()
    while len(entries) < count:
        if (line := next(lines, None)) is None:
            raise InputError("a CMBLOCK is cut short; write the archive again with CDWRITE")
        entries += _integers(line, layout)
    ranges = [label_range(entries[k - 1], -last) for k, last in enumerate(entries) if last < 0]
    return np.concatenate([np.array([entry for entry in entries if entry > 0], int), *ranges])
