"""The projected heat equation, dz/dt = Σ gainₖ × partₖ(y), as plain data.

The coordinates y = [a, u, 1] hold the amplitudes of the modes, the inputs and a constant, so every
temperature is a row times y. The heat in the modes, z, equals a unless a capacity varies.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .laws import Pid


@dataclass(frozen=True)
class Gain:
    """inputᵖ × driveᵠ, where the drive is the share that a controller gives the load."""

    load: str = ""
    input: int = -1  # its place in y; the last is the constant
    power: int = 1
    drive_power: int = 1
    saturation: float = 0.0  # s: a gas flow u counts as stream(u, s)


@dataclass(frozen=True, eq=False)
class Sampled:
    """A nonlinear part known from a few points: weights @ f(T), with T = at @ y.

    f is T⁴, or with `knots` a table of T, which `times @ y` multiplies if it is given.
    """

    weights: np.ndarray
    at: np.ndarray
    knots: np.ndarray | None = None
    values: np.ndarray | None = None
    times: np.ndarray | None = None

    def __call__(self, y: np.ndarray) -> np.ndarray:
        local = self.at.dot(y)
        if self.knots is None or self.values is None:
            local *= local
            return self.weights.dot(local * local)
        local = np.interp(local, self.knots, self.values)
        return self.weights.dot(local if self.times is None else local * self.times.dot(y))

    @cached_property
    def _single(self) -> tuple[np.ndarray, np.ndarray]:
        """The largest product of a step is twice as fast so, and needs no more figures."""
        return self.weights.astype(np.float32), self.at[:, : len(self.weights)].astype(np.float32)

    def jacobian(self, y: np.ndarray) -> np.ndarray:
        """By the amplitudes."""
        local, modes = self.at.dot(y), len(self.weights)
        if self.knots is None or self.values is None:
            weights, at = self._single
            return (weights * (4 * local * local * local).astype(np.float32)).dot(at)
        below, above = (np.interp(local + side, self.knots, self.values) for side in (-0.05, 0.05))
        slopes = 10 * (above - below)[:, None] * self.at[:, :modes]
        if self.times is not None:
            slopes *= self.times.dot(y)[:, None]
            slopes += (above + below)[:, None] / 2 * self.times[:, :modes]
        return self.weights.dot(slopes)


@dataclass(frozen=True, eq=False)
class Zone(Pid):
    """A controller, and how it is wired."""

    name: str
    probe: np.ndarray  # the reading is probe @ y
    setpoint: int  # its place in y
    heater: list[str]
    cooler: list[str]


@dataclass(frozen=True, eq=False)
class Equations:
    """`gains` belong to the linear parts, then the sources, then the sampled parts."""

    linear: np.ndarray  # (part, mode, coordinate)
    sources: np.ndarray  # (part, mode)
    sampled: list[Sampled]
    gains: list[Gain]
    stored: list[Sampled]  # z − a
    zones: list[Zone]

    @property
    def modes(self) -> int:
        return self.linear.shape[1]
