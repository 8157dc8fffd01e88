"""Reporting the phases of a run, and noting their times and warnings."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

Progress = Callable[[str, float | None], None]  # the phase, and the share of it done if known


def silent(name: str, share: float | None) -> None:
    pass


class _Collector(logging.Handler):
    def __init__(self, messages: list[str]) -> None:
        super().__init__(logging.WARNING)
        self.messages = messages

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append(record.getMessage())
        if not logging.root.handlers and logging.lastResort:  # we displaced Python's default
            logging.lastResort.handle(record)


@contextmanager
def phase(name: str, notes: dict[str, Any], progress: Progress) -> Iterator[None]:
    """Time a phase, and keep its warnings for the summary."""
    progress(name, None)
    logger, collector = logging.getLogger("fem_oven"), _Collector(notes.setdefault("warnings", []))
    logger.addHandler(collector)
    start = time.perf_counter()
    try:
        yield
    finally:
        logger.removeHandler(collector)
        notes.setdefault("seconds", {})[name] = round(time.perf_counter() - start, 3)
