"""The runs of one case at several settings."""

from typing import Any

from fem_oven.analysis.convergence.error_budget import Series
from fem_oven.analysis.convergence.findings import as_options
from fem_oven.analysis.convergence.levels import Level
from fem_oven.case.schema import Case
from fem_oven.errors import SolveError
from fem_oven.progress import Progress
from fem_oven.runs.jobs import Outcome
from fem_oven.runs.runner import Runner


def rays_of(outcome: Outcome) -> int:
    return sum(enclosure["rays"] for enclosure in outcome.summary["enclosures"].values())


def _key(changes: dict[str, Any]) -> str:
    return repr(sorted(changes.items()))


class Runs:
    """Solves each combination of settings once."""

    def __init__(self, case: Case, runner: Runner, progress: Progress) -> None:
        self.case, self.runner, self.progress = case, runner, progress
        self.done: dict[str, Outcome] = {}
        self.warnings: list[str] = []

    def solve(self, levels: list[Level], fixed: dict[str, Any], phase: str) -> list[Outcome]:
        changes = [fixed | level.changes for level in levels]
        keys = [_key(change) for change in changes]
        # The finest first, so that it does not run on alone at the end.
        new = {k: c for k, c in zip(keys[::-1], changes[::-1], strict=True) if k not in self.done}
        cases = [self.case.replace(change) for change in new.values()]
        self.done |= zip(new, self.runner.solve(cases, self.progress, phase), strict=True)
        return [self.done[key] for key in keys]

    def keep(self, changes: dict[str, Any], outcome: Outcome) -> None:
        """A run that was solved elsewhere."""
        self.done[_key(changes)] = outcome

    def series(self, levels: list[Level], fixed: dict[str, Any], phase: str, least: int) -> Series:
        """Without the levels that fail, as long as `least` are left."""
        kept, failures = Series([], []), []
        for level, outcome in zip(levels, self.solve(levels, fixed, phase), strict=True):
            if outcome.error and not level.own:
                failures.append(f"The run with {as_options(level.changes)} failed: {outcome.error}")
            else:
                kept.levels.append(level)
                kept.outcomes.append(outcome.check())
        if len(kept.levels) < least:
            raise SolveError(" ".join([f"too few levels of the {phase} are left.", *failures]))
        self.warnings += failures
        return kept
