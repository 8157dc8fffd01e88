"""Solving cases on a Dask cluster. Inputs travel with the tasks, so no disk is shared."""

import logging
import queue
import warnings
from collections.abc import Generator, Sequence
from contextlib import suppress
from dataclasses import replace
from importlib import metadata
from pathlib import Path
from typing import Any

from fem_oven.case.saving import portable
from fem_oven.case.schema import Case
from fem_oven.errors import InputError
from fem_oven.runs.jobs import Job, Outcome
from fem_oven.runs.pool import Pool, Worker
from fem_oven.runs.runner import Runner

log = logging.getLogger(__name__)

CONNECT_SECONDS = 10
_idle = queue.LifoQueue[Worker]()  # on each of Dask's workers, our processes between their runs


def _solve(bare: bytes, *contents: bytes) -> bytes:
    """A job whose files' `contents` come apart from it, so that each travels only once.

    It runs in a process of our own, so that a crash takes no part of the cluster with it.
    """
    job = Job.from_json(bare)
    job = replace(job, files=dict(zip(job.files or (), contents, strict=True)))
    try:
        worker = _idle.get_nowait()
    except queue.Empty:
        worker = Worker()
    try:
        return worker.run(job).to_json()
    finally:
        _idle.put(worker)


def _release() -> None:
    with suppress(queue.Empty):
        while True:
            _idle.get_nowait().stop()


class Cluster(Runner):
    """When a worker is lost, Dask gives its runs to the others."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError as error:
            raise InputError("needs Dask: pip install 'fem-oven[cluster]'", "scheduler") from error
        try:
            if ":" not in address:
                raise ValueError("it has no port")
            self.client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(
                f"cannot reach '{address}' ({error}); give the address that `dask scheduler` "
                "printed, such as tcp://HOST:8786",
                "scheduler",
            ) from error
        self._uploads: dict[Path, Any] = {}
        ours = metadata.version("fem-oven")
        versions = self.client.run(metadata.version, "fem-oven", on_error="return")
        for worker, theirs in versions.items():
            if theirs != ours and not isinstance(theirs, OSError):  # that one has just left
                self.client.close()
                raise InputError(
                    f"the worker {worker} does not have fem-oven {ours} ({theirs}); install it",
                    "scheduler",
                )
        if not versions:
            log.warning("The scheduler at %s has no workers yet; waiting for some.", address)

    def close(self) -> None:
        with suppress(Exception):  # the cluster may be gone
            if self.client.status == "running":
                self.client.run(_release, on_error="ignore")
        self.client.close()

    def _upload(self, path: Path) -> Any:
        """Once, as a task, which the scheduler can repeat; scattered data dies with its worker."""
        if path not in self._uploads:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                self._uploads[path] = self.client.submit(bytes, path.read_bytes())
        return self._uploads[path]

    def finishing(self, cases: Sequence[Case]) -> Generator[tuple[int, Outcome], None, None]:
        from distributed import as_completed

        futures = {}
        for index, case in enumerate(cases):
            source, files = portable(case)
            bare = Job(source, case.path.name, dict.fromkeys(files, b"")).to_json()
            inputs = map(self._upload, files.values())
            futures[self.client.submit(_solve, bare, *inputs, pure=False, priority=-index)] = index
        for future in as_completed(list(futures), loop=self.client.loop):
            try:
                outcome = Outcome.from_json(future.result())
            except Exception as error:
                outcome = Outcome(error=f"the cluster lost it ({type(error).__name__}: {error})")
            yield futures.pop(future), outcome
            future.release()


def runner_for(workers: int | None, scheduler: str | None) -> Runner:
    """The cluster behind a scheduler's address, or else that many processes on this machine."""
    if scheduler is None:
        return Pool(workers)
    if workers is not None:
        raise InputError("counts local processes; leave it out with a scheduler", "workers")
    return Cluster(scheduler)
