"""The memory that a mesh calls for, and what the machine has."""

from contextlib import suppress
from pathlib import Path

from fem_oven.errors import InputError

GB = 1e9
BASE = 0.4 * GB  # the interpreter and its libraries
PER_UNKNOWN = {2: 2500, 3: 5000}  # bytes at the peak of assembly and factorisation
MESHER_SHARE = 0.5  # of the memory
COARSER = "make the cells larger or fewer, and check mesh.unit and mesh.refinement"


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


def refuse_beyond_memory(
    unknowns: float, needed: float, remedy: str, key: str, how: str = "about"
) -> None:
    if needed > (available := memory_available()):
        raise InputError(
            f"{how} {unknowns:.3g} unknowns need about {needed / GB:.3g} GB of memory, and this "
            f"machine has {available / GB:.3g} GB; {remedy}",
            key,
        )


def refuse_many_nodes(nodes: float, dim: int) -> None:
    """For a mesh that is yet to be made."""
    if nodes > 1e5:  # scripts ask for each of thousands of small blocks
        nodes = min(nodes, 1e300)
        refuse_beyond_memory(
            nodes, BASE + PER_UNKNOWN[max(dim, 2)] * nodes, COARSER, "", "at least"
        )


def mesher_memory() -> float:
    """What meshing may take, in bytes. Any mesh that needs more could not be solved."""
    return max(GB, MESHER_SHARE * memory_available())


def cap_memory() -> None:
    """Let this process take no more than `mesher_memory` on top of what it has, on Linux."""
    import psutil

    if hasattr(psutil, "RLIMIT_DATA"):
        process = psutil.Process()
        soft, hard = process.rlimit(psutil.RLIMIT_DATA)
        cap = int(process.memory_info().data + mesher_memory())
        process.rlimit(psutil.RLIMIT_DATA, (min(cap, soft) if soft > 0 else cap, hard))


def out_of_memory() -> InputError:
    return InputError(
        f"meshing ran out of the {mesher_memory() / GB:.3g} GB of memory it may take; {COARSER}"
    )
