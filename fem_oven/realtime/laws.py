"""Laws that the full model and the reduced one both follow."""

from dataclasses import dataclass

import numpy as np


def stream(capacity: float, conductance: float) -> float:
    """C (1 − exp(−G/C)): the conductance to the inlet of a stream that warms as it passes.

    C is the stream's heat capacity rate and G the conductance of its film, in like units.
    """
    return -capacity * np.expm1(-conductance / capacity) if capacity > 0 else 0.0


@dataclass(frozen=True, eq=False)
class Pid:
    """The demand is v = e + I − T_d ẏ in kelvin, with y the reading and e = set point − y.

    Over the band it takes the heater from nothing to full power; below zero it drives the cooler.
    The two states are I, with İ = e / T_i, and a filtered y, from which ẏ is taken.
    """

    band: float  # K of demand for full heating
    cooling_band: float
    limits: list[float]  # the least and the greatest demand that still change the output, K
    reset: float  # 1 / T_i
    derivative_time: float
    filter_rate: float  # 1/s
    clamp: float  # the integral stops within T_i / clamp of reaching a limit

    def act(
        self, setpoint: float, reading: float, total: float, filtered: float, span: float = 0.0
    ) -> list[float]:
        """The output from −1 to 1, and the rates of the two states.

        With a `span` in s, they are those at the states s = given + span × ṡ, in closed form.
        """
        miss, (floor, ceiling) = setpoint - reading, self.limits
        rise = (reading - filtered) * self.filter_rate / (1 + span * self.filter_rate)
        demand = miss + total - self.derivative_time * rise
        # Anti-windup: the integral may bring the demand up to a limit, but not beyond.
        clamp = self.clamp / (1 + self.clamp * span * self.reset)
        miss = min(miss, max(clamp * (ceiling - demand), 0.0))
        growth = max(miss, min(clamp * (floor - demand), 0.0)) * self.reset
        held = min(max(demand + span * growth, floor), ceiling)
        return [held / (self.band if held > 0 else self.cooling_band), growth, rise]
