"""Arrays kept on disk under the hash of whatever they were computed from."""

import hashlib
import logging
import os
import zipfile
import zlib
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np

from fem_oven.paths import replacing

log = logging.getLogger(__name__)

Arrays = dict[str, np.ndarray]

PATIENCE = 600  # s to wait for another run that is computing the same entry
_DAMAGE = (OSError, ValueError, KeyError, EOFError, RuntimeError, zipfile.error, zlib.error)


def cache_path(kind: str, *content: bytes | str) -> Path:
    """The cache entry that belongs to this content, without a suffix."""
    from platformdirs import user_cache_path

    digest = hashlib.sha256()
    for part in content:
        digest.update(hashlib.sha256(part.encode() if isinstance(part, str) else part).digest())
    root = os.environ.get("FEM_OVEN_CACHE") or user_cache_path("fem-oven")
    return Path(root) / f"{kind}-{digest.hexdigest()[:32]}"


def _read(path: Path) -> Arrays | None:
    """None if it is missing, fails the archive's checksums, or was made for another input."""
    with suppress(*_DAMAGE), path.open("rb") as stream:
        # NumPy trusts an array's header, and may stop reading before the checksum is due.
        if zipfile.ZipFile(stream).testzip() is None:
            arrays = dict(np.lib.npyio.NpzFile(stream, allow_pickle=False))
            if str(arrays.pop("entry")) == path.stem:
                return arrays
    return None


def cached(entry: Path, compute: Callable[[], Arrays]) -> Arrays:
    """Read `entry`, or compute and store it."""
    from filelock import FileLock

    path = entry.with_suffix(".npz")
    if arrays := _read(path):
        return arrays
    with ExitStack() as held:
        with suppress(OSError):  # the lock only saves work; writing is safe without it
            held.enter_context(FileLock(lock := entry.with_suffix(".lock"), timeout=PATIENCE))
            held.callback(_discard, lock)
        if arrays := _read(path):
            return arrays
        if path.is_file():
            log.warning("The cache entry %s is damaged and is being rebuilt.", path.name)
        arrays = compute()
        try:
            with replacing(path) as scratch:
                # The name goes last, so that a damaged index cannot lose arrays and keep it.
                np.savez(scratch, allow_pickle=False, **arrays, entry=np.array(path.stem))
        except OSError as error:
            log.warning("Cannot write to the cache (%s); FEM_OVEN_CACHE moves it.", error)
    return arrays


def _discard(lock: Path) -> None:
    with suppress(OSError):
        lock.unlink()
