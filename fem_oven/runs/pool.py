"""Solving many cases side by side, each in a process whose death costs no other its result.

    with Pool() as pool:
        outcomes = pool.solve(cases)

The processes are fresh interpreters, so a script needs no `__main__` guard and notebooks work.
"""

import os
import queue
import subprocess
import sys
import tempfile
import time
import weakref
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from pathlib import Path
from typing import IO

from fem_oven.case.schema import Case
from fem_oven.children import Child
from fem_oven.compiled import core_count
from fem_oven.errors import InputError
from fem_oven.runs.jobs import Job, JobSolver, Outcome
from fem_oven.runs.runner import Runner

_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def _end(process: Child, log: IO[bytes]) -> None:
    with suppress(OSError, subprocess.TimeoutExpired), log:
        assert process.stdin
        process.stdin.close()  # on which it tidies up and exits, busy or not
        process.wait(2)
    with suppress(OSError), process:
        process.kill()


class Worker:
    """One process that solves a job at a time. It starts when needed, and again if it dies."""

    def __init__(self) -> None:
        self.process: Child | None = None

    def start(self) -> None:
        if self.process and self.process.poll() is None:
            return
        paths = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
        self._log = tempfile.TemporaryFile()  # noqa: SIM115  lives as long as the process
        self.process = Child(
            [sys.executable, "-P", "-m", "fem_oven.runs.pool_worker"],
            grace=1,  # to remove its scratch files
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env=dict.fromkeys(_THREADS, "1") | dict(os.environ, PYTHONPATH=paths),
        )
        self._end = weakref.finalize(self, _end, self.process, self._log)

    def run(self, job: Job) -> Outcome:
        self.start()
        process = self.process
        assert process and process.stdin and process.stdout
        try:
            process.stdin.write(job.to_json() + b"\n")
            process.stdin.flush()
            return Outcome.from_json(process.stdout.readline())
        except (OSError, ValueError):  # the pipe broke, or its line was cut short
            status, last = process.wait(), ""
            with suppress(ValueError):  # closed, if we stopped it ourselves
                self._log.seek(0)
                last = self._log.read().decode(errors="replace").strip().rpartition("\n")[2]
            cause = "was killed, perhaps for want of memory" if status == -9 else f"died ({last})"
            return Outcome(error=f"its process {cause}, with status {status}")

    def stop(self) -> None:
        if self.process:
            self._end()


class Pool(Runner):
    """Worker processes that keep their imports and meshes from one call to the next.

    There are at most `workers`, by default one a core. With 0, cases are solved in this process.
    """

    def __init__(self, workers: int | None = None) -> None:
        if workers is not None and (not isinstance(workers, int) or workers < 0):
            raise InputError(f"must be a count of processes, not {workers!r}", "workers")
        self.workers = [Worker() for _ in range(core_count() if workers is None else workers)]
        self._here = JobSolver()

    def close(self) -> None:
        for worker in self.workers:
            worker.stop()

    def finishing(self, cases: Sequence[Case]) -> Generator[tuple[int, Outcome], None, None]:
        if not self.workers:
            yield from ((k, self._here.run(Job.of(case))) for k, case in enumerate(cases))
            return
        idle: queue.LifoQueue[Worker] = queue.LifoQueue()  # so that a warm one is used first
        for worker in reversed(self.workers):
            idle.put(worker)

        def run(case: Case) -> Outcome:
            worker = idle.get()
            try:
                return worker.run(Job.of(case))
            finally:
                idle.put(worker)

        threads = ThreadPoolExecutor(len(self.workers))
        try:
            futures = {threads.submit(run, case): index for index, case in enumerate(cases)}
            for future in as_completed(futures):
                yield futures.pop(future), future.result()
        finally:
            threads.shutdown(wait=False, cancel_futures=True)
            while idle.qsize() < len(self.workers):  # cut short: do not wait for long solves
                self.close()
                time.sleep(0.01)
