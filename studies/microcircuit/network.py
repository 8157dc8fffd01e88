"""A solved layout as a thermal network: each part's rise, and the resistances between parts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

import fem_oven
from fem_oven import Case, Group, InputError, Mesh


def case_temperature(case: Case) -> float:
    """What rises are counted from: [temperature.case], or else the coldest boundary or ambient."""
    held = case.temperature
    sinks = [held["case"].value] if "case" in held else [table.value for table in held.values()]
    if not sinks:
        sinks = [table.ambient for table in case.convection.values()]
        sinks += [table.ambient for table in case.ambient_radiation.values()]
    if not sinks or any(sink.depends for sink in sinks):
        problem = 'the study needs one case temperature; give surface = "bottom" and a constant'
        raise InputError(problem, "temperature.case", case.path)
    return min(float(sink()) for sink in sinks)


@dataclass(frozen=True)
class Part:
    power: float  # W
    rise: float  # of its mean temperature over the case, K
    peak: float  # of its hottest node, K
    shares: np.ndarray  # of a watt in it that each node gets, and so of its mean


class Network:
    """A part is a [heat.NAME] table of the case."""

    def __init__(self, case: Case, mesh: Mesh | None = None) -> None:
        if case.time:
            raise InputError("the study is steady; remove it, or use `run`", "time", case.path)
        if not case.heat:
            raise InputError("is missing; give each part a [heat.NAME] table", "heat", case.path)
        self.reference = case_temperature(case)
        self.model = fem_oven.build_model(case, mesh)
        self.result = fem_oven.solve(self.model)
        mesh, rise = self.result.mesh, self.result.temperature() - self.reference
        self.parts: dict[str, Part] = {}
        for name, heat in case.heat.items():
            body, power = Group(mesh, heat.body), float(self.result.powers[f"heat.{name}"][0])
            shares = body.weights / body.weights.sum()
            self.parts[name] = Part(power, body.mean(rise), float(rise[body.nodes].max()), shares)

    @cached_property
    def resistances(self) -> np.ndarray:
        """R[i, j] in K/W: part i's mean rise for each further watt in part j.

        One factorisation serves all parts. A nonlinear case is taken at its working point.
        """
        linear = self.model.linearise(self.result.temperature())
        watts = np.array([part.shares for part in self.parts.values()])
        return watts @ np.array([linear.response(load) for load in watts]).T
