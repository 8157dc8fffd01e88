"""Prescribed heat in a volume, q‴ in W/m³. A power in W is spread evenly."""

from typing import Any

import numpy as np
from skfem import LinearForm

from fem_oven.physics.load import DistributedLoad, sample


class Heat(DistributedLoad):
    @LinearForm
    @staticmethod
    def form(v: Any, w: Any) -> Any:
        return w.q * v

    def settle(self) -> None:
        stated = self.table.power or self.table.power_density
        self.linear = self.passive = "temperature" not in stated.depends

    def fields(self, time: float, temperature: np.ndarray) -> dict[str, Any]:
        table, region = self.table, self.region
        stated = sample(table.power or table.power_density, region, time, temperature)
        return {"q": 1 / region.measure * stated if table.power else stated}
