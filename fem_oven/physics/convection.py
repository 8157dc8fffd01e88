"""Convection: q″ = h (T∞ − T), with h in W/(m² K)."""

import numpy as np

from fem_oven.case.functions import Function
from fem_oven.fem.region import Region
from fem_oven.physics.term import AmbientLoad, sample


class Convection(AmbientLoad):
    def __init__(self, name: str, region: Region, coefficient: Function, ambient: Function) -> None:
        super().__init__(name, region)
        self.coefficient, self.ambient = coefficient, ambient
        self.linear = coefficient.depends <= {"position"}

    def density(self, time: float, temperature: np.ndarray) -> np.ndarray:
        ambient = sample(self.ambient, self.region, time, temperature)
        film = "film_temperature" in self.coefficient.depends
        argument = (temperature + ambient) / 2 if film else temperature
        return sample(self.coefficient, self.region, time, argument) * (ambient - temperature)
