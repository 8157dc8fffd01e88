"""The calibration plan: which keys may move, and what was measured in which run."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from fem_oven.case.source import read_toml
from fem_oven.case.units import TIME
from fem_oven.case.validation import validated
from fem_oven.case.values import Context, Groups, InputFile, Section, quantity

Moment = Annotated[float, quantity(TIME)]


class Parameter(Section):
    keys: Groups | None = None  # by default its own name
    range: Any
    start: Any = None


class Log(Section):
    """A history: two columns of a file, or two lists."""

    of: str
    file: InputFile | None = None
    time: str | list[Any]
    value: str | list[Any]
    unit: str | None = None
    time_unit: str | None = None
    uncertainty: Any = None


class Figure(Section):
    """One number: the value `at` a time (by default the end), or a statistic of a span of time."""

    of: str
    value: Any
    name: str | None = None
    uncertainty: Any = None
    at: Moment | None = None
    greatest: tuple[Moment, Moment] | None = None
    least: tuple[Moment, Moment] | None = None
    mean: tuple[Moment, Moment] | None = None

    @model_validator(mode="after")
    def _one_time(self) -> Self:
        if self.greatest or self.least or self.mean:
            self.one_of("at", "greatest", "least", "mean")
        return self


class Run(Section):
    set: dict[str, Any] = {}
    logs: list[Log] = []
    figures: list[Figure] = []

    @property
    def states_uncertainties(self) -> bool:
        return None not in [i.uncertainty for i in self.logs] + [
            i.uncertainty for i in self.figures
        ]


class Plan(Section):
    parameters: Annotated[dict[str, Parameter], Field(min_length=1)]
    runs: Annotated[dict[str, Run], Field(min_length=1)]


def load_plan(plan: str | Path | Mapping[str, Any]) -> Plan:
    if isinstance(plan, Mapping):
        return validated(Plan, plan, Context(Path.cwd()))
    return validated(Plan, read_toml(Path(plan)), Context(Path(plan).parent))
