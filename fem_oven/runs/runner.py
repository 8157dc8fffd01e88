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
    def close(self) -> None:
        """Stop the processes."""

    @abstractmethod
    def finishing(self, cases: Sequence[Case]) -> Generator[tuple[int, Outcome], None, None]:
        """Yield the index and outcome of each of the `cases` as it ends. They start in order."""

    def solve(
        self, cases: Sequence[Case], progress: Progress = silent, phase: str = "runs"
    ) -> list[Outcome]:
        """Return an outcome, in SI and kelvin, for each of the `cases` in their order.

        A failure is an outcome too: see `Outcome.check`. `progress` hears of them as this `phase`.
        """
        outcomes = {}
        progress(phase, 0.0)
        with closing(self.finishing(cases)) as finishing:
            for index, outcome in finishing:
                outcomes[index] = outcome
                progress(phase, len(outcomes) / len(cases))
        return [outcomes[index] for index in range(len(cases))]
