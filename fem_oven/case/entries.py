"""Single entries of a table: numbers in any locale, clock times, and text that must stay text."""

import datetime as dt
import math
import re

import numpy as np

_SPACES = str.maketrans({"−": "-", "\u00a0": "", "\u202f": "", "'": "", "’": "", "．": "."})
_NUMERIC = re.compile(r"[-+]?[\d., ]*\d[\d.,]*(?:[eE][-+]?\d+)?")
_CLOCK = re.compile(r"(\d+):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([AP]M)?", re.IGNORECASE)
_DATED = re.compile(r"(\d{1,4})([-./])(\d{1,2})[-./](\d{1,4})[T ,]+(\d.*)")
_DAY = 86400.0
_FORMULA_START = ("=", "+", "-", "@", "\t", "\r")


def guard(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running a name as a formula."""
    return f"'{text}" if text.lstrip("' ").startswith(_FORMULA_START) else text


def unguard(text: str) -> str:
    return text[1:] if text.startswith("'") and guard(text) != text else text


def is_missing(cell: str) -> bool:
    return cell.casefold() in ("", "nan", "na", "n/a", "#n/a", "-", "null")


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell) or _DATED.fullmatch(cell))


def is_value(cell: str) -> bool:
    return bool(_NUMERIC.fullmatch(cell.translate(_SPACES))) or is_clock(cell)


def like_day_numbers(times: np.ndarray) -> bool:
    """Whether these could be a spreadsheet's dates, in days, of a log made from 1980 to 2080."""
    return bool(times.min() > 29000 and times.max() < 66000 and np.ptp(times) < 366)


def from_workbook(value: object) -> str:
    """A workbook cell as the text that a CSV file would hold."""
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{int(minutes // 60)}:{int(minutes % 60):02d}:{seconds:09.6f}"
    return "" if value is None else str(value).strip()


def _readings(cell: str) -> dict[str, float]:
    """What the cell means with a decimal point and with a decimal comma, where it can be read."""
    text, readings = cell.translate(_SPACES), {}
    for mark, group in (".,", ",."):
        whole = rf"(?:[1-9]\d{{0,2}}(?:[{group} ]\d{{3}})+|\d*)"
        if re.fullmatch(rf"[-+]?(?=[{mark}]?\d){whole}(?:[{mark}]\d*)?(?:[eE][-+]?\d+)?", text):
            readings[mark] = float(re.sub(f"[{group} ]", "", text).replace(mark, "."))
    return readings


def decimal_mark(cells: list[str], delimiter: str) -> str | None:
    """The mark that the cells prove, else the one that goes with the delimiter, else None."""
    marked = [cell for cell in cells if "," in cell or "." in cell]
    if delimiter != ";" and not any("," in cell for cell in marked):
        return "."
    proven = {next(iter(found)) for found in map(_readings, marked) if len(found) == 1}
    return proven.pop() if len(proven) == 1 else None


def number(cell: str, decimal: str | None) -> float:
    readings = _readings(cell)
    values = {value for mark, value in readings.items() if decimal in (None, mark)}
    if len(values) > 1:
        raise ValueError(
            f"'{cell}' may have a decimal mark or a thousands separator; "
            "save the file with decimal points, commas between columns and no separators"
        )
    if not values or not math.isfinite(value := values.pop()):
        raise ValueError(f"'{cell}' is not a number; correct it or remove the row")
    return value


def _time_of_day(text: str) -> float:
    match = _CLOCK.fullmatch(text)
    if not match or int(match[2]) > 59:
        raise ValueError(f"cannot read the time '{text}'; write it like 14:05:30")
    hours = int(match[1])
    if match[4]:
        hours = hours % 12 + 12 * (match[4].upper() == "PM")
    return hours * 3600 + int(match[2]) * 60 + float((match[3] or "0").replace(",", "."))


def _stamp(cell: str, day_first: bool) -> float:
    match = _DATED.fullmatch(cell)
    if not match:
        raise ValueError(f"'{cell}' has no date, while other rows have one; add it")
    first, separator, middle, last, clock = match.groups()
    if len(first) == 4:
        date = dt.date(int(first), int(middle), int(last))
    else:
        day, month = (first, middle) if day_first or separator == "." else (middle, first)
        date = dt.date(int(last) + 2000 * (len(last) == 2), int(month), int(day))
    shift = 0.0
    if zone := re.search(r"\s*(?:Z|UTC|([-+])(\d\d):?(\d\d))$", clock):
        clock = clock[: zone.start()]
        shift = float(f"{zone[1]}1") * (int(zone[2]) * 3600 + int(zone[3]) * 60) if zone[1] else 0
    return (date - dt.date(2000, 1, 1)).days * _DAY + _time_of_day(clock) - shift


def elapsed_seconds(cells: list[str]) -> np.ndarray:
    """Seconds since the first row, from clock times (which may pass midnight) or timestamps."""
    for cell in (cell for cell in cells if not is_clock(cell)):
        raise ValueError(f"'{cell}' is no time like those above it; correct it or remove the row")
    if not any(_DATED.fullmatch(cell) for cell in cells):
        if not any(cell.count(":") == 2 or cell[-1] in "mM" for cell in cells):
            raise ValueError(f"'{cells[-1]}' may be h:min or min:s; write it as h:min:s")
        seconds = np.array([_time_of_day(cell) for cell in cells])
        seconds[1:] += _DAY * np.cumsum(np.diff(seconds) < -_DAY / 2)
        return seconds - seconds[0]
    readings, failure = [], None
    for day_first in (True, False):
        try:
            seconds = np.array([_stamp(cell, day_first) for cell in cells])
            readings.append(seconds - seconds[0])
        except ValueError as error:
            failure = error
    if not readings:
        raise ValueError(f"{failure}; write timestamps like 2024-03-01 14:05:30")
    rising = [seconds for seconds in readings if np.all(np.diff(seconds) >= 0)] or readings
    if not np.array_equal(rising[0], rising[-1]):
        raise ValueError(f"'{cells[-1]}' may be day/month or month/day; write dates as 2024-03-01")
    return rising[0]
