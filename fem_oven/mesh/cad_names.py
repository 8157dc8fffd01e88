"""The names that people gave to the parts of a CAD file."""

import re
from pathlib import Path

from fem_oven.case.text import read_bytes

LONGEST = 128  # bytes of a name that Gmsh writes
_UNNAMED = r"|Open CASCADE.*|SOLID|COMPOUND|SHELL|FACE|NONE|=>.*"
_FOREIGN = r"(?:\\X[24]\\\w*\\X0\\|\\X\\\w\w|\\S\\.|\\P.\\|[^\0-\x7f])+"  # in STEP, beyond ASCII


def products(path: Path) -> str:
    """A regular expression for the names of parts in a STEP file that are easily misread."""
    text = re.sub("[\r\n]", "", read_bytes(path).decode("latin-1"))
    names = set(re.findall(r"\bPRODUCT *\( *'(?:[^']|'')*' *, *'((?:[^']|'')+)'", text))
    return "|".join(
        r"[^\0-\x7f]+".join(map(re.escape, re.split(_FOREIGN, name.replace("''", "'"))))
        for name in sorted(names, key=len, reverse=True)
        if re.search(r"/|&|^\d+$", name)
    )


def label(tree: str, parts: str) -> str:
    """The innermost name that a person may have given, or else "". `parts` is from `products`.

    Gmsh gives the `tree` as Shapes/assembly/instance/part & material & layer.
    """
    part = re.search(rf"/({parts})(?: & .*)?$", tree) if parts else None
    name = part[1].strip() if part else former_label(re.sub(r" & (.* )?& .*", "", tree))
    return name.encode()[:LONGEST].decode(errors="ignore")


def former_label(tree: str) -> str:
    """As the first release read it, with its layer, and only from its last slash on."""
    names = map(str.strip, reversed(tree.split("/")[1:]))
    return next((name for name in names if not re.fullmatch(rf"{_UNNAMED}|\d+", name)), "")
