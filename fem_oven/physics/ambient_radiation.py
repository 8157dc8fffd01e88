"""Radiation to black surroundings, with no shadows: q″ = εσ (T∞⁴ − T⁴)."""

import numpy as np

from fem_oven.case.functions import Function
from fem_oven.fem.region import Region
from fem_oven.physics.term import AmbientLoad, sample
from fem_oven.radiation.radiosity import emissive_power


class AmbientRadiation(AmbientLoad):
    def __init__(self, name: str, region: Region, emissivity: Function, ambient: Function) -> None:
        super().__init__(name, region)
        self.emissivity, self.ambient = emissivity, ambient

    def density(self, time: float, temperature: np.ndarray) -> np.ndarray:
        ambient = sample(self.ambient, self.region, time, temperature)
        difference = emissive_power(ambient) - emissive_power(temperature)
        return self.emissivity(time, temperature) * difference
