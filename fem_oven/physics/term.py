"""What every term of dH(T)/dt + R(T, t) = 0 provides."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from fem_oven.case.functions import Function
from fem_oven.mesh.region import Region


@dataclass(frozen=True)
class Instant:
    time: float
    temperature: np.ndarray  # K, at the nodes
    drive: dict[str, float] = field(default_factory=dict)  # controlled loads: share of full scale


class Term(ABC):
    name = ""  # its line in the energy ledger; empty if it only moves heat about
    linear = False  # the Jacobian is exact and never changes
    symmetric = True
    passive = False  # its heat does not depend on temperature, and is proportional to its drive

    @property
    def points(self) -> np.ndarray | None:
        """Where it evaluates its functions of position, m."""
        return None

    @abstractmethod
    def add_residual(self, out: np.ndarray, now: Instant) -> float:
        """Add the heat that leaves each node (W); return the power that enters the model."""

    @abstractmethod
    def jacobian(self, now: Instant) -> sparse.csr_array | None:
        """The sparse part of dR/dT in W/K. It only preconditions, so it may be approximate."""

    def inflow(self, faces: np.ndarray, now: Instant) -> float:
        """The heat that this term brings in through these faces, W."""
        return 0.0


def sample(function: Function, region: Region, time: float, temperature: np.ndarray) -> np.ndarray:
    """A function at the quadrature points, given the temperatures there."""
    points = region.points if "position" in function.depends else None
    return function.continuous(time, temperature, points)


class DistributedLoad(Term):
    """Heat that enters at each quadrature point according to the temperature there."""

    def __init__(self, name: str, region: Region) -> None:
        self.name, self.region = name, region

    @property
    def points(self) -> np.ndarray:
        return self.region.points

    @abstractmethod
    def density(self, time: float, temperature: np.ndarray) -> np.ndarray:
        """Into the body, in W/m² on faces and W/m³ in cells."""

    def add_residual(self, out: np.ndarray, now: Instant) -> float:
        share = now.drive.get(self.name, 1.0)
        if share == 0:
            return 0.0
        local = np.empty(0) if self.passive else self.region.values @ now.temperature
        density = share * self.density(now.time, local)
        if np.ndim(density) == 0:
            nodes, weights = self.region.shares
            out[nodes] -= density * weights
            return float(density) * self.region.measure
        out -= self.region.load(density)
        return float(self.region.weights @ density)

    def inflow(self, faces: np.ndarray, now: Instant) -> float:
        region = self.region
        if region.parts[0].block.shape.dim == region.mesh.dim:
            return 0.0
        flows = region.weights * self.density(now.time, region.values @ now.temperature)
        return now.drive.get(self.name, 1.0) * flows[np.isin(region.owners, faces)].sum()

    def jacobian(self, now: Instant) -> sparse.csr_array | None:
        if self.passive:
            return None
        local, nudge = self.region.values @ now.temperature, 1e-2
        slope = self.density(now.time, local - nudge) - self.density(now.time, local + nudge)
        slope = slope * now.drive.get(self.name, 1.0) / (2 * nudge)
        # Self-heating would make the matrix indefinite; the outer iteration deals with it.
        return self.region.mass(np.nan_to_num(slope).clip(0))
