"""Dielectric heating in a uniform field: q‴ = 2π f ε₀ ε″(T) E², with E the RMS field in V/m."""

from typing import Any

import numpy as np
from scipy.constants import epsilon_0
from skfem import LinearForm

from fem_oven.case.schema import Case
from fem_oven.errors import InputError
from fem_oven.fem.mesh import Mesh
from fem_oven.physics.load import DistributedLoad, sample


class Dielectric(DistributedLoad):
    @LinearForm
    @staticmethod
    def form(v: Any, w: Any) -> Any:
        return 2 * np.pi * w.f * epsilon_0 * w.loss_factor * w.E**2 * v

    def __init__(self, name: str, case: Case, mesh: Mesh, table: Any) -> None:
        super().__init__(name, case, mesh, table)
        self.losses = []  # the points in each body, and its material's loss factor
        left = np.ones(len(self.region.weights), bool)
        for body, stated in case.bodies.items():
            if (points := left & np.isin(self.region.owners, mesh.body(body))).any():
                if not (factor := case.materials[stated.material].loss_factor):
                    key = f"materials.{stated.material}.loss_factor"
                    raise InputError("is missing; dielectric heating needs it", key)
                self.losses.append((points, factor))
                left &= ~points
        self.linear = not any(factor.depends for _, factor in self.losses)

    def fields(self, time: float, temperature: np.ndarray) -> dict[str, Any]:
        loss_factor = np.zeros(len(temperature))
        for points, factor in self.losses:
            loss_factor[points] = factor(time, temperature[points])
        field = sample(self.table.field, self.region, time, temperature)
        return {"f": self.table.frequency, "loss_factor": loss_factor, "E": field}
