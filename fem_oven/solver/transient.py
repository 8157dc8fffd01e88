"""Adaptive time stepping. Steps land on every jump and corner of a load, not on every output."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from fem_oven.case.expressions import Expression
from fem_oven.case.schema import MAX_STEPS, Time, functions
from fem_oven.errors import SolveError
from fem_oven.physics.model import Model
from fem_oven.solver.nonlinear import Equation, Iterate, NonlinearSolver
from fem_oven.solver.schemes import SCHEMES
from fem_oven.solver.snapshot import Snapshot

Samples = list[tuple[float, np.ndarray]]
# Told of each step: its start, its end, and the state at any time between.
Watch = Callable[[float, float, Callable[[float], np.ndarray]], None]

SAME = 1e-11  # times closer than this share of the run are one


def output_times(settings: Time) -> np.ndarray:
    """Zero, the end, `output_at` and the multiples of `output_every`; by default 100 intervals."""
    interval = settings.output_every or settings.end / (1 if settings.output_at else 100)
    count = math.ceil(settings.end / interval * (1 - 1e-9))
    regular = [float(f"{k * interval:.14g}") for k in range(count)]
    times = np.unique([*regular, *settings.output_at, settings.end])
    return times[np.diff(times, append=np.inf) > 10 * SAME * settings.end]


def _through(samples: Samples, time: float) -> np.ndarray:
    """The polynomial through the samples."""
    weights = [
        math.prod((time - other) / (own - other) for other, _ in samples if other != own)
        for own, _ in samples
    ]
    return np.array(weights) @ np.array([value for _, value in samples])


@dataclass(frozen=True, eq=False)
class Step:
    times: np.ndarray
    stages: list[Iterate]

    def curve(self, values: list[np.ndarray]) -> Samples:
        """Values at the ends and the last inner stage, which unlike the first is well damped."""
        return [(self.times[k], values[k]) for k in sorted({0, len(values) - 2, len(values) - 1})]

    @property
    def states(self) -> Samples:
        return self.curve([stage.state for stage in self.stages])

    @cached_property
    def curve_error(self) -> float:
        """In K, at the stage that the curve leaves out."""
        return abs(_through(self.states, self.times[1]) - self.stages[1].state).max()


class Stepper:
    """Marches a model from a snapshot, yielding one at each later output time."""

    def __init__(
        self, model: Model, start: Snapshot | None = None, watch: Watch | None = None
    ) -> None:
        assert model.case.time
        self.watch = watch
        self.model, self.settings = model, model.case.time
        self.scheme, self.solver = SCHEMES[self.settings.scheme], NonlinearSolver(model)
        self.outputs, self.tiny = output_times(self.settings), SAME * self.settings.end
        self.interval = float(np.median(np.diff(self.outputs)))
        self.time = start.time if start else 0.0
        self.energies = start.energies if start else np.zeros(len(model.ledger_names))
        self.current = self._restart(start.state if start else model.initial)
        self.extremes = start.extremes if start else (math.inf, -math.inf)
        self._note_extremes(self.current.state)
        self.history: Samples = []  # recent states, to predict the next
        self.steps = self.rejected = 0
        self.fresh = start is None
        self.longest = self.settings.step or self.settings.max_step or self.settings.end / 10
        if not self.settings.step and any(
            isinstance(f, Expression) and "time" in f.depends
            for _, f in functions(model.case.physics)
        ):  # a formula declares no corners, so look at it at least once an output
            self.longest = min(self.longest, self.interval)

    @property
    def tolerance(self) -> float:
        """By default 0.1 K, or less while the temperatures span less than 500 K."""
        span = self.extremes[1] - self.extremes[0]
        return self.settings.tolerance or min(0.1, max(1e-4, 2e-4 * span))

    def _note_extremes(self, state: np.ndarray) -> None:
        temperature = state[: self.model.nodes]
        least, greatest = self.extremes
        self.extremes = (
            min(least, float(temperature.min())),
            max(greatest, float(temperature.max())),
        )

    def _restart(self, state: np.ndarray) -> Iterate:
        """The explicit first stage, under the loads that hold from now on."""
        model = self.model
        imposed = model.impose(state, self.time)
        residual, powers = model.residual(imposed, self.time)
        sudden = model.heat(imposed) - model.heat(state)
        # A fixed temperature that jumps delivers a finite heat at once.
        shares = abs(model.reactions(sudden))
        if shares.any():
            delivered = model.reactions(sudden)
            delivered += (sudden.sum() - delivered.sum()) * shares / shares.sum()
            self.energies = self.energies + np.append(0 * powers, delivered)
        powers = np.append(powers, model.reactions(residual))
        residual[model.held] = 0
        return Iterate(imposed, -residual, 0 * residual, powers, model.regime(imposed, self.time))

    def _snapshot(
        self, time: float, state: np.ndarray, powers: np.ndarray, energies: np.ndarray
    ) -> Snapshot:
        self._note_extremes(state)
        effort = {"steps": self.steps, "rejected_steps": self.rejected, **self.solver.effort}
        return Snapshot(time, state, powers, energies, self.extremes, effort)

    def _attempt(self, end: float, jump: bool) -> Step | None:
        scheme, size = self.scheme, end - self.time
        times = np.append(self.time + size * scheme.abscissae[:-1], end)
        heat, stages = self.model.heat(self.current.state), [self.current]
        samples = [*self.history, (self.time, self.current.state)]
        tolerance = (
            1e-8 if self.settings.step and not self.settings.tolerance else self.tolerance / 10
        )
        for row, time in zip(scheme.a[1:], times[1:], strict=True):
            known = sum(
                (size * a * stage.gain for a, stage in zip(row, stages, strict=False)), heat
            )
            # A load that jumps at the end of the step still has its old value there.
            seen = np.nextafter(time, -np.inf) if jump and time == end else time
            equation = Equation(self.model, float(seen), 1 / (scheme.gamma * size), known)
            with np.errstate(all="ignore"):
                stage = self.solver.stage(equation, _through(samples[-3:], time), tolerance)
            if stage is None:
                return None
            stages.append(stage)
            samples.append((time, stage.state))
        return Step(times, stages)

    def _error(self, step: Step, interpolated: bool) -> float:
        """The largest local error at any node, over the tolerance."""
        scheme = self.scheme
        weights = (scheme.weights - scheme.embedded) / scheme.gamma
        gains = np.array([stage.gain for stage in step.stages])
        gains[:, self.model.held] = 0
        # The factor turns heat into temperature, and damps stiff modes as the scheme does.
        error = abs(self.solver.inverse(weights @ gains)).max()
        if len({stage.regime for stage in step.stages}) > 1:
            # At a controller's limit the rates have a corner, to which that estimate can be blind.
            share = scheme.abscissae[-2]
            corner = gains[-2] - (1 - share) * gains[0] - share * gains[-1]
            error = max(error, 0.15 / scheme.gamma * abs(self.solver.inverse(corner)).max())
        return max(error, step.curve_error if interpolated else 0) / self.tolerance

    def _growth(self, error: float) -> float:
        return min(0.9 / max(error, 1e-6) ** (1 / self.scheme.error_order), 4)

    def _spans_output(self, end: float) -> bool:
        inner = np.searchsorted(self.outputs, [self.time + self.tiny, end - self.tiny])
        return bool(np.ptp(inner))

    def _stops(self) -> np.ndarray:
        stops = np.concatenate([self.model.jumps, self.model.kinks])
        if self.settings.step or self.settings.scheme == "euler":
            stops = np.append(stops, self.outputs)
        stops = np.unique(stops[(stops > self.time + self.tiny) & (stops < self.settings.end)])
        stops = np.append(stops, self.settings.end)
        return stops[(np.diff(stops, append=np.inf) > self.tiny) | np.isin(stops, self.model.jumps)]

    def _accept(self, step: Step) -> Iterator[Snapshot]:
        start, end = step.times[[0, -1]]
        powers = [stage.powers for stage in step.stages]
        energies = list(self.energies + (end - start) * self.scheme.a @ np.array(powers))
        self.time, self.current, self.energies = end, step.stages[-1], energies[-1]
        self.history, self.steps = step.states[:-1], self.steps + 1
        self._note_extremes(self.current.state)
        if self.watch:
            self.watch(start, end, partial(_through, step.states))
        first, last = np.searchsorted(self.outputs, [start + self.tiny, end + self.tiny], "right")
        for time in self.outputs[first:last]:
            if time > end - self.tiny:
                yield self._snapshot(time, self.current.state, powers[-1], energies[-1])
                continue
            state = self.model.impose(_through(step.states, time), time)
            reactions = _through(step.curve(powers), time)[len(powers[0]) - len(self.model.fixed) :]
            now = np.append(self.model.residual(state, time)[1], reactions)
            yield self._snapshot(time, state, now, _through(step.curve(energies), time))

    def _failure(self, reason: str) -> SolveError:
        return SolveError(
            f"{reason} at t = {self.time:g} s, with temperatures from {self.extremes[0]:.5g} to "
            f"{self.extremes[1]:.5g} K; check the loads and properties there, or the [time] table"
        )

    def march(self) -> Iterator[Snapshot]:
        if self.fresh:
            yield self._snapshot(0.0, self.current.state, self.current.powers, self.energies)
        fixed = self.settings.step
        wanted = fixed or min(self.longest, self.interval) / 10
        for stop in self._stops():
            jump, failures = stop in self.model.jumps, 0
            while self.time < stop:
                count = math.ceil((stop - self.time) / wanted * (1 - 1e-6))
                size = (stop - self.time) / count
                end = stop if count == 1 else self.time + size
                step = self._attempt(end, jump)
                if step is None and fixed:
                    raise self._failure("the fixed step is too long to converge")
                error = (
                    math.inf
                    if step is None
                    else 0
                    if fixed
                    else self._error(step, self._spans_output(end))
                )
                growth = self._growth(error)
                if step is None or not error <= 1:
                    # Just after a jump the error falls only as the root of the step.
                    self.rejected, failures = self.rejected + 1, failures + 1
                    wanted = size * max(0.1, min(growth, 0.7) if failures == 1 else growth**3 / 2)
                    if wanted < 1e-14 * max(self.time, 1e-3 * self.settings.end):
                        raise self._failure("the time step collapsed")
                    continue
                yield from self._accept(step)
                if self.extremes[0] < 0 and self.current.state[: self.model.nodes].mean() < 0:
                    raise self._failure("more heat was drawn than the model holds")
                if self.steps > MAX_STEPS + len(self.outputs):
                    raise self._failure(f"the limit of {MAX_STEPS:,} steps was reached")
                if not fixed and self._spans_output(min(end + size * growth, stop)):
                    # The next step will be judged by its curve too.
                    growth = min(growth, self._growth(step.curve_error / self.tolerance))
                # A change of step costs a factorisation, so small gains are not taken.
                if growth > 1.4 and not failures:
                    wanted = min(max(wanted, size * growth), self.longest)
                failures = 0
            if jump and stop < self.settings.end:
                self.current, self.history = self._restart(self.current.state), []
                self.solver.expire()
                wanted = fixed or min(wanted, self.interval) / 10
