"""A PID zone in continuous time, solved together with the temperatures."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fem_oven.case.control import Controller as ControllerTable
from fem_oven.realtime.laws import Pid

STATES = 2
FILTER = 10.0  # the most that the derivative amplifies a sudden change
CLAMP = 10.0


@dataclass(frozen=True)
class Action:
    setpoint: float
    reading: float
    output: float  # from −1 (full cooling) to 1 (full heating)
    rates: tuple[float, float]  # of the states, K/s


@dataclass(frozen=True, eq=False)
class Controller:
    name: str
    table: ControllerTable
    nodes: np.ndarray  # the probe, as weights on these nodes
    weights: np.ndarray

    def reading(self, temperature: np.ndarray) -> float:
        return float(self.weights @ temperature[self.nodes]) + self.table.sensor_offset

    def start(self, temperature: np.ndarray) -> list[float]:
        return [0.0, self.reading(temperature)]

    @property
    def damping(self) -> list[float]:
        """−∂(rate)/∂(state) of each state, away from the limits."""
        return [0.0, self.law.filter_rate]

    @cached_property
    def law(self) -> Pid:
        table, band = self.table, self.table.proportional_band
        cooling_band, lead = table.cooling_band or band, table.derivative_time
        floor = -cooling_band if table.cooler else table.least_output * band
        limits, reset = [floor, band if table.heater else 0.0], 1 / (table.integral_time or np.inf)
        return Pid(band, cooling_band, limits, reset, lead, FILTER / lead if lead else 0.0, CLAMP)

    def act(self, time: float, reading: float, integral: float, filtered: float) -> Action:
        setpoint = float(self.table.setpoint(time))
        output, growth, rise = self.law.act(setpoint, reading, integral, filtered)
        return Action(setpoint, reading, output, (growth, rise))

    def implicit(
        self, setpoint: float, reading: float, known: list[float], span: float
    ) -> tuple[float, list[float]]:
        """The output and the states s that solve s = known + span × ṡ, in closed form."""
        output, growth, rise = self.law.act(setpoint, reading, known[0], known[1], span)
        return output, [known[0] + span * growth, known[1] + span * rise]

    def drive(self, output: float) -> dict[str, float]:
        """The share of its full scale at which each load runs."""
        shares = dict.fromkeys(self.table.heater, max(output, 0.0))
        return shares | dict.fromkeys(self.table.cooler, max(-output, 0.0))
