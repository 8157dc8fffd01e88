"""A gas stream over a surface: q″ = h′ (T_inlet − T), with h′ = (C/A)(1 − exp(−hA/C)).

C is the stream's heat capacity rate in W/K. The gas warms as it passes, so however large h is, it
takes no more heat than would bring it to the surface's temperature.
"""

from typing import Any

import numpy as np
from skfem import LinearForm

from fem_oven.case.functions import Function
from fem_oven.physics.load import AmbientLoad
from fem_oven.realtime.laws import stream


class GasFlow(AmbientLoad):
    @LinearForm
    @staticmethod
    def form(v: Any, w: Any) -> Any:
        return stream(w.capacity, w.h) * (w.inlet - w.T) * v

    def settle(self) -> None:
        self.linear = not self.table.flow.depends

    @property
    def ambient(self) -> Function:
        return self.table.inlet

    def capacity(self, flow: float) -> float:
        """C/A in W/(m² K), at a flow in m³/s."""
        return flow * self.table.density * self.table.specific_heat / self.region.measure

    def fields(self, time: float, temperature: np.ndarray) -> dict[str, Any]:
        table, capacity = self.table, self.capacity(self.table.flow(time))
        return {"capacity": capacity, "h": table.coefficient, "inlet": table.inlet(time)}
