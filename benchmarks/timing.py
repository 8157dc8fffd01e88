"""The time and memory that a command takes, in a process of its own."""

import os
import subprocess
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import psutil

from fem_oven.children import Child
from fem_oven.errors import SolveError

_THREADS = ("OMP", "OPENBLAS", "MKL", "NUMBA")
INTERVAL = 0.02  # s between readings of the memory


def _watch(process: psutil.Process, done: threading.Event, peak: list[int]) -> None:
    """The kernel's own high-water mark would include our size at the fork, and miss children."""
    family, turn = [process], 0
    while not done.wait(INTERVAL):
        try:
            if (turn := turn + 1) % 10 == 0:
                family = [process, *process.children(recursive=True)]
            peak[0] = max(peak[0], sum(member.memory_info().rss for member in family))
        except psutil.Error:  # one of them has ended
            family = [process]


def measure(
    command: Sequence[object], log: Path, threads: int, environment: Mapping[str, str] = {}
) -> dict[str, float]:
    """Run in the log's folder, on that many cores. Memory is summed over its processes."""
    limits = {f"{name}_NUM_THREADS": str(threads) for name in _THREADS}
    done, peak = threading.Event(), [0]
    with log.open("wb") as output:
        before, start = os.times(), time.perf_counter()
        process = Child(
            list(map(str, command)),
            cwd=log.parent,
            env={**os.environ, **limits, **environment},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
        )
        watched = psutil.Process(process.pid)
        with suppress(AttributeError, psutil.Error):  # macOS cannot
            watched.cpu_affinity(watched.cpu_affinity()[:threads])
        threading.Thread(target=_watch, args=(watched, done, peak), daemon=True).start()
        try:
            status = process.wait()
        except BaseException:
            process.kill()
            raise
        finally:
            done.set()
        seconds, after = time.perf_counter() - start, os.times()
    if status:
        last = log.read_text(errors="replace").strip().rpartition("\n")[2]
        raise SolveError(f"a measured run ended with status {status} ({last}); see {log}")
    cpu = sum(after[2:4]) - sum(before[2:4])
    return {"wall_s": seconds, "cpu_s": cpu, "peak_memory_MB": peak[0] / 1e6}
