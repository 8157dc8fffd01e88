"""Our view factors as the file NAME.vwf that CalculiX reads on `*VIEWFACTOR, READ`.

It holds four Fortran records: the version, the diagonal, the other factors, and each face's view of
the surroundings. Faces are sorted by element and then by their number in it. The third record lists
the pairs j > i that share an enclosure, by i and then by j: first every F_ji, then every F_ij.
"""

import logging
import re
import shutil
import subprocess
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from fem_oven.children import Child
from fem_oven.errors import InputError, blame
from fem_oven.exchange.calculix.cells import face_labels
from fem_oven.fem.mesh import Mesh
from fem_oven.fem.region import Region
from fem_oven.mesh.memory import memory_available
from fem_oven.ownership import writing
from fem_oven.physics.enclosure import Enclosure
from fem_oven.radiation.view_factors import exchange_areas

log = logging.getLogger(__name__)

VERSION = "2.20"  # that the tests run
LONGEST_RECORD = 2**31 - 9  # bytes
BLACKEST = 1 - 1e-7  # `_without_self_view` divides by the reflectivity


def refuse_large(enclosures: list[Enclosure]) -> None:
    pairs = sum(len(term.faces) ** 2 for term in enclosures)
    if 8 * pairs > LONGEST_RECORD or 40 * pairs > memory_available():
        largest = max(enclosures, key=lambda term: len(term.faces))
        raise InputError(
            f"CalculiX needs a view factor for every pair of these {len(largest.faces):,} faces, "
            f"and a table of {8e-9 * pairs:.2g} GB is too large to write; use a coarser mesh or "
            "mirrors, or export with --view-factors calculix",
            largest.name,
        )


def _version() -> str:
    """That of the installed ccx, which refuses a file that names another."""
    if not (program := shutil.which("ccx")):
        return VERSION
    with Child([program, "-v"], stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as ccx:
        found = re.search(rb"Version (\S+)", ccx.communicate()[0])
    if (version := found[1].decode() if found else VERSION) != VERSION:
        log.warning("The view factors' file is tested with CalculiX %s, not %s.", VERSION, version)
    return version


def _without_self_view(
    exchange: np.ndarray, escaped: np.ndarray, areas: np.ndarray, emissivity: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The diagonal and the other factors to write, from exchange areas in m².

    CalculiX counts F_ii in a face's reflections but not in its net flux, so what a concave, covered
    or mirrored face sends to itself would be lost. With c = 1 − F_ii, its equations are the right
    ones for the unknown c J if it is given F_ij / c_j, and −ε F_ii / ((1 − ε) c) as the diagonal.
    """
    others = exchange / areas[:, None]
    np.fill_diagonal(others, 0)
    outward = (others.sum(axis=1) + escaped / areas).clip(1e-12)
    others /= outward
    return emissivity / (1 - emissivity) * (1 - 1 / outward), others


def write_view_factors(
    enclosures: list[Enclosure], mesh: Mesh, emissivity: Mapping[int, float], path: Path
) -> None:
    """`mesh` has CalculiX's geometry, and `emissivity` is the deck's for each face."""
    from scipy.io import FortranFile

    rows = []  # a face's label, diagonal and view of the surroundings, and its F_ji and F_ij
    for term in enclosures:
        faces, table = term.faces, term.table
        with blame(term.name):
            found = exchange_areas(
                term.scene, np.arange(len(faces)), table.accuracy, table.ambient is None
            )
        region, labels = Region(mesh, mesh.faces(faces)), face_labels(mesh, faces)
        # Heat is conserved if the factors are reciprocal in the areas that CalculiX integrates.
        areas = np.bincount(region.owners, region.weights)[faces]
        shares = np.array([emissivity[face] for face in faces.tolist()])
        own, others = _without_self_view(found.pop("matrix"), found["escaped"], areas, shares)
        order = np.lexsort(np.transpose(labels)[::-1])
        others, ambient = others[np.ix_(order, order)], found["escaped"] / areas
        rows += [
            (labels[face], own[face], ambient[face], others[i + 1 :, i], others[i, i + 1 :])
            for i, face in enumerate(order)
        ]
    _, diagonal, surroundings, lower, upper = zip(*sorted(rows, key=lambda r: r[0]), strict=True)
    with writing(path) as scratch, FortranFile(scratch, "w") as file:
        file.write_record(np.frombuffer(f"Version {_version()}".ljust(80).encode(), np.uint8))
        for record in (np.array(diagonal), np.concatenate(lower + upper), np.array(surroundings)):
            file.write_record(record)
