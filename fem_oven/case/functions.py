"""Values that vary with time, temperature or position: constants and tables."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Survey:
    """The times within a run at which a function needs attention, each sorted, in s."""

    jumps: np.ndarray
    kinks: np.ndarray
    edges: np.ndarray  # these and more: between two edges, four Gauss points integrate it

    @cached_property
    def corners(self) -> np.ndarray:
        return np.union1d(self.jumps, self.kinks)


class Function(ABC):
    """A value in SI of time (s), temperature (K) and position (m, one row a point)."""

    straight = True  # in time, from one corner to the next

    @abstractmethod
    def __call__(self, time: Any = 0.0, temperature: Any = None, position: Any = None) -> Any:
        """A scalar, or one value a point; a function of time alone also takes many times."""

    @property
    def depends(self) -> frozenset[str]:
        """Which of time, temperature, film_temperature and position matter."""
        return frozenset()

    @property
    def continuous(self) -> "Function":
        """With no jump in T. A thermostat's jump has no solution: it holds T by being partly on."""
        return self

    @property
    def jumps(self) -> np.ndarray:
        """Times at which the value is discontinuous."""
        return np.empty(0)

    @property
    def kinks(self) -> np.ndarray:
        """Times at which its slope is discontinuous."""
        return np.empty(0)

    def survey(self, end: float, points: np.ndarray | None = None) -> Survey:
        """Its corners in a run that lasts until `end`, where it acts at these points."""
        jumps, kinks = (times[(times > 0) & (times <= end)] for times in (self.jumps, self.kinks))
        return Survey(jumps, kinks, np.union1d(jumps, kinks))

    def signals(self, times: np.ndarray) -> list[np.ndarray]:
        """The functions of time alone in which it is a polynomial; none if there are no such."""
        return [self(times)]


@dataclass(frozen=True)
class Constant(Function):
    value: float

    def __call__(self, time: Any = 0.0, temperature: Any = None, position: Any = None) -> float:
        return self.value


@dataclass(frozen=True)
class Table(Function):
    """Linear between knots, or held from each knot on; the end values hold beyond the ends."""

    argument: str
    knots: tuple[float, ...]
    values: tuple[float, ...]
    step: bool = False

    @cached_property
    def _arrays(self) -> tuple[np.ndarray, np.ndarray]:
        return np.array(self.knots), np.array(self.values)

    def __call__(self, time: Any = 0.0, temperature: Any = None, position: Any = None) -> Any:
        knots, values = self._arrays
        at = time if self.argument == "time" else temperature
        if self.step:
            return values[np.maximum(np.searchsorted(knots, at, side="right") - 1, 0)]
        return np.interp(at, knots, values)

    @property
    def depends(self) -> frozenset[str]:
        return frozenset({self.argument})

    @property
    def jumps(self) -> np.ndarray:
        if self.argument != "time" or not self.step:
            return np.empty(0)
        knots, values = self._arrays
        return knots[1:][np.diff(values) != 0]

    @property
    def kinks(self) -> np.ndarray:
        if self.argument != "time" or self.step:
            return np.empty(0)
        knots, values = self._arrays
        slopes = np.concatenate([[0.0], np.diff(values) / np.diff(knots), [0.0]])
        return knots[~np.isclose(slopes[1:], slopes[:-1], rtol=1e-9, atol=0)]
