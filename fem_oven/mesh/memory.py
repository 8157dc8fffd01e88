"""The memory that a mesh calls for, and what the machine has."""

from contextlib import suppress
from pathlib import Path

from fem_oven.errors import InputError

GB = 1e9
BASE = 0.4 * GB  # the interpreter and its libraries
PER_UNKNOWN = {2: 2500, 3: 5000}  # bytes at the peak of assembly and factorisation


def memory_available() -> float:
    """The machine's memory in bytes, or less if this process is confined to less."""
    import psutil

    limits = [psutil.virtual_memory().total]
    for path in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    if hasattr(psutil, "RLIMIT_AS"):
        limits.append(psutil.Process().rlimit(psutil.RLIMIT_AS)[0])
    return min(limit for limit in limits if limit > 0)


def refuse_beyond_memory(unknowns: float, needed: float, remedy: str, key: str) -> None:
    if needed > (available := memory_available()):
        raise InputError(
            f"about {unknowns:.3g} unknowns need about {needed / GB:.3g} GB of memory, and this "
            f"machine has {available / GB:.3g} GB; {remedy}",
            key,
        )
