"""The result folder: claimed, filled as the run goes, and read back."""

import json
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from fem_oven.case.loading import load_case
from fem_oven.case.saving import INPUTS, save_case
from fem_oven.case.schema import Case
from fem_oven.errors import InputError
from fem_oven.mesh.companions import companions
from fem_oven.mesh.mesh import Mesh
from fem_oven.results import vtkhdf
from fem_oven.results.history import Row
from fem_oven.results.result import Result
from fem_oven.results.tables import KINDS, append_rows, history_tables, write_csv, write_json

FORMAT = 1
FIELDS, SUMMARY, CASE = "fields.vtkhdf", "summary.json", "case.toml"
_TABLES = {file for file, _, _ in KINDS.values()}
RUN_FILES = (SUMMARY, FIELDS, CASE, INPUTS, "energy.csv", "report.html", *_TABLES)
DRAWN = ".pictures"  # one file name a line
PICTURES = ("histories.png", "cutaway.png")


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def _remove_pictures(folder: Path) -> None:
    """Those that every run draws, and any others that were noted as they were drawn."""
    drawn = folder / DRAWN
    names = drawn.read_text("utf-8", "replace").splitlines() if drawn.is_file() else []
    for path in folder.iterdir():
        if path.name in (*names, *PICTURES) and path.suffix in (".png", ".mp4", ".gif"):
            _remove(path)
    _remove(drawn)


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Keep other runs out of a folder. The claim ends with the process, however that dies."""
    from filelock import FileLock, Timeout

    lock = FileLock(folder / ".lock", timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError("another run is writing here; choose another --out", file=folder) from None
    except OSError as error:
        raise InputError(
            f"cannot write here ({error.strerror}); choose another --out", file=folder
        ) from error
    try:
        yield
    finally:
        with suppress(OSError):
            (folder / ".lock").unlink()
        lock.release()


def refuse_occupied(folder: Path, overwrite: bool, names: tuple[str, ...] = RUN_FILES) -> None:
    """Results are replaced only when asked, and files that are not ours never."""
    present = [name for name in (*names, *PICTURES) if (folder / name).exists()]
    if present and not (folder / SUMMARY).exists():
        raise InputError(f"its {present[0]} would be replaced; choose another --out", file=folder)
    if present and not overwrite:
        raise InputError(
            "holds results already; choose another --out, or add --overwrite or --resume",
            file=folder,
        )


def refuse_own_inputs(folder: Path, case: Case) -> None:
    doomed = [(folder / name).resolve() for name in RUN_FILES]
    for path in (case.path, *case._origin.files.values(), *companions(case.mesh).values()):
        if path.resolve() == folder.resolve() or any(map(path.resolve().is_relative_to, doomed)):
            raise InputError(
                f"holds '{path.name}', an input of this run; choose another --out", file=folder
            )


class Writer:
    """Adds outputs to a folder that can be opened at any moment."""

    def __init__(self, folder: Path, case: Case, mesh: Mesh, times: np.ndarray) -> None:
        self.folder, self.case, self.mesh, self.times = folder, case, mesh, times
        self.fields: vtkhdf.Appender | None = None
        self.pending: list[dict[str, dict[str, Any]]] = []
        self.committed = -np.inf

    def _start(self, row: Row) -> vtkhdf.Appender:
        write_json(self.folder / SUMMARY, {"format": FORMAT, "status": "unfinished"})
        _remove_pictures(self.folder)
        for name in RUN_FILES[1:]:
            _remove(self.folder / name)
        save_case(self.case, self.folder / CASE, companions(self.case.mesh))
        vtkhdf.create(self.folder / FIELDS, self.case, self.mesh, self.times, list(row))
        for name, table in history_tables(0.0, row).items():
            append_rows(self.folder / name, [table])
        return vtkhdf.Appender(self.folder / FIELDS)

    def resume(self, earlier: Result) -> None:
        write_json(self.folder / SUMMARY, {"format": FORMAT, "status": "unfinished"})
        _remove_pictures(self.folder)
        if self.case.time != earlier.case.time:
            save_case(self.case, self.folder / CASE, companions(self.case.mesh))
        for name, table in history_tables(earlier.times, earlier.history).items():
            write_csv(self.folder / name, table)
        self.fields = vtkhdf.Appender(self.folder / FIELDS)

    def add(self, at: float, temperature: np.ndarray, row: Row) -> None:
        self.fields = self.fields or self._start(row)
        self.fields.write(temperature, list(row.values()))
        self.pending.append(history_tables(at, row))
        if time.monotonic() > self.committed + 0.1:
            self.commit()

    def commit(self) -> None:
        if self.fields:
            self.fields.commit()
        pending, self.pending, self.committed = self.pending, [], time.monotonic()
        for name in pending[0] if pending else ():
            append_rows(self.folder / name, [tables[name].values() for tables in pending])

    def finish(self, summary: dict[str, Any]) -> None:
        if not self.fields:
            return
        self.commit()
        unit = "J" if self.case.time else "W"
        lines = [
            (k, *line) for k in ("loads", "bodies") for line in summary[f"ledger_{unit}"][k].items()
        ]
        headers = ("kind", "name", f"{'energy' if self.case.time else 'power'}_{unit}")
        write_csv(
            self.folder / "energy.csv",
            {h: [line[i] for line in lines] for i, h in enumerate(headers)},
        )
        write_json(self.folder / SUMMARY, summary)  # last, so that "complete" means all of it


def save_result(result: Result, folder: Path, overwrite: bool) -> None:
    if result.folder and result.folder.resolve() == folder.resolve():
        return
    with claimed(folder):
        refuse_occupied(folder, overwrite)
        refuse_own_inputs(folder, result.case)
        writer = Writer(folder, result.case, result.mesh, result.times)
        for index, at in enumerate(result.times):
            row = {name: values[index] for name, values in result.history.items()}
            writer.add(at, result.field(index), row)
        writer.finish(result.summary)


def read_fields(path: Path) -> tuple[Mesh, np.ndarray, dict[str, np.ndarray], vtkhdf.StoredFields]:
    """`path` is a result folder or its fields.vtkhdf."""
    try:
        stored = vtkhdf.read(path / FIELDS if path.is_dir() else path)
    except (OSError, KeyError, ValueError) as error:
        raise InputError(
            f"'{path}' holds no readable {FIELDS}; name a folder that `fem-oven run` wrote"
        ) from error
    if not len(stored[1]):
        raise InputError(f"the run in '{path}' stopped before its first output; run it again")
    return stored


def load_result(folder: str | Path) -> Result:
    """Open a result folder, finished or not. Fields stay on disk until they are read."""
    folder = Path(folder).absolute()
    try:
        summary = json.loads((folder / SUMMARY).read_text("utf-8"))
        newer = summary["format"] > FORMAT
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"has no readable {SUMMARY}; name a folder that `fem-oven run` wrote", file=folder
        ) from error
    if newer:
        raise InputError("was written by a later release; upgrade fem-oven", file=folder)
    mesh, times, history, fields = read_fields(folder)
    return Result(load_case(folder / CASE), mesh, times, history, summary, fields, folder)


def is_empty(folder: Path) -> bool:
    """Whether the folder's fields are sound but hold no output yet."""
    try:
        return not len(vtkhdf.read(folder / FIELDS)[1])
    except (OSError, KeyError, ValueError):
        return False
