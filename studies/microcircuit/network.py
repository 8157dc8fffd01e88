"""A solved layout as a thermal network: each part's rise, and the resistances between parts."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

import fem_oven
from fem_oven import Case, InputError, SolveError
from fem_oven.fem.mesh import Mesh, nodes_of
from fem_oven.fem.region import Region
from fem_oven.solver.linear import LinearSolver


def case_temperature(case: Case) -> float:
    """What rises are counted from: [temperature.case], or else the coldest boundary or ambient."""
    held = case.temperature
    sinks = [held["case"].value] if "case" in held else [table.value for table in held.values()]
    if not sinks:
        sinks = [table.ambient for table in case.convection.values()]
        sinks += [table.ambient for table in case.ambient_radiation.values()]
    if not sinks or any(sink.depends for sink in sinks):
        raise InputError(
            'the study needs one case temperature; give surface = "bottom" and a constant value',
            "temperature.case",
            case.path,
        )
    return min(float(sink()) for sink in sinks)


@dataclass(frozen=True)
class Part:
    power: float  # W
    rise: float  # of its mean temperature over the case, K
    peak: float  # of its hottest node, K
    region: Region


class Network:
    """A part is a [heat.NAME] table of the case."""

    def __init__(self, case: Case, mesh: Mesh | None = None) -> None:
        if case.time:
            raise InputError(
                "the study is steady; remove it, or use fem-oven run", "time", case.path
            )
        if not case.heat:
            raise InputError("is missing; give each part a [heat.NAME] table", "heat", case.path)
        self.reference = case_temperature(case)
        self.model = fem_oven.build_model(case, mesh)
        self.result = fem_oven.solve(self.model)
        mesh, rise = self.result.mesh, self.result.temperature() - self.reference
        self.parts: dict[str, Part] = {}
        for name, heat in case.heat.items():
            cells = mesh.cells(mesh.body(heat.body))
            region, power = Region(mesh, cells), float(self.result.powers[f"heat.{name}"][0])
            peak = float(rise[nodes_of(cells)].max())
            self.parts[name] = Part(power, region.mean(rise), peak, region)

    @cached_property
    def resistances(self) -> np.ndarray:
        """R[i, j] in K/W: part i's mean rise for each further watt in part j.

        One factorisation serves all parts. A nonlinear case is taken at its working point.
        """
        model, state = self.model, self.result.temperature()
        solver = LinearSolver(model.mesh.dim, model.symmetric, False, model.case.solver.linear)
        inverse = solver.factor(model.jacobian(state, 0.0))
        watts = np.array([p.region.load(1 / p.region.measure) for p in self.parts.values()])
        watts[:, model.held] = 0

        def tangent(direction: np.ndarray) -> np.ndarray:
            nudge = 1e-2 / max(abs(direction).max(), 1e-300)
            above, below = (model.residual(state + s * nudge * direction, 0.0)[0] for s in (1, -1))
            above[model.held] = below[model.held] = 0
            return inverse((above - below) / (2 * nudge))

        def response(load: np.ndarray) -> np.ndarray:
            rise = inverse(load)
            if model.linear:
                return rise
            operator = LinearOperator((len(state),) * 2, tangent, dtype=float)
            rise, failed = gmres(operator, rise, rtol=1e-6, restart=60, maxiter=3)
            if failed:
                raise SolveError("the resistances did not converge; the layout may be near runaway")
            return rise

        return watts @ np.array([response(load) for load in watts]).T
