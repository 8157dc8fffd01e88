"""The one reader for schedules, logs, properties and run lists: CSV, TSV and xlsx."""

import csv
import io
import re
import unicodedata
import zipfile
from collections import Counter
from dataclasses import astuple, dataclass
from pathlib import Path

import numpy as np

from fem_oven.case import entries
from fem_oven.case.headers import bare_names, is_unit, is_unit_cell, split_header, stated_unit
from fem_oven.case.text import read_bytes, read_text
from fem_oven.case.units import TIME, Dimension
from fem_oven.errors import InputError, suggestion

Row = tuple[int, list[str]]  # line number and cells


def _fold(name: str, space: str = " ") -> str:
    return re.sub(r"[\s_-]+", space, unicodedata.normalize("NFKC", name)).strip().casefold()


@dataclass(frozen=True)
class Sheet:
    """A table of text cells under one header; columns are converted when asked for."""

    path: Path
    headers: list[str]
    rows: list[Row]
    decimal: str | None  # None when the file does not show which mark it uses

    def find(self, name: str) -> int | None:
        """The column called `name`, whatever its case, spacing and unit."""
        whole = self.headers
        bare = [split_header(header)[0] for header in whole]
        for names, wanted in (
            (whole, name),
            ([_fold(header) for header in whole], _fold(name)),
            ([_fold(header) for header in bare], _fold(name)),
            ([_fold(header, "") for header in whole], _fold(name, "")),
        ):
            found = [index for index, header in enumerate(names) if header == wanted]
            if len(found) > 1:
                raise InputError(f"'{self.path}' has {len(found)} columns '{name}'; rename one")
            if found:
                return found[0]
        found = [k for k, text in enumerate(whole) if _fold(name) in map(_fold, bare_names(text))]
        if len(found) > 1:
            raise InputError(f"'{self.path}' has {len(found)} columns '{name}'; name one in full")
        return found[0] if found else None

    def _index(self, name: str) -> int:
        index = self.find(name)
        if index is None:
            raise InputError(
                f"'{self.path}' has no column '{name}'; {suggestion(name, self.headers)}"
            )
        return index

    def unit(self, name: str) -> str | None:
        """The unit that the column's header ends with."""
        return split_header(self.headers[self._index(name)])[1]

    def text(self, name: str) -> list[str]:
        index = self._index(name)
        return [row[index] for _, row in self.rows]

    def numbers(self, name: str, gaps: bool = False) -> np.ndarray:
        """The column as written; with `gaps`, empty cells are NaN."""
        values = []
        for (line, _), cell in zip(self.rows, self.text(name), strict=True):
            try:
                missing = gaps and entries.is_missing(cell)
                values.append(np.nan if missing else entries.number(cell, self.decimal))
            except ValueError as error:
                raise InputError(f"'{self.path}', line {line}, column '{name}': {error}") from None
        return np.array(values)

    def column(
        self, name: str, dimension: Dimension, unit: str | None = None, gaps: bool = False
    ) -> np.ndarray:
        """The column in SI, from the unit in its header or the one given; they must agree."""
        header = self.headers[self._index(name)]
        if dimension.si == "s" and entries.is_clock(self.text(name)[0]):
            try:
                return entries.elapsed_seconds(self.text(name))
            except ValueError as error:
                raise InputError(f"'{self.path}', column '{name}': {error}") from None
        try:
            stated = stated_unit(header, dimension, self.headers, settled=bool(unit))
            if stated and unit:
                own, given = astuple(dimension.unit(stated)), astuple(dimension.unit(unit))
                if not np.allclose(own, given, rtol=1e-9, atol=0):
                    raise InputError(f"it is in {stated}, but the case says {unit}; correct one")
            conversion = dimension.unit(unit or stated)
        except InputError as error:
            raise InputError(f"'{self.path}', column '{header}': {error.problem}") from None
        numbers = self.numbers(name, gaps)
        if dimension.si == "s" and not (unit or stated) and entries.like_day_numbers(numbers):
            raise InputError(
                f"'{self.path}', column '{name}': {numbers[0]:g} may be seconds or a spreadsheet's "
                f"day number; format the column as dates, or head it '{name} [s]'"
            )
        return conversion.to_si(numbers)

    def times(self, name: str, unit: str | None = None) -> np.ndarray:
        """Seconds; clock times and timestamps count from the first row."""
        return self.column(name, TIME, unit)


