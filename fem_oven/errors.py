"""The two ways a run can go wrong."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path


class InputError(ValueError):
    """Something the user gave cannot be used. Prints as `file`: `key`: `problem` and remedy.

    `others` are further slips that were found along with this one.
    """

    def __init__(
        self,
        problem: str,
        key: str = "",
        file: Path | str = "",
        others: Iterable["InputError"] = (),
    ) -> None:
        super().__init__(problem)
        self.problem, self.key, self.file, self.others = problem, key, str(file), list(others)

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.key, self.problem) if part)


class SolveError(RuntimeError):
    """The input was accepted, but the solution could not be completed."""


@contextmanager
def blame(key: str = "", file: Path | str = "") -> Iterator[None]:
    """Give input errors from lower layers the key and file that they could not know."""
    try:
        yield
    except InputError as error:
        error.key, error.file = error.key or key, error.file or str(file)
        raise


def nearest(name: str, known: Iterable[str]) -> str | None:
    """The known name that this one may be a misspelling of."""
    folded = {choice.lower(): choice for choice in sorted(known)}
    return next((folded[match] for match in get_close_matches(name.lower(), folded, n=1)), None)


def suggestion(name: str, known: Iterable[str]) -> str:
    """The remedy for a name that does not exist: its nearest match, or else the choices."""
    choices = sorted(known)
    if match := nearest(name, choices):
        return f"did you mean '{match}'?"
    if not choices:
        return "there are none"
    return "choose from " + ", ".join(choices[:20]) + (", ..." if len(choices) > 20 else "")
