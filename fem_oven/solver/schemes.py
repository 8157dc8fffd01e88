"""Butcher tableaux: diagonally implicit, L-stable, and with the last stage as the solution."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True, eq=False)
class Scheme:
    """The first stage is explicit; `embedded` weights give a second solution, for the error."""

    a: np.ndarray
    embedded: np.ndarray
    error_order: int

    @cached_property
    def degree(self) -> int:
        """Of the polynomials in time that a step integrates exactly."""
        powers = range(len(self.a))
        return (
            sum(bool(np.isclose(self.weights @ self.abscissae**k, 1 / (k + 1))) for k in powers) - 1
        )

    @property
    def gamma(self) -> float:
        return float(self.a[-1, -1])

    @property
    def weights(self) -> np.ndarray:
        return self.a[-1]

    @property
    def abscissae(self) -> np.ndarray:
        return np.append(self.a[:-1].sum(axis=1), 1.0)


_GAMMA = 1767732205903 / 4055673282236

SCHEMES = {
    # Third order: the implicit half of Kennedy and Carpenter's ARK3(2)4L[2]SA (2003).
    "esdirk3": Scheme(
        np.array(
            [
                [0, 0, 0, 0],
                [_GAMMA, _GAMMA, 0, 0],
                [2746238789719 / 10658868560708, -640167445237 / 6845629431997, _GAMMA, 0],
                [
                    1471266399579 / 7840856788654,
                    -4482444167858 / 7529755066697,
                    11266239266428 / 11593286722821,
                    _GAMMA,
                ],
            ]
        ),
        np.array(
            [
                2756255671327 / 12835298489170,
                -10771552573575 / 22201958757719,
                9247589265047 / 10645013368117,
                2193209047091 / 5459859503100,
            ]
        ),
        error_order=3,
    ),
    "euler": Scheme(np.array([[0.0, 0.0], [0.0, 1.0]]), np.array([0.5, 0.5]), error_order=2),
}
