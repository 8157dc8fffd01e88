"""Our side of the process that follows a run and writes its report."""

import json
import logging
from contextlib import suppress
from pathlib import Path
from typing import Self

from fem_oven.errors import SolveError
from fem_oven.render.painter import start, stop

log = logging.getLogger(__name__)


class Follower:
    """It touches the folder only after `tell`, by when any earlier results there are gone."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.told = folder, -1.0
        self.process = start("follower_worker", str(folder.absolute()))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        try:
            if isinstance(error, SolveError) and self.told > 0:
                self._report()  # what was computed helps to find the fault
        finally:
            stop(self.process)

    def _say(self, line: str) -> None:
        assert self.process.stdin
        with suppress(OSError):  # it has died; `finish` makes up for that
            self.process.stdin.write(f"{line}\n".encode())
            self.process.stdin.flush()

    def tell(self, share: float) -> None:
        """At most a hundred short lines, so the pipe never fills and holds the solver up."""
        if share >= self.told + 0.01:
            self.told = share
            self._say(f"{share:.6f}")

    def finish(self) -> None:
        """Wait for the pictures and the report. Whatever fails is only a warning."""
        for problem in self._report():
            log.warning(problem)

    def _report(self) -> list[str]:
        assert self.process.stdout
        self._say("done")
        with suppress(ValueError):
            return json.loads(self.process.stdout.readline())
        try:
            from fem_oven.render.report import write_report

            write_report(self.folder)
        except Exception as error:
            return [f"No report: {error}. The results are whole; `fem-oven render` tries again."]
        return []
