"""Knowing our files by their content, where the record cannot tell.

That is so for the files of a run that are still growing, and in the folders of the first release,
which kept no record. In doubt a file is the user's.
"""

import base64
import csv
import io
import json
import math
import re
import tomllib
from collections.abc import Iterable
from contextlib import suppress
from html import escape
from pathlib import Path

import tomli_w

from fem_oven.case.loading import load_case
from fem_oven.case.saving import portable
from fem_oven.ownership import RUNS, Record, digest
from fem_oven.results import vtkhdf
from fem_oven.results.tables import KINDS, as_text, history_tables

FIELDS, SUMMARY, REPORT = "fields.vtkhdf", "summary.json", "report.html"
GROWING = (*dict.fromkeys(file for file, _, _ in KINDS.values()), FIELDS)
PICTURE_KINDS = (".png", ".mp4", ".gif")

_DRAWN = ".pictures"  # the first release's list of a run's further pictures
_COPYING = 5.0  # s by which the files of a folder that was copied may differ in age
_UNREADABLE = (OSError, ValueError, LookupError, TypeError, AttributeError, csv.Error)
# Keys that the summary of one command has, and no other's. A study is known by its title.
_KEYS = {
    "run": {"case", "unknowns", "energy_imbalance", "probes_degC", "volumes_m3"},
    "check": {"memory_needed_GB", "passed", "problems"},
    "calibrate": {"parameters", "undetermined", "correlations"},
    "stress": {"model", "reference_degC", "von_mises_position_m"},
    "reduce": {"modes", "sample_points", "within_tolerance"},
    "design": {"reached", "forward_runs", "singular_values_K_per_W"},
    "converge": {"analysis", "recommendation", "quantities"},
    "benchmark": {"system", "cores", "threads", "refinement"},
}
# How the first line of each of the analyses' tables starts. The others are numbers by time_s.
_HEADERS = {
    "energy.csv": "kind,name,",
    "parameters.csv": "parameter,value,unit,",
    "residuals.csv": "run,quantity,time_s,",
    "convergence.csv": "quantity,time_s,extrapolated,",
    "levels.csv": "varied,settings,",
    "singular_values.csv": "p,singular_value_K_per_W,",
    "sweep.csv": "run,status,",
    "histories.csv": "run,time_s",
    "sensitivity.csv": "response,",
    "view_factors.csv": "enclosure,from,to,",
}
_MARKS = {
    ".png": rb"\x89PNG",
    ".gif": rb"GIF89a",
    ".mp4": rb"....ftyp",
    ".html": rb'<!doctype html><html lang="en"><meta charset="utf-8">.*</html>\r?\n\Z',
    ".npz": rb"PK.*description\.npy",
    ".fmu": rb"PK.*resources/fem_oven_",
    ".vtu": rb'<\?xml.*Name="von_mises_MPa"',
    ".inp": rb"\*\* Written by fem-oven\.",
    ".log": rb"[\s*]*CalculiX Version",
    ".dat": rb"\s*(temperatures for set PROBES|\Z)",
    ".frd": rb" +1C\s+1UUSER",
    ".sta": rb"SUMMARY OF JOB INFORMATION",
    ".cvg": rb"SUMMARY OF C[0O]NVERGENCE",
}


def is_growing(path: Path) -> bool:
    """Whether it is a run's fields, or a table with nothing but the histories in those fields."""
    with suppress(*_UNREADABLE):
        _, times, history, _ = vtkhdf.read(path.with_name(FIELDS))
        if path.name == FIELDS:
            return True
        table = history_tables(times, history)[path.name]
        return as_text(table).encode().startswith(path.read_bytes())
    return False


def _is_table(name: str, text: str, any_header: bool) -> bool:
    header, *rows = csv.reader(io.StringIO(text))
    if "\r" in text or not text.endswith("\n") or any(len(row) != len(header) for row in rows):
        return False
    if any_header or name in _HEADERS:
        return any_header or text.startswith(_HEADERS[name])
    cells = [cell for row in rows for cell in row if cell]
    return header[0] == "time_s" and all(f"{float(cell):.12g}" == cell for cell in cells)


