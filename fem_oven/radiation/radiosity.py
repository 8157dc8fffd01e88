"""Grey, diffuse exchange: from what each point emits to what leaves it after all reflections."""

from functools import partial

import numpy as np

from fem_oven.radiation.exchange import Exchange

STEFAN_BOLTZMANN = 5.670374419e-8  # W/(m² K⁴)
ROUND_OFF = 1e-12  # of the greatest emissive power
QUICK = 1e-5  # the same share, above which a slack allows for single precision
PATIENCE = 2000  # iterations


def emissive_power(temperature: np.ndarray) -> np.ndarray:
    """σT⁴ in W/m², odd in T so that a trial below zero is pushed back up."""
    return STEFAN_BOLTZMANN * temperature * temperature * temperature * abs(temperature)


class Radiosity:
    """Solves J = εE + (1 − ε) G and M (J − G) = L J, with M the exposed area; all in W/m².

    With r = √(1 − ε) and J = E + r z, that is the symmetric system (√ε M √ε + r L r) z = −r L E.
    Conjugate gradients solve it, starting from the last answer. Wherever they stop, L J conserves
    energy.
    """

    def __init__(self, exchange: Exchange, weights: np.ndarray) -> None:
        self.exchange, self.weights = exchange, weights
        self._reflected = np.zeros(len(weights))

    def __call__(
        self, black: np.ndarray, emissivity: np.ndarray, slack: float = 0.0
    ) -> tuple[np.ndarray, np.ndarray]:
        """J, and L J in W, for the emissive power E above that of the surroundings.

        The answer may be as far off as an error of `slack` in E would put it.
        """
        exchange, root = self.exchange, np.sqrt(1 - emissivity)
        outflow_of = partial(exchange.outflow, quick=slack > QUICK * abs(black).max())
        if not (root.any() and black.any()):
            return black, outflow_of(black)
        absorbed, z = exchange.absorption(emissivity), self._reflected
        allowed = np.maximum(slack * emissivity, ROUND_OFF * abs(black).max())
        outflow = outflow_of(black + root * z)
        residual, direction, size = -root * outflow - absorbed(z), 0 * z, 1.0
        for _ in range(PATIENCE):
            scaled, before = residual / self.weights, size
            if not (abs(scaled) > allowed).any():
                break
            size = residual @ scaled
            direction = scaled + size / before * direction
            flow = outflow_of(root * direction)
            change = root * flow + absorbed(direction)
            share = size / (direction @ change)
            z = z + share * direction
            outflow += share * flow
            residual -= share * change
        # A wild trial of the outer iteration would spoil the next start.
        self._reflected = z if abs(black).max() < emissive_power(np.array(1e4)) else 0 * root
        return black + root * z, outflow
