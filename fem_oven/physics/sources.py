"""Prescribed heat: in a volume, q‴ (W/m³), or through a surface, q″ (W/m²)."""

import numpy as np

from fem_oven.case.functions import Function
from fem_oven.fem.region import Region
from fem_oven.physics.term import DistributedLoad, sample


class Source(DistributedLoad):
    def __init__(self, name: str, region: Region, value: Function, total: bool = False) -> None:
        """With `total`, the value is a power in W, spread evenly."""
        super().__init__(name, region)
        self.value, self.scale = value, 1 / region.measure if total else 1.0
        self.linear = self.passive = "temperature" not in value.depends

    def density(self, time: float, temperature: np.ndarray) -> np.ndarray:
        return self.scale * sample(self.value, self.region, time, temperature)
