"""Solving cases on a Dask cluster. Inputs travel with the tasks, so no disk is shared."""

import logging
import queue
import warnings
from collections.abc import Generator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, Self

from fem_oven.case.schema import Case
from fem_oven.errors import InputError
from fem_oven.runs.jobs import Job, Outcome, self_contained
from fem_oven.runs.pool import Worker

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


class Cluster:
    """Like `batch.Pool`. When a worker is lost, Dask gives its runs to the others."""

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

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(Exception):  # the cluster may be gone
            if self.client.status == "running":
                self.client.run(_release, on_error="ignore")
        self.client.close()

    def finishing(self, cases: Sequence[Case]) -> Generator[tuple[int, Outcome], None, None]:
        from distributed import as_completed

        @cache
        def upload(path: Path) -> Any:
            """As a task, which the scheduler can repeat; scattered data dies with its worker."""
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                return self.client.submit(bytes, path.read_bytes())

        futures = {}
        for index, case in enumerate(cases):
            source, files = self_contained(case)
            bare = Job(source, case.path.name, dict.fromkeys(files, b"")).to_json()
            inputs = map(upload, files.values())
            futures[self.client.submit(_solve, bare, *inputs, pure=False, priority=-index)] = index
        for future in as_completed(list(futures), loop=self.client.loop):
            try:
                outcome = Outcome.from_json(future.result())
            except Exception as error:
                outcome = Outcome(error=f"the cluster lost it ({type(error).__name__}: {error})")
            yield futures.pop(future), outcome
            future.release()
