"""A scratch folder for Gmsh, with copies of the files that a geometry script pulls in."""

import re
import shutil
from pathlib import Path

from fem_oven.case.includes import includes
from fem_oven.case.meshing import MeshSource
from fem_oven.case.text import read_bytes, read_text


def _puzzles_gmsh(path: Path) -> bool:
    """It cannot read UTF-16, and lets a comment run on past a line that ends in CR alone."""
    return path.suffix.lower() == ".geo" and bool(re.search(rb"\0|\r(?!\n)", read_bytes(path)))


def stage(source: MeshSource, root: Path) -> tuple[Path, Path]:
    """Copy them under `root`. Returns the folder to run Gmsh in, and the file to give it."""
    main, found = source.script or source.file, includes(source)
    assert main
    (work := root / found.home).mkdir(parents=True)
    copies = {root / place: original for place, original in found.files.items()}
    # The original is better where it will do, as it also finds files whose names it computes.
    if any(map(_puzzles_gmsh, [main, *copies.values()])):
        copies[work / main.name], main = main, work / main.name
    for copy, original in copies.items():
        copy.parent.mkdir(parents=True, exist_ok=True)
        if _puzzles_gmsh(original):
            copy.write_text(read_text(original), "utf-8")
        else:
            shutil.copyfile(original, copy)
    return work, main.absolute()
