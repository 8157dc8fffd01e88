"""What solves many cases, whether in processes of this machine or on a cluster."""

from abc import ABC, abstractmethod
from collections.abc import Generator, Sequence
from contextlib import closing
from typing import Self

from fem_oven.case.schema import Case
from fem_oven.progress import Progress, silent
from fem_oven.runs.jobs import Outcome


class Runner(ABC):
    """Use it in a `with` block, at whose end its processes stop."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def finishing(self, cases: Sequence[Case]) -> Generator[tuple[int, Outcome], None, None]:
        """The index and outcome of each case as it ends. They start in the order given."""

    def solve(
        self, cases: Sequence[Case], progress: Progress = silent, phase: str = "runs"
    ) -> list[Outcome]:
        """One outcome a case, in their order. A failure is an outcome too: see `Outcome.check`."""
        outcomes = {}
        progress(phase, 0.0)
        with closing(self.finishing(cases)) as finishing:
            for index, outcome in finishing:
                outcomes[index] = outcome
                progress(phase, len(outcomes) / len(cases))
        return [outcomes[index] for index in range(len(cases))]
