"""From runs of the full model to the smallest reduced model that follows them."""

import warnings
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from fem_oven.errors import SolveError
from fem_oven.model.model import Model
from fem_oven.realtime import RangeWarning, ReducedModel
from fem_oven.realtime.inputs import Input
from fem_oven.realtime.running import Trajectory
from fem_oven.reduction.basis import Modes, Space
from fem_oven.reduction.cycles import Cycle
from fem_oven.reduction.loads import Product
from fem_oven.reduction.sampling import telling_rows
from fem_oven.reduction.terms import Projection
from fem_oven.solver.transient import output_times

MISFITS = 2.0 ** np.arange(-1, -7, -1)  # tried for the basis in turn, as multiples of the tolerance
PROBE_STEP, NODE_STEP = 0.5, 2.0  # the errors that one step may make, likewise


class Builder:
    def __init__(
        self,
        model: Model,
        loads: Mapping[str, Product],
        inputs: dict[str, Input],
        cycles: list[Cycle],
        tolerance: float,
    ) -> None:
        self.model, self.loads, self.inputs, self.tolerance = model, loads, inputs, tolerance
        self.fields = np.vstack([cycle.fields for cycle in cycles])
        # At an output, a load that jumps then still has its old value.
        self.signals = np.hstack(
            [
                [
                    *(c.schedules[key](c.times.clip(1e-300), True) for key in inputs),
                    np.ones(len(c.times)),
                ]
                for c in cycles
            ]
        )
        self.span = float(self.fields.min()), float(self.fields.max())
        self.modes = Modes(model, self.fields)
        typical = np.linspace(*self.span, 50)
        self.capacities = {
            k: float(h.capacity(typical).mean()) for k, h in model.enthalpies.items()
        }
        self.capacity = model.storage.matrix
        for name, enthalpy in model.enthalpies.items():
            if not enthalpy.constant:
                self.capacity = self.capacity + model.bodies[name].mass(self.capacities[name])
        self.lifts = np.zeros((model.nodes, len(inputs) + 1))  # the fixed temperatures
        for fixed in model.fixed:
            key = f"{fixed.name}.value"
            self.lifts[fixed.nodes, list(inputs).index(key)] = loads[key].shape(fixed.points)

    def build(self, misfit: float) -> ReducedModel:
        """With the modes that miss no training field by more than this RMS, in K."""
        model, tests = self.model, self.modes.within(misfit, self.capacity)
        assert model.case.time
        project = (self.capacity @ tests).T
        # Lifts that hold no heat in any mode keep the inputs' rates out of the equations.
        jolt = project @ self.lifts
        basis = np.hstack([tests, self.lifts - tests @ jolt])
        snapshots = np.vstack([project @ self.fields.T, self.signals])
        accuracy = misfit / max(self.span[1] - self.span[0], misfit)
        space = Space(basis, tests.shape[1], self.modes.labels, snapshots, accuracy)
        projection = Projection(model, self.loads, self.inputs, space, self.span)
        equations = projection.equations(self.capacities)
        means = [r.shares[1] @ basis[r.shares[0]] / r.measure for r in model.bodies.values()]
        readings = np.vstack([model.probes @ basis, *means])
        seen = readings @ snapshots
        start = model.initial[: model.nodes]
        held = self.signals[:, 0].copy()
        for k in np.flatnonzero(self.lifts.any(axis=0)):  # as they are before they are imposed
            held[k] = self.lifts[:, k] @ start / (self.lifts[:, k] @ self.lifts[:, k])
        nodes = tests[telling_rows(tests, space.modes)]
        watched = np.vstack([readings[:, : space.modes] / PROBE_STEP, nodes / NODE_STEP])
        gauge = block_diag(watched, np.eye(2 * len(equations.zones)) / PROBE_STEP)
        return ReducedModel(
            name=model.case.path.stem,
            inputs=self.inputs,
            probes=list(model.case.probes),
            points=model.mesh.points,
            bodies={name: np.unique(r.values.indices) for name, r in model.bodies.items()},
            times=output_times(model.case.time),
            accuracy={"tolerance_K": self.tolerance},
            scatter=np.zeros(0),
            equations=equations,
            basis=basis.astype(np.float32),
            readings=readings,
            reached=np.array([seen.min(axis=1), seen.max(axis=1)]),
            gauge=gauge / np.sqrt(2 * misfit * self.tolerance),  # finer modes take finer steps
            initial=np.append(project @ start, held),
            jolt=jolt[:, :-1],
            uniform=project.sum(axis=1),
        )


def replay(reduced: ReducedModel, cycle: Cycle) -> Trajectory:
    with warnings.catch_warnings(action="ignore", category=RangeWarning):
        return reduced.simulate(cycle.schedules, cycle.times)


def errors(reduced: ReducedModel, cycle: Cycle) -> tuple[dict[str, float], np.ndarray]:
    """Against the full model: the largest and RMS figures, and the RMS at each node."""
    run = replay(reduced, cycle)
    probes = np.array(list(run.probes.values())).reshape(-1, len(cycle.times)).T - cycle.probes
    fields = run.coordinates @ reduced.basis.T - cycle.fields
    figures = {
        "probe_K": float(abs(probes).max(initial=0)),
        "probe_rms_K": float(np.sqrt(np.mean(probes**2, axis=0).max(initial=0))),
        "field_K": float(abs(fields).max()),
        "field_rms_K": float(np.sqrt(np.mean(fields**2, axis=1).max())),
    }
    return figures, np.sqrt(np.mean(fields**2, axis=0)).astype(np.float32)


def judged(reduced: ReducedModel) -> float:
    """The error that the tolerance bounds: that at the probes, and half the field's RMS."""
    return max(reduced.accuracy["probe_K"], reduced.accuracy["field_rms_K"] / 2)


def smallest(builder: Builder, cycles: list[Cycle]) -> ReducedModel:
    """The first of ever larger models to meet the tolerance on every cycle, or else the best."""
    best, failure = None, None
    for misfit in MISFITS * builder.tolerance:
        reduced = builder.build(misfit)
        try:
            found, scatters = zip(*(errors(reduced, cycle) for cycle in cycles), strict=True)
        except SolveError as error:
            failure = error
            continue
        worst = {key: max(row[key] for row in found) for key in found[0]}
        reduced = replace(reduced, accuracy=reduced.accuracy | worst, scatter=np.max(scatters, 0))
        if judged(reduced) <= builder.tolerance:
            return reduced
        if best is None or judged(reduced) < 0.8 * judged(best):  # more modes must earn their cost
            best = reduced
    if best is None:
        raise SolveError(f"no reduced model could follow the training cycles: {failure}")
    return best
