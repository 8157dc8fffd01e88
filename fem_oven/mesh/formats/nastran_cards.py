"""The syntax of Nastran's bulk data: small, large and free fields, continuations and INCLUDE."""

import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from fem_oven.case.includes import included
from fem_oven.case.text import read_text
from fem_oven.errors import InputError

log = logging.getLogger(__name__)

_INCLUDE = re.compile(r"""(?im)^[ \t]*INCLUDE\b[ \t]*(?:'([^']*)'|"([^"]*)"|(\S*)).*""")
_BARE_EXPONENT = re.compile(r"(?<=[\d.])(?=[+-])")  # 1.5-3 is 1.5E-3


@dataclass
class Entry:
    """`fields` leaves out the name and the continuation marks."""

    name: str
    fields: list[str] = field(default_factory=list)

    def text(self, at: int) -> str:
        return self.fields[at] if at < len(self.fields) else ""

    def _fault(self, at: int, wanted: str) -> InputError:
        return InputError(
            f"{self.name} {self.text(0)} has '{self.text(at)}' where {wanted} belongs; "
            "check its columns and continuation lines"
        )

    def integer(self, at: int, default: int = 0) -> int:
        try:
            return int(self.text(at) or default)
        except ValueError:
            raise self._fault(at, "a whole number") from None

    def reals(self, start: int, count: int) -> list[float]:
        numbers = []
        for at in range(start, start + count):
            try:
                numbers.append(float(_BARE_EXPONENT.sub("E", self.text(at).replace("D", "E")) or 0))
            except ValueError:
                raise self._fault(at, "a number") from None
        return numbers


def _expanded(chain: list[Path]) -> str:
    def insert(match: re.Match[str]) -> str:
        name = re.sub(r"\s*\n\s*", "", match[match.lastindex or 1]).strip()
        path = included(name, chain[-1], chain[0])
        if path.resolve() in map(Path.resolve, chain):
            raise InputError(f"'{path.name}' includes itself; remove that INCLUDE")
        return _expanded([*chain, path])

    return _INCLUDE.sub(insert, read_text(chain[-1]))


def _bulk_lines(path: Path) -> Iterator[str]:
    """A file without BEGIN BULK is bulk data throughout, as one meant to be included is."""
    text, *rest = re.split(r"(?m)^[ \t]*ENDDATA", _expanded([path]).upper())
    if not rest and re.search(r"(?m)^[ \t]*BEGIN\b", text):
        log.warning("'%s' has no ENDDATA; check that it is not cut short.", path.name)
    if other := re.search(r"(?m)^[ \t]*(BEGIN\b(?![ \t]+BULK[ \t]*(\$|$)).*)", text):
        raise InputError(f"'{other[1].strip()}' is not supported; export one mesh, without parts")
    for line in re.split(r"(?m)^[ \t]*BEGIN\b.*", text, maxsplit=1)[-1].split("\n"):
        if (line := line.partition("$")[0].rstrip()) and not line.startswith(("#", "//")):
            yield line


def _split(line: str) -> tuple[str, list[str], str]:
    """The first field, the data, and the mark that a continuation line may repeat."""
    if "," not in line[:72]:
        line = line.expandtabs(8)
        width = 16 if "*" in line[:8] else 8
        data = [line[at : at + width].strip() for at in range(8, 72, width)]
        return line[:8].strip(), data, line[72:80].strip()
    head, *data = (word.strip() for word in line.split(","))
    if head[:1].isdecimal():  # the line before ended in a comma
        head, data = "", [head, *data]
    count, mark = 4 if "*" in head else 8, ""
    if len(data) > count and not re.fullmatch(r"-?[\d.][\d.ED+-]*", data[-1]):
        mark = data.pop()
    return head, data + [""] * (-len(data) % count), mark


def read_entries(path: Path) -> list[Entry]:
    entries, waiting, last_mark = list[Entry](), dict[str, Entry](), ""
    entry = Entry("")
    for line in _bulk_lines(path):
        head, data, mark = _split(line)
        if head[:1] not in "+*":
            name = head.rstrip("* ")
            if not re.fullmatch(r"[A-Z]\w*", name) and re.match(r"=|GRID|C[A-Z]{3}", name):
                raise InputError(
                    f"cannot read '{line[:40]}'; write each entry out in full, in fields of "
                    "8 columns or parted by commas"
                )
            entries.append(entry := Entry(name))
        elif (label := head[1:].strip()) and label != last_mark:
            # A marked continuation may stand apart from its entry.
            if label not in waiting and last_mark:
                raise InputError(f"the continuation '{head}' follows no entry with that mark")
            entry = waiting.get(label, entry)
        if "*" not in head:
            entry.fields += [""] * (-len(entry.fields) % 8)
        entry.fields += data
        waiting.pop(head[1:].strip(), None)
        if last_mark := mark[1:].strip():
            waiting[last_mark] = entry
    return entries
