"""The tables of a sweep, in the units of probes.csv."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas

from fem_oven.analysis.sweep.experiments import Plan
from fem_oven.analysis.sweep.sensitivity import indices
from fem_oven.runs.jobs import Outcome

EXTREMES = ("minimum_degC", "maximum_degC")
_AFTER = ("energy_imbalance", "unknowns", "warnings", "error")

Outcomes = Sequence[Outcome | None]  # None for a run that is still to come


def responses(outcomes: Outcomes) -> list[str]:
    names = [name for outcome in outcomes if outcome for name in outcome.quantities]
    return list(dict.fromkeys([*names, *EXTREMES]))


def _readings(outcome: Outcome | None, at: Sequence[float]) -> Iterator[dict[str, Any]]:
    for time in at or [np.nan]:
        if outcome is None:
            yield {"status": "pending", "time_s": time}
        elif outcome.error:
            yield {"status": "failed", "time_s": time, "error": outcome.error}
        else:
            index = abs(outcome.times - time).argmin() if at else -1
            yield {
                "status": "complete",
                "time_s": time if at else outcome.times[-1],
                **{key: outcome.summary[key] for key in (*EXTREMES, *_AFTER[:2])},
                **{name: values[index] for name, values in outcome.quantities.items()},
                "warnings": " ".join(outcome.summary["warnings"]) or None,
            }


def tidy_table(plan: Plan, outcomes: Outcomes, at: Sequence[float]) -> pandas.DataFrame:
    """A row for each run and each time in `at`, or else for the end of each run."""
    settings = plan.columns
    rows = [
        {"run": k + 1, **{name: values[k] for name, values in settings.items()}, **reading}
        for k, outcome in enumerate(outcomes)
        for reading in _readings(outcome, at)
    ]
    columns = ["run", "status", *settings, "time_s", *responses(outcomes), *_AFTER]
    return pandas.DataFrame(rows, columns=columns)


def histories(outcomes: Outcomes) -> pandas.DataFrame:
    return pandas.concat(
        pandas.DataFrame({"run": run, "time_s": outcome.times, **outcome.quantities})
        for run, outcome in enumerate(outcomes, 1)
        if outcome and not outcome.error
    )


def series(table: pandas.DataFrame, names: list[str]) -> Iterator[tuple[str, float, np.ndarray]]:
    """Each response at each time, with its value in every run. The time is NaN if runs differ."""
    count = int((table["run"] == 1).sum())
    for name in names:
        for first in range(count - 1 if name in EXTREMES else 0, count):
            rows = table.iloc[first::count]
            times = rows["time_s"].dropna().unique()
            time = times[0] if len(times) == 1 and name not in EXTREMES else np.nan
            yield name, time, rows[name].to_numpy(float)


def sensitivity_table(plan: Plan, table: pandas.DataFrame, names: list[str]) -> pandas.DataFrame:
    keys = [factor.key for factor in plan.factors]
    parts = (
        pandas.DataFrame({"response": name, "time_s": time, "key": keys, **indices(plan, values)})
        for name, time, values in series(table, names)
    )
    return pandas.concat(parts, ignore_index=True)


def as_columns(table: pandas.DataFrame) -> dict[str, list[Any]]:
    return {str(name): table[name].tolist() for name in table}
