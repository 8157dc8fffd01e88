"""The data of a reduced model: all that its file holds, and all that a run reads."""

from dataclasses import dataclass

import numpy as np

from .equations import Equations
from .inputs import Input, place


@dataclass(frozen=True, eq=False, repr=False)
class Projection:
    """A case projected on its modes, in SI and kelvin."""

    name: str
    inputs: dict[str, Input]
    probes: list[str]
    points: np.ndarray  # the nodes, in the order of every field
    bodies: dict[str, np.ndarray]  # the nodes of each
    times: np.ndarray  # the case's outputs
    accuracy: dict[str, float]  # against the full model, on the cycles of the build
    scatter: np.ndarray  # the RMS error at each node, on the worst of those cycles
    equations: Equations
    basis: np.ndarray  # the field is basis @ y
    readings: np.ndarray  # likewise the probes, then the mean of each body
    reached: np.ndarray  # the least and the greatest of each reading that the build saw
    gauge: np.ndarray  # from an error in the state to its share of the step tolerance
    initial: np.ndarray  # the case's initial field, as y
    jolt: np.ndarray  # how the amplitudes change when inputs jump
    uniform: np.ndarray  # the amplitudes of 1 K everywhere

    @property
    def modes(self) -> int:
        return self.equations.modes

    def rows(self, body: str | None) -> np.ndarray:
        """Return the basis at the nodes of a `body`, or at all of them."""
        if body is None:
            return self.basis
        place(body, self.bodies, "body")
        return self.basis[self.bodies[body]]
