"""The syntax of an Abaqus or CalculiX deck: keywords, their parameters and data, and *INCLUDE."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fem_oven.case.includes import included
from fem_oven.case.text import read_text
from fem_oven.errors import InputError

_KEYWORD = re.compile(r"^[ \t]*\*((?:.*,[ \t]*\n(?=[^*\n]*=))*.*)$", re.MULTILINE)
_COMMENT = re.compile(r"^[ \t]*\*\*.*\n?", re.MULTILINE)
_FIELD = re.compile(r'(?:"[^"]*"|[^,])+')


def fields(line: str) -> list[str]:
    """The entries of a line, without their quotes."""
    entries = (entry.replace('"', "").strip() for entry in _FIELD.findall(line))
    return [entry for entry in entries if entry]


@dataclass
class Card:
    """Keywords and the names of their parameters are in capitals, without spaces."""

    keyword: str
    options: dict[str, str]
    data: str

    def __getitem__(self, option: str) -> str:
        if not self.options.get(option):
            raise InputError(f"a *{self.keyword} line has no {option}=; add it")
        return self.options[option]

    @property
    def lines(self) -> list[str]:
        return [line for line in map(str.strip, self.data.split("\n")) if line.strip(",")]

    def numbers(self, text: str, kind: type = float) -> np.ndarray:
        try:
            plain = text.replace(",", " ").upper().replace("D", "E")  # Fortran's exponents
            return np.array(plain.split(), kind)
        except ValueError as error:
            found = str(error).rpartition(": ")[2]
            raise InputError(f"*{self.keyword} has {found} where a number belongs") from None


def _card(line: str, data: str) -> Card:
    keyword, *parameters = fields(line) or [""]
    pairs = (parameter.partition("=") for parameter in parameters)
    options = {key.upper().replace(" ", ""): value.strip() for key, _, value in pairs}
    return Card(keyword.upper().replace(" ", ""), options, data)


def _expanded(chain: list[Path]) -> str:
    """The text of the last file in the chain, with the files that it includes in their places."""

    def insert(match: re.Match[str]) -> str:
        card = _card(match[1], "")
        if card.keyword not in ("INCLUDE", "NODE", "ELEMENT") or "INPUT" not in card.options:
            return match[0]
        path = included(card["INPUT"], chain[-1], chain[0])
        if path.resolve() in map(Path.resolve, chain):
            raise InputError(f"'{path.name}' includes itself; remove that *INCLUDE")
        return ("" if card.keyword == "INCLUDE" else f"{match[0]}\n") + _expanded([*chain, path])

    return _KEYWORD.sub(insert, _COMMENT.sub("", read_text(chain[-1])))


def read_cards(path: Path) -> list[Card]:
    pieces = _KEYWORD.split(_expanded([path]))
    return list(map(_card, pieces[1::2], pieces[2::2]))
