"""Dielectric heating in a uniform field: q‴ = 2π f ε₀ ε″(T) E², with E the RMS field in V/m."""

import numpy as np
from scipy.constants import epsilon_0

from fem_oven.case.functions import Function
from fem_oven.case.loads import Dielectric as DielectricTable
from fem_oven.fem.region import Region
from fem_oven.physics.term import DistributedLoad, sample


class Dielectric(DistributedLoad):
    def __init__(
        self,
        name: str,
        region: Region,
        table: DielectricTable,
        losses: list[tuple[np.ndarray, Function]],
    ) -> None:
        """`losses` pairs each body's cells with its material's loss factor."""
        super().__init__(name, region)
        self.table = table
        self.losses = [(np.isin(region.owners, cells), factor) for cells, factor in losses]
        self.linear = not any(factor.depends for _, factor in losses)

    def density(self, time: float, temperature: np.ndarray) -> np.ndarray:
        loss_factor = np.zeros(len(temperature))
        for points, factor in self.losses:
            loss_factor[points] = factor(time, temperature[points])
        field = sample(self.table.field, self.region, time, temperature)
        return 2 * np.pi * self.table.frequency * epsilon_0 * loss_factor * field**2
