"""What every term of dH(T)/dt + R(T, t) = 0 provides."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from fem_oven.case.functions import Function
from fem_oven.fem.region import Region

DEPTHS = 0.0, *0.1 * 1.5 ** np.arange(26)  # K, to about 2500


@dataclass(frozen=True)
class Instant:
    time: float
    temperature: np.ndarray  # K, at the nodes
    drive: dict[str, float] = field(default_factory=dict)  # controlled loads: share of full scale
    slack: float = 0.0  # K; a term that iterates may be as far off as this would put it


@dataclass(frozen=True)
class Reach:
    """How far a load can drive the temperature, up or down."""

    temperature: float  # K
    density: float = np.inf  # W/m³, the most that it puts into or takes from a volume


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

    def reach(self, now: Instant, sign: int) -> Reach | None:
        """The highest temperature that it can explain by heating, or with −1 the lowest by cooling.

        None if it explains none. Unless a load knows better, it explains that of its own nodes.
        """
        if not self.name or (matrix := self.jacobian(now)) is None:
            return None
        return Reach(sign * (sign * now.temperature[matrix.indices]).max(initial=-np.inf))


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

    def reach(self, now: Instant, sign: int) -> Reach | None:
        """The temperatures of the cells or faces that it heats, as far as it would heat there."""
        region, share = self.region, sign * now.drive.get(self.name, 1.0)
        if not share or (self.passive and np.all(share * self.density(now.time, np.empty(0)) <= 0)):
            return None
        tops = region.by_cell(sign * now.temperature, np.max)
        best, most, above = -np.inf, 0.0, 0.0
        for depth in DEPTHS:  # a load that depends on T may give out short of the top
            density = share * self.density(now.time, sign * (tops - depth)) + np.zeros(len(tops))
            if (heated := density > 0).any():
                best, most = max(best, tops[heated].max() - above), max(most, density[heated].max())
            if self.passive or (best >= tops.max() - depth and depth):
                break
            above = depth
        in_cells = region.parts[0].block.shape.dim == region.mesh.dim
        return Reach(sign * best, most if in_cells else np.inf) if most else None

    def jacobian(self, now: Instant) -> sparse.csr_array | None:
        if self.passive:
            return None
        local, nudge = self.region.values @ now.temperature, 1e-2
        slope = self.density(now.time, local - nudge) - self.density(now.time, local + nudge)
        slope = slope * now.drive.get(self.name, 1.0) / (2 * nudge)
        # Self-heating would make the matrix indefinite; the outer iteration deals with it.
        return self.region.mass(np.nan_to_num(slope).clip(0))


class AmbientLoad(DistributedLoad):
    """A load that pulls its faces towards an ambient temperature, and never beyond."""

    ambient: Function

    def reach(self, now: Instant, sign: int) -> Reach | None:
        if now.drive.get(self.name) == 0:
            return None
        ambient = sample(self.ambient, self.region, now.time, np.empty(0))
        ambient = ambient + np.zeros(len(self.region.weights))
        local = self.region.values @ now.temperature
        # It may be switched off. Its faces may also be at the ambient already, so try beside that.
        acting = (self.density(now.time, ambient - sign) != 0) | (
            self.density(now.time, local) != 0
        )
        return Reach(sign * (sign * ambient[acting]).max()) if acting.any() else None
