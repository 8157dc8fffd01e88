"""A gas stream over a surface: q″ = h′ (T_inlet − T), with h′ = (C/A)(1 − exp(−hA/C)).

C is the stream's heat capacity rate in W/K. The gas warms as it passes, so however large h is, it
takes no more heat than would bring it to the surface's temperature.
"""

import numpy as np

from fem_oven.case.loads import GasFlow as GasFlowTable
from fem_oven.fem.region import Region
from fem_oven.physics.term import AmbientLoad


class GasFlow(AmbientLoad):
    def __init__(self, name: str, region: Region, table: GasFlowTable) -> None:
        super().__init__(name, region)
        self.table, self.ambient, self.linear = table, table.inlet, not table.flow.depends

    def density(self, time: float, temperature: np.ndarray) -> np.ndarray:
        table = self.table
        capacity = table.flow(time) * table.density * table.specific_heat / self.region.measure
        coefficient = -capacity * np.expm1(-table.coefficient / capacity) if capacity > 0 else 0.0
        return coefficient * (table.inlet(time) - temperature)
