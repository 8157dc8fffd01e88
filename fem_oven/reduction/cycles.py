"""The range of each input, and the cycles of the full model that explore it."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fem_oven.case.units import TEMPERATURE, Dimension
from fem_oven.errors import InputError, blame, suggestion
from fem_oven.model.model import Model
from fem_oven.realtime.inputs import Input, Schedule
from fem_oven.reduction.loads import Product
from fem_oven.solver.building import build_model
from fem_oven.solver.solving import solve

HEADROOM = 1.25  # by default an input may go this much further than the case takes it
PIECES = 7  # of a shuffled cycle
VALUES = 10_000_000  # in the snapshots of a cycle, beyond which there are only a hundred
SIGNED = ("W", "W/m^3", "W/m^2", "A")

Schedules = dict[str, Schedule]


@dataclass(frozen=True, eq=False)
class Cycle:
    """A run of the full model."""

    schedules: Schedules
    times: np.ndarray
    fields: np.ndarray  # one row a time
    probes: np.ndarray


def _default_range(product: Product, start: float, driven: bool) -> tuple[float, float]:
    least, most = float(product.signal.values.min()), float(product.signal.values.max())
    if product.unit == "1":
        return least, most
    if product.unit in (*SIGNED, "V/m") and not (driven and least == most):
        return HEADROOM * min(least, 0.0), HEADROOM * max(most, 0.0)
    if product.unit != "K":
        return least, least + HEADROOM * (most - least)
    if least == most and not product.key.startswith("controller."):
        return least, most
    least, most = (start + HEADROOM * (value - start) for value in (least, most))
    return min(max(least, product.signal.values.min() / 2), start), max(most, start)


def _stated_range(product: Product, raw: Any) -> tuple[float, float]:
    if product.unit == "1":
        raise InputError("depends on position or temperature, so it cannot be varied in training")
    if not isinstance(raw, list | tuple) or len(raw) != 2:
        raise InputError('a range is two values, such as [0, "8 kW"] or ["10 degC", "40 degC"]')
    least = -np.inf if product.unit in SIGNED else 0.0
    kind = TEMPERATURE if product.unit == "K" else Dimension(product.unit, least=least)
    low, high = map(kind.quantity, raw)
    if not low <= product.signal.values.min() <= product.signal.values.max() <= high:
        values = product.signal.values
        raise InputError(
            f"the range must cover the case's own {values.min():g} to {values.max():g} "
            f"{product.unit}; widen it, or change the case"
        )
    return low, high


def inputs_of(
    model: Model, loads: Mapping[str, Product], ranges: Mapping[str, Any]
) -> dict[str, Input]:
    for key in ranges.keys() - loads.keys():
        raise InputError(f"is no input of this case; {suggestion(key, loads)}", key)
    start = float(model.initial[: model.nodes].mean())
    driven = {load for zone in model.controllers for load in zone.drive(0.0)}
    inputs = {}
    for key, product in loads.items():
        low, high = _default_range(product, start, key.rpartition(".")[0] in driven)
        if key in ranges:
            with blame(key):
                low, high = _stated_range(product, ranges[key])
        inputs[key] = Input(product.unit, low, high, product.signal)
    return inputs


def _rest(item: Input, start: float) -> float:
    """The value at which an input does least."""
    return float(np.clip(start if item.unit == "K" else 0, item.low, item.high))


def _stretched(item: Input, start: float) -> Schedule:
    """The case's own schedule, drawn out to the ends of the range."""
    own = item.schedule
    least, most = own.values.min(), own.values.max()
    if least == most:
        far = item.high if item.high + item.low >= 2 * _rest(item, start) else item.low
        return replace(own, values=np.full(len(own.values), far))
    share = (own.values - least) / (most - least)
    return replace(own, values=item.low + share * (item.high - item.low))


def _shuffled(item: Input, cuts: np.ndarray, start: float, random: np.random.Generator) -> Schedule:
    """Pieces of the stretched schedule, weakened and reordered: a brief pulse stays moderate."""
    strong, rest = _stretched(item, start), _rest(item, start)
    grid = np.union1d(cuts, strong.times.clip(0, cuts[-1]))
    areas = np.append(0, np.cumsum(strong((grid[1:] + grid[:-1]) / 2) * np.diff(grid)))
    even = np.linspace(0, cuts[-1], len(cuts))
    means = np.diff(np.interp(even, grid, areas)) / np.diff(even)
    levels = random.permutation(rest + random.uniform(0.3, 1, len(means)) * (means - rest))
    if not np.ptp(item.schedule.values):  # the case shows no pattern, so go from end to end
        levels = random.permutation(np.linspace(item.low, item.high, len(means)))
    if item.unit == "K" and not (item.schedule.step and len(item.schedule.corners)):
        return Schedule(cuts, np.append(item.schedule(0.0), levels))
    return Schedule(cuts[:-1], levels, True)


def free_inputs(inputs: Mapping[str, Input]) -> dict[str, Input]:
    """Those that training varies."""
    return {key: item for key, item in inputs.items() if item.unit != "1" and item.high > item.low}


def plan(inputs: Mapping[str, Input], model: Model, count: int) -> list[Schedules]:
    """The case's own cycle, then one at the ends of the ranges, then shuffled ones."""
    assert model.case.time
    own = {key: item.schedule for key, item in inputs.items()}
    if not (free := free_inputs(inputs)):
        return [own]
    random, start = np.random.default_rng(0), float(model.initial[: model.nodes].mean())
    cycles = [own, own | {key: _stretched(item, start) for key, item in free.items()}]
    for _ in range(count - 2):
        cuts = np.append(0, np.cumsum(random.uniform(0.4, 1, PIECES)))
        cuts *= model.case.time.end / cuts[-1]
        cycles.append(own | {k: _shuffled(item, cuts, start, random) for k, item in free.items()})
    return cycles


def run_cycle(
    model: Model, inputs: Mapping[str, Input], schedules: Schedules, tolerance: float | None
) -> Cycle:
    """Always with adaptive steps: the error of a fixed step is nothing to learn from."""
    settings = model.case.time
    assert settings
    most = np.clip(VALUES // model.nodes, 100, 400)
    every = np.clip(settings.output_every or np.inf, settings.end / most, settings.end / 100)
    # Where a zone meets a limit, the full model's error can be several times its tolerance.
    share = 0.25 if model.controllers else 1.0
    stated = [share * value for value in (settings.tolerance, tolerance) if value]
    changes: dict[str, Any] = {
        _quoted(key): schedule.table | ({"unit": "K"} if inputs[key].unit == "K" else {})
        for key, schedule in schedules.items()
        if schedule is not inputs[key].schedule
    }
    invented = bool(changes)
    changes["time"] = {
        "end": settings.end,
        "output_every": every,
        "tolerance": min(stated, default=None),
        "max_step": settings.max_step,
    }
    logger = logging.getLogger("fem_oven")
    level = logger.level
    if invented:  # a warning about a cycle that the user never wrote would only mislead
        logger.setLevel(logging.ERROR)
    try:
        result = solve(build_model(model.case.replace(changes), model.mesh, terms=model.user_terms))
    finally:
        logger.setLevel(level)
    fields = np.array([result.field(index) for index in range(len(result.times))])
    return Cycle(schedules, result.times, fields, (model.probes @ fields.T).T)


def _quoted(key: str) -> str:
    """A load's name may hold dots."""
    kind, _, rest = key.partition(".")
    name, _, entry = rest.rpartition(".")
    return f'{kind}."{name}".{entry}'
