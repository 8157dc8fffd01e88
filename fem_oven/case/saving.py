"""Writing a case with copies of its input files, so that it runs from there alone."""

import filecmp
import logging
import platform
import shutil
from collections.abc import Iterable, Iterator
from copy import deepcopy
from importlib import metadata
from pathlib import Path
from typing import Any

import tomli_w

from fem_oven.case.includes import includes
from fem_oven.case.schema import FORMAT, Case
from fem_oven.ownership import INPUTS, record_of, writing

log = logging.getLogger(__name__)

_PATH_KEYS = ("file", "script", "result")
_PACKAGES = ("fem-oven", "numpy", "scipy", "scikit-fem", "numba", "gmsh", "meshio", "pyvista")


def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for package in _PACKAGES:
        try:
            found[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            found[package] = "absent"
    return found


def _path_entries(value: Any, known: dict[str, Path]) -> Iterator[tuple[dict[str, Any], str]]:
    if isinstance(value, dict):
        for key, item in value.items():
            if key in _PATH_KEYS and isinstance(item, str) and item in known:
                yield value, key
            else:
                yield from _path_entries(item, known)
    elif isinstance(value, list):
        for item in value:
            yield from _path_entries(item, known)


def portable(case: Case) -> tuple[dict[str, Any], dict[str, Path]]:
    """The case's tables with its paths under inputs/, and the file that belongs at each path.

    The files that its mesh or script pulls in are among them.
    """
    source, known = deepcopy(case._origin.source), case._origin.files
    places: dict[Path, str] = {}
    main, pulled = case.mesh.file or case.mesh.script, includes(case.mesh)
    further = {f"{INPUTS}/{place}": path for place, path in pulled.files.items()}
    taken = {place.lower(): path for place, path in further.items()}
    for table, key in _path_entries(source, known):
        path = known[table[key]].resolve()
        if key == "result" and path.is_dir():
            path = path / "fields.vtkhdf"
        folder = INPUTS / pulled.home if known[table[key]] == main else INPUTS
        place, number = f"{folder}/{path.name}", 1
        while path not in places and taken.setdefault(place.lower(), path) != path:
            place, number = f"{folder}/{number + 1}-{path.name}", number + 1
        table[key] = places.setdefault(path, place)
    files = {place: path for path, place in places.items()} | further
    return {"format": FORMAT, **source, "versions": versions()}, files


def outdated(files: dict[str, Path], folder: Path) -> list[str]:
    """The places that do not hold their file's content already. A link holds nothing."""
    filecmp.clear_cache()

    def holds(path: Path, original: Path) -> bool:
        return path.is_file() and path.resolve() == path and filecmp.cmp(original, path, False)

    return [place for place, file in files.items() if not holds(folder.resolve() / place, file)]


def save_case(case: Case, path: Path, remarks: Iterable[str] = ()) -> None:
    """Write a `case` as TOML to `path`, with copies of its input files in inputs/ beside it.

    `remarks` become comments at its top.
    """
    source, files = portable(case)
    for original in includes(case.mesh).absolute:
        log.warning(
            "The mesh names '%s' by its full path, so the saved case still needs that file; "
            "name it by a relative path.",
            original,
        )
    record_of(path)[0].fresh.update(files)
    for place in outdated(files, path.parent):
        with writing(path.parent / place) as scratch:
            shutil.copyfile(files[place], scratch)
    with writing(path) as scratch:
        heading = "".join(f"# {line}\n" for remark in remarks for line in remark.splitlines())
        scratch.write_text(heading + tomli_w.dumps(source), encoding="utf-8")
