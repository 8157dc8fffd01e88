"""The integral of a positive property over temperature, as stored heat and conduction need it."""

from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np

from fem_oven.case.functions import Function, Table

HOTTEST = 1e4  # K; a property holds its value beyond, as it does below 0 K
ROOM = 293.15
COMPILE_ABOVE = 10_000  # nodes; below this, loading the compiler costs more than it saves
GUIDES = 4  # in each kelvin, at which the compiled look-up knows its interval without a search


def knots_of(factors: Iterable[Function]) -> np.ndarray:
    """Temperatures between which the product of these properties is straight, or nearly so."""
    varying = [factor for factor in factors if factor.depends]
    parts = [np.array(factor.knots) for factor in varying if isinstance(factor, Table)]
    if len(varying) > min(len(parts), 1):
        parts.append(np.geomspace(0.1, HOTTEST, 12000))
    return np.concatenate([[0.0, HOTTEST], *parts])


class Integral:
    """∫ f dT from `origin`: piecewise quadratic, and rising at every temperature.

    Where a formula is negative or not finite a positive value stands in, so that an iteration can
    pass through. A solution that stays there is refused by the model's checks.
    """

    def __init__(
        self, integrand: Callable[[np.ndarray], np.ndarray], knots: np.ndarray, origin: float
    ) -> None:
        knots = np.unique(np.append(knots, origin))
        widths = np.diff(knots)
        # Two Gauss points fix f on each interval, and are blind to jumps at its ends.
        at = knots[:-1, None] + widths[:, None] * (0.5 + np.array([-0.5, 0.5]) / np.sqrt(3))
        values = abs(integrand(at) + np.zeros_like(at))
        if (sound := np.isfinite(values)).any():
            values[~sound] = np.interp(at[~sound], at[sound], values[sound])
        low, high = np.nan_to_num(values, nan=1.0).clip(1e-12, 1e15).T
        mean = (low + high) / 2
        rise = ((high - low) * np.sqrt(3)).clip(-2 * mean, 2 * mean)
        starts = (mean - rise / 2).clip(1e-12)
        self.knots = np.append(knots[0] - 1, knots)
        self.starts = np.concatenate([starts[:1], starts, starts[-1:] + rise[-1]])
        self.slopes = np.pad(rise / widths, 1)
        # Summing outwards from the origin keeps the digits of a property that is huge far from it.
        below, above = np.split(
            np.append(starts[0], mean * widths), [self.knots.searchsorted(origin)]
        )
        self.levels = np.concatenate([-np.cumsum(below[::-1])[::-1], [0], np.cumsum(above)])

    def _interval(self, temperature: np.ndarray) -> np.ndarray:
        return (np.searchsorted(self.knots, temperature, side="right") - 1).clip(0)

    @cached_property
    def _table(self) -> tuple[np.ndarray, float, np.ndarray]:
        marks = np.concatenate([[-np.inf], np.arange(HOTTEST * GUIDES) / GUIDES, [np.inf]])
        pieces = np.column_stack([self.knots, self.levels, self.starts, self.slopes])
        return self._interval(marks).astype(np.uint32), float(GUIDES), pieces

    def __call__(self, temperature: np.ndarray, nodes: int = 0, slope: bool = False) -> np.ndarray:
        """The integral, or with `slope` f itself. `nodes` is the size of the model that asks."""
        if nodes > COMPILE_ABOVE:
            from fem_oven.fem.loops import look_up

            return look_up(*self._table, slope, temperature.ravel()).reshape(temperature.shape)
        index = self._interval(temperature)
        rise = temperature - self.knots[index]
        if slope:
            return self.starts[index] + rise * self.slopes[index]
        return self.levels[index] + rise * (self.starts[index] + rise * self.slopes[index] / 2)

    def slope(self, temperature: np.ndarray, nodes: int = 0) -> np.ndarray:
        return self(temperature, nodes, slope=True)