def looks_ours(path: Path, any_header: bool = False) -> bool:
    """Whether a file has the form that the first release gave to one of its name."""
    with suppress(*_UNREADABLE):
        content = path.read_bytes()
        if path.suffix == ".csv":
            return _is_table(path.name, content.decode(), any_header)
        if path.suffix == ".toml":  # we write no comments
            tables = tomllib.loads(content.decode())
            plain = content.count(b"#") == tomli_w.dumps(tables).count("#")
            return plain and "fem-oven" in tables["versions"]
        if path.parent.name == RUNS:
            return bool(re.fullmatch("[0-9a-f]{20}", path.stem) and json.loads(content)["summary"])
        return bool(re.match(_MARKS[path.suffix.lower()], content, re.DOTALL))
    return False


def _is_by(command: str, folder: Path, summary: dict[str, object], page: str, title: str) -> bool:
    if summary["format"] != 1 or "status" not in summary:
        return False
    if summary == {"format": 1, "status": "unfinished"}:  # killed
        return command == ("converge" if (folder / "extrapolated.csv").exists() else "run")
    if command == "sweep":
        return summary.get("analysis") == "sweep"
    if command == "viewfactors":
        return summary.keys() == {"format", "status", "enclosures"}
    if command in _KEYS:
        return summary.keys() >= _KEYS[command]
    return f"<title>{escape(title)}</title>" in page


def adopt_unrecorded(record: Record, names: Iterable[str], title: str = "") -> None:
    """Fill in the record of a folder that has none, if its summary is of the record's command."""
    folder, command, page, drawn = record.root, record.command, "", []
    if SUMMARY in record.entries:
        return
    with suppress(*_UNREADABLE):
        page = (folder / REPORT).read_text("utf-8")
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
        if not _is_by(command, folder, summary, page, title):
            return
    except _UNREADABLE:
        return
    # The report of a finished command holds its pictures, and a run's its case, word for word.
    whole = summary["status"] == "complete" and page and not re.search("This run (is|failed)", page)
    if command == "run":
        with suppress(*_UNREADABLE):
            lines = (folder / _DRAWN).read_text("utf-8").splitlines()
            drawn = [n for n in lines if Path(n).name == n and n.lower().endswith(PICTURE_KINDS)]
            if drawn == lines:
                record.adopt(_DRAWN, digest(folder / _DRAWN))
    # A finished command wrote its summary last, so what is younger has been edited.
    ends = [path.stat().st_mtime for name in (SUMMARY, FIELDS) if (path := folder / name).exists()]
    latest = max(ends) + _COPYING if summary["status"] == "complete" else math.inf

    def is_unchanged(name: str) -> bool:
        path = folder / name
        if not looks_ours(path, command.startswith(("study", "benchmark"))):
            return False
        if whole and name.endswith(".png") and name not in drawn:
            return base64.b64encode(path.read_bytes()).decode() in page
        if whole and name.endswith(".toml") and command == "run":
            return escape(path.read_text("utf-8")) in page
        redrawn = command == "run" and name.lower().endswith((REPORT, *PICTURE_KINDS))
        return redrawn or path.parent.name == RUNS or path.stat().st_mtime <= latest

    for name in dict.fromkeys([*record.found(names), *drawn]):
        with suppress(*_UNREADABLE):
            if name in record.entries or not (path := folder / name).is_file():
                continue
            if command == "run" and name in GROWING:
                record.adopt(name, None)
            elif is_unchanged(name):
                record.adopt(name, digest(path))
                if name.endswith(".toml"):
                    _adopt_inputs(record, path, latest)
    record.adopt(SUMMARY, digest(folder / SUMMARY))


def _adopt_inputs(record: Record, saved: Path, latest: float) -> None:
    """The user may have pointed the case at a file of theirs, so these are never deleted."""
    case = load_case(saved)
    for name, path in portable(case)[1].items():
        if path.resolve() == record.root / name and path.stat().st_mtime <= latest:
            record.adopt(name, digest(path), inferred=True)