def _workbook_rows(path: Path) -> list[Row]:
    import openpyxl

    try:
        book = openpyxl.load_workbook(io.BytesIO(read_bytes(path)), data_only=True)
    except (zipfile.BadZipFile, KeyError, OSError) as error:
        raise InputError(f"'{path}' is not an xlsx workbook; save it as xlsx or CSV") from error
    sheets = [
        [(line, list(map(entries.from_workbook, row))) for line, row in enumerate(rows, 1)]
        for rows in (sheet.iter_rows(values_only=True) for sheet in book.worksheets)
    ]
    filled = [rows for rows in sheets if any(_is_data(row) for _, row in rows)]
    if len(filled) > 1:
        raise InputError(
            f"'{path}' has {len(filled)} sheets with data; save the one you mean alone"
        )
    return filled[0] if filled else []


def _text_rows(path: Path) -> tuple[list[Row], str]:
    text = read_text(path)
    text = re.sub(r"\Asep=.$", "", text, flags=re.MULTILINE)  # a hint that Excel writes

    def split(delimiter: str) -> list[Row]:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            return [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
        except csv.Error as error:
            raise InputError(f"'{path}', line {reader.line_num}: {error}; check it") from error

    # Commas come late: beside any other delimiter they are decimal marks.
    for delimiter in "\t;|, ":
        rows = split(delimiter)
        filled = [row for _, row in rows if any(row)]
        data = sum(len(row) > 1 and _is_data(row) for row in filled)
        if data and (delimiter in ", " or data >= sum(_is_data(row) for row in filled) / 2):
            return rows, delimiter
    return split(","), ","


def _is_data(row: list[str]) -> bool:
    filled = [cell for cell in row if cell]
    return 2 * sum(map(entries.is_value, filled)) >= len(filled) > 0


def _is_comment(row: list[str]) -> bool:
    """A spreadsheet's error value, such as #DIV/0!, is a damaged cell and no comment."""
    return row[0].startswith("#") and not re.fullmatch(r"#(N/[AV]|NV|[A-ZÄÖÜ/0]+[!?]|#+)", row[0])


def _width(row: list[str]) -> int:
    return max((index + 1 for index, cell in enumerate(row) if cell), default=0)


def _with_units(names: list[str], units: list[str]) -> list[str]:
    units = [re.sub(r"^[\[(](.*)[\])]$", r"\1", cell) for cell in units]
    pairs = zip(names, units + [""] * len(names), strict=False)
    return [f"{name} [{unit}]" if unit.strip("-") else name for name, unit in pairs]


def read_sheet(path: Path) -> Sheet:
    """Return the table in the CSV, TSV or xlsx file at `path`; `column` converts it to SI.

    Titles, comments and empty rows are passed over, and a row of units joins the headers.
    """
    if read_bytes(path)[:2] == b"PK":
        rows, delimiter = _workbook_rows(path), ""
    else:
        rows, delimiter = _text_rows(path)
    rows = [(line, row) for line, row in rows if any(row)]
    rows = [(line, row) for line, row in rows if not (_is_comment(row) and _is_data(row))]
    widths = Counter(_width(row) for _, row in rows if _is_data(row))
    usual = max(widths, key=lambda width: (widths[width], width), default=0)

    def heads(at: int) -> bool:
        row = rows[at][1]
        return not _is_data(row) and _width(row) >= usual and _is_data(rows[at + 1][1])

    top = next((at for at in range(len(rows) - 1) if heads(at)), None)
    if top is None:
        raise InputError(
            f"'{path}' needs a row that names every column, with rows of numbers under it; "
            "if its numbers have decimal commas, separate the columns with semicolons"
        )
    headers = [cell.lstrip("# ") for cell in rows[top][1]]
    above = rows[top - 1][1] if top else []
    if _width(above) > 1 and all(map(is_unit_cell, above)) and not all(map(is_unit_cell, headers)):
        headers = _with_units(headers, above)
    elif _width(above) >= _width(headers) and all(
        is_unit_cell(cell) or is_unit(cell) for cell in headers
    ):
        headers = _with_units(above, headers)
    headers = [entries.unguard(header) for header in headers[: _width(headers)]]
    body = [(line, row) for line, row in rows[top + 1 :] if not _is_comment(row)]
    for line, row in body:
        if _width(row) > len(headers):
            raise InputError(
                f"'{path}', line {line}: {_width(row)} cells under {len(headers)} headings; "
                "if the numbers have decimal commas, separate the columns with semicolons"
            )
    body = [(line, row + [""] * (len(headers) - len(row))) for line, row in body]
    decimal = entries.decimal_mark([cell for _, row in body for cell in row], delimiter)
    return Sheet(path, headers, body, decimal)
