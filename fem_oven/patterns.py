"""Names in which a * stands for any run of characters."""

from collections.abc import Collection, Iterable


def _fits(name: str, pattern: str) -> bool:
    """Piece by piece, as a regular expression takes for ever on many stars."""
    first, *middle, last = pattern.split("*")
    at = len(first)
    for piece in middle:
        if (found := name.find(piece, at)) < 0:
            return False
        at = found + len(piece)
    return name.startswith(first) and name[at:].endswith(last)


def matching(pattern: str, known: Collection[str]) -> list[str]:
    """The known names that it stands for. One that is spelt just like it is the only one."""
    if pattern in known:
        return [pattern]
    return [name for name in known if "*" in pattern and _fits(name, pattern)]


def spelt_out(patterns: Iterable[str], known: Collection[str]) -> list[str]:
    """Each name once. What matches nothing stays, for the caller to refuse."""
    return list(dict.fromkeys(n for one in patterns for n in matching(one, known) or [one]))
