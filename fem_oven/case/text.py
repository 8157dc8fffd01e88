"""Decoding of text files as editors and spreadsheets save them."""

import codecs
from contextlib import suppress
from pathlib import Path

from fem_oven.errors import InputError

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read '{path}' ({error.strerror}); check the path") from error


def _decode_unmarked(data: bytes) -> str:
    """Line by line, since a line added in the Windows code page leaves the others UTF-8."""
    with suppress(UnicodeError):
        return data.decode()
    lines = []
    for line in data.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True):
        try:
            lines.append(line.decode())
        except UnicodeError:
            lines.append(line.decode("cp1252"))
    return "".join(lines)


def read_text(path: Path) -> str:
    """UTF-8, UTF-16 or the Western Windows code page, with plain line ends."""
    data = read_bytes(path)
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if not encoding and b"\0" in data[:200]:
        encoding = "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    with suppress(UnicodeError):
        text = data.decode(encoding) if encoding else _decode_unmarked(data)
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")
    raise InputError(f"'{path}' is not text in a known encoding; save it as UTF-8")
