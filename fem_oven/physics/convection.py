"""Convection: q″ = h (T∞ − T), with h in W/(m² K)."""

from typing import Any

import numpy as np
from skfem import LinearForm

from fem_oven.physics.load import AmbientLoad, sample


class Convection(AmbientLoad):
    @LinearForm
    @staticmethod
    def form(v: Any, w: Any) -> Any:
        return w.h * (w.ambient - w.T) * v

    def settle(self) -> None:
        self.linear = self.table.coefficient.depends <= {"position"}

    def fields(self, time: float, temperature: np.ndarray) -> dict[str, Any]:
        h, ambient = self.table.coefficient, sample(self.ambient, self.region, time, temperature)
        argument = (temperature + ambient) / 2 if "film_temperature" in h.depends else temperature
        return {"h": sample(h, self.region, time, argument), "ambient": ambient}
