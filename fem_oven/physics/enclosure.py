"""Radiation between the faces of an enclosure: q″ = ε (G − σT⁴).

Emission is evaluated at every quadrature point; the irradiation G is constant on each patch.
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy import sparse

from fem_oven.case.functions import Function
from fem_oven.case.loads import Enclosure as EnclosureTable
from fem_oven.errors import InputError
from fem_oven.mesh.mesh import Mesh
from fem_oven.mesh.region import Region
from fem_oven.physics.term import Instant, Reach, Term
from fem_oven.radiation.exchange import Exchange, exchange_areas
from fem_oven.radiation.radiosity import STEFAN_BOLTZMANN, Radiosity, emissive_power
from fem_oven.radiation.surfaces import scene_of


def _assign(mesh: Mesh, emissivity: Mapping[str, Function]) -> dict[str, np.ndarray]:
    """The faces that take each surface's emissivity. One inside a larger surface overrides it."""
    faces = {name: mesh.surface(name) for name in emissivity}
    names = sorted(faces, key=lambda name: len(faces[name]))
    assigned = {}
    for rank, name in enumerate(names):
        assigned[name] = faces[name]
        for smaller in names[:rank]:
            shared = np.isin(faces[smaller], faces[name])
            nested = shared.all() and len(shared) < len(faces[name])
            if shared.any() and not nested and emissivity[smaller] != emissivity[name]:
                raise InputError(
                    f"'{smaller}' and '{name}' share faces but not their emissivity; "
                    "give each face one value"
                )
            assigned[name] = np.setdiff1d(assigned[name], faces[smaller])
    return assigned


class Enclosure(Term):
    """Building one checks the input; the view factors wait until `exchange` is first read."""

    def __init__(self, name: str, mesh: Mesh, table: EnclosureTable, lumped: bool) -> None:
        self.name, self.table = name, table
        assigned = _assign(mesh, table.emissivity)
        self.scene, self.faces = scene_of(mesh, table)
        self.region = Region(mesh, self.scene.faces, lumped)
        self._emissivities = [
            (np.flatnonzero(np.isin(self.region.owners, faces)), table.emissivity[surface])
            for surface, faces in assigned.items()
        ]
        self._constant = None
        if not any(function.depends for function in table.emissivity.values()):
            self._constant = self.emissivity(self.region.weights)

    @cached_property
    def exchange(self) -> Exchange:
        return exchange_areas(self.scene, self.table.accuracy, closed=self.table.ambient is None)

    @cached_property
    def patch(self) -> np.ndarray:
        """The patch of each quadrature point."""
        order = np.argsort(self.faces)
        return self.exchange.patch[order[np.searchsorted(self.faces[order], self.region.owners)]]

    @cached_property
    def radiosity(self) -> Radiosity:
        constant = None if self._constant is None else self.patch_mean(self._constant)
        return Radiosity(self.exchange, constant)

    def patch_mean(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.patch, self.region.weights * values) / self.exchange.areas

    def emissivity(self, temperature: np.ndarray) -> np.ndarray:
        if self._constant is not None:
            return self._constant
        emissivity = np.empty(len(temperature))
        for points, function in self._emissivities:
            emissivity[points] = function(0.0, temperature[points])
        return emissivity.clip(0, 1)

    def flux(self, now: Instant) -> np.ndarray:
        """Net into the solid at each quadrature point, W/m²."""
        local = self.region.values @ now.temperature
        emissivity, black = self.emissivity(local), emissive_power(local)
        ambient = emissive_power(self.table.ambient(now.time)) if self.table.ambient else 0.0
        # Only differences matter, and measuring from one level keeps a uniform field exactly so.
        level = black.min()
        black -= level
        irradiation = self.radiosity.irradiation(
            self.patch_mean(emissivity * black), self.patch_mean(emissivity), float(ambient - level)
        )
        return emissivity * (irradiation[self.patch] - black)

    def add_residual(self, out: np.ndarray, now: Instant) -> float:
        flux = self.flux(now)
        out -= self.region.load(flux)
        return float(self.region.weights @ flux)

    def inflow(self, faces: np.ndarray, now: Instant) -> float:
        return (self.region.weights * self.flux(now))[np.isin(self.region.owners, faces)].sum()

    def reach(self, now: Instant, sign: int) -> Reach | None:
        return Reach(float(self.table.ambient(now.time))) if self.table.ambient else None

    def jacobian(self, now: Instant) -> sparse.csr_array:
        """Local emission only: the dense exchange never enters the sparse matrix."""
        local = self.region.values @ now.temperature
        return self.region.mass(4 * STEFAN_BOLTZMANN * self.emissivity(local) * abs(local) ** 3)
