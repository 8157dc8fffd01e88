"""The record of the files that we wrote in a folder. No other file is replaced or deleted.

The record has a line of JSON for each file: its name, the command, and the hash of its content.
The line is added before the file takes its place, so the record is right wherever a kill falls.
A file is ours while it has a recorded content; once it is edited or replaced, it is the user's.
"""

import hashlib
import json
import logging
import os
import tempfile
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import Any, Self

from fem_oven.errors import InputError, SolveError
from fem_oven.paths import remove_if_empty, replacing

log = logging.getLogger(__name__)

RECORD = ".fem-oven-files"
INPUTS, RUNS = "inputs", "runs"  # the only subfolders that a record covers

_open: list["Record"] = []


def digest(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _covered(name: str) -> bool:
    """A record may be damaged or forged, and must never lead out of its folder."""
    first, *rest = parts = name.split("/")
    odd = {"", ".", ".."} & set(parts) or "\0" in name or (os.name == "nt" and ":" in name)
    return not odd and Path(name).parts == tuple(parts) and (not rest or first in (INPUTS, RUNS))


class Record:
    """What `command` may touch in `folder`. Inside `with`, `writing` and `discard` go by it.

    A file that grows in place has no hash until it is sealed; `recognises` judges its content.
    The files of the commands in `kin` may be replaced too, but are not cleared away.
    """

    def __init__(
        self,
        folder: Path,
        command: str,
        recognises: Callable[[Path], bool] = lambda _: False,
        kin: Collection[str] = (),
    ) -> None:
        self.folder, self.command, self.recognises = folder, command, recognises
        self.root, self.commands = folder.resolve(), {command, *kin}
        self.entries: dict[str, list[dict[str, Any]]] = {}
        self.fresh: set[str] = set()  # written, or found right, by the work in hand
        self._unsaved: list[dict[str, Any]] = []
        with suppress(OSError):
            for line in (self.root / RECORD).read_bytes().splitlines():
                with suppress(ValueError, KeyError, TypeError, AttributeError):  # cut short
                    self._enter(json.loads(line))

    def __enter__(self) -> Self:
        _open.append(self)
        return self

    def __exit__(self, *_: object) -> None:
        _open.remove(self)

    def _enter(self, entry: dict[str, Any]) -> None:
        if _covered(name := entry["name"]) and isinstance(entry["by"], str) and "sha256" in entry:
            earlier = [] if entry.get("sealed") else self.entries.get(name, [])
            self.entries[name] = [*earlier, entry]

    def adopt(self, name: str, content: str | None, **flags: Any) -> None:
        """Take a file as ours. This reaches the disk with the next change to the folder."""
        entry = {"name": name, "by": self.command, "sha256": content, **flags}
        self._enter(entry)
        self._unsaved.append(entry)

    def note(self, name: str, content: str | None, **flags: Any) -> None:
        """Record a hash, or None for a file that is to grow. `sealed` annuls earlier entries."""
        self.adopt(name, content, **flags)
        self.fresh.add(name)
        # Other processes append too. In a shared folder the record may be another user's.
        with suppress(PermissionError), (self.root / RECORD).open("ab", buffering=0) as stream:
            left = _lines(self._unsaved)
            while left:
                left = left[stream.write(left) :]
        self._unsaved = []

    def _obstacle(self, name: str) -> str | None:
        """A link on the way to a file, or a file where it needs a folder."""
        for part in map(str, reversed(PurePosixPath(name).parents[:-1])):
            if (path := self.root / part).is_symlink() or path.is_file():
                return part
        return None

    def owns(self, name: str) -> bool:
        path = self.root / name
        known = {e["sha256"] for e in self.entries.get(name, ()) if e["by"] in self.commands}
        with suppress(OSError):
            if known and not self._obstacle(name) and not path.is_symlink() and path.is_file():
                return (None in known and self.recognises(path)) or digest(path) in known
        return False

    def may_write(self, name: str) -> bool:
        return self.owns(name) or not (self._obstacle(name) or os.path.lexists(self.root / name))

    def names(self) -> list[str]:
        """The command's files that are still there, changed or not."""
        return [
            name
            for name, entries in self.entries.items()
            if entries[-1]["by"] == self.command and os.path.lexists(self.root / name)
        ]

    def found(self, names: Iterable[str]) -> list[str]:
        """The names, with each that has a * replaced by the files that it matches."""
        return [
            match.relative_to(self.root).as_posix()
            for name in names
            for match in (self.root.glob(name) if "*" in name else [self.root / name])
        ]

    def vet(self, names: Iterable[str]) -> None:
        """Refuse unless each of these is ours, or absent."""
        if (record := self.root / RECORD).is_symlink() or record.is_dir():
            raise self.refusal(RECORD)
        for name in names:
            if not self.may_write(name):
                raise self.refusal(self._obstacle(name) or name)

    def refusal(self, name: str) -> InputError:
        by = self.entries[name][-1]["by"] if name in self.entries else None
        why = f"which no `fem-oven {self.command}` is known to have written"
        if by in self.commands:
            why = "which has been changed since it was written"
        elif by:
            why = f"a result of `fem-oven {by}`"
        return InputError(
            f"this would replace '{name}', {why}; move it away, or choose another --out",
            file=self.folder,
        )

    def discard(self, name: str) -> None:
        if self.owns(name):
            (self.root / name).unlink()
            for parent in PurePosixPath(name).parents[:-1]:
                remove_if_empty(self.root / parent)

    def clear(self, names: Iterable[str]) -> None:
        """Delete those that are ours, unless that is only `inferred`, and forget what is gone."""
        for name in names:
            if name in self.entries and not self.entries[name][-1].get("inferred"):
                self.discard(name)
        if gone := [name for name in self.entries if not os.path.lexists(self.root / name)]:
            for name in gone:
                del self.entries[name]
            with replacing(self.root / RECORD) as scratch:
                scratch.write_bytes(_lines(e for found in self.entries.values() for e in found))
            self._unsaved = []


def _lines(entries: Iterable[dict[str, Any]]) -> bytes:
    """Each starts with the line break, so that one cut short by a full disk spoils no other."""
    return "".join(f"\n{json.dumps(entry)}" for entry in entries).encode()


def open_record(path: Path) -> tuple[Record, str] | None:
    """The innermost open record that covers a file, and the file's name in it."""
    for record in reversed(_open.copy()):
        for folder in path.absolute().parents:
            name = path.absolute().relative_to(folder).as_posix()
            if _covered(name) and folder.resolve() == record.root:
                return record, name
    return None


def record_of(path: Path) -> tuple[Record, str]:
    """A file outside any command's folder is recorded beside itself."""
    return open_record(path) or (Record(path.parent, "script"), path.name)


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """Yield a scratch name that becomes `path`, unless that is somebody else's file."""
    record, name = record_of(path)
    record.vet([name])
    with replacing(path) as scratch:
        yield scratch
        record.vet([name])  # a film takes minutes
        record.note(name, digest(scratch))


def discard(path: Path) -> None:
    """Delete a file if it is ours."""
    record, name = record_of(path)
    record.discard(name)


@contextmanager
def workshop(folder: Path) -> Iterator[Path]:
    """Yield an empty folder for another program, which writes what it likes, to work in.

    Its files then move to `folder`, also after a failure, less those whose names are taken.
    """
    record, name = record_of(folder / "*")
    record.vet([name])  # is the way to the folder clear?
    record.root.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".fem-oven-", dir=record.root) as scratch:
        try:
            yield Path(scratch)
        except SolveError as error:
            raise SolveError(str(error).replace(scratch, str(folder))) from error
        finally:
            for made in Path(scratch).iterdir():
                record, name = record_of(folder / made.name)
                if made.name == RECORD or not made.is_file():
                    continue
                if record.may_write(name):
                    with writing(folder / made.name) as place:
                        made.replace(place)
                elif made.stat().st_size:
                    log.warning("'%s' is not ours to replace, and stays.", folder / made.name)
