"""CalculiX's steps in time. They are Euler's, and see a load only where they end."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from fem_oven.case.functions import Function
from fem_oven.case.intervals import last_of_each
from fem_oven.errors import InputError
from fem_oven.model.model import Model
from fem_oven.solver.averaging import gauss
from fem_oven.solver.timeline import SAME
from fem_oven.solver.transient import output_times

INCREMENTS = 500  # where the case sets no step: CalculiX's backward Euler is only of first order
MISSED = 0.01  # the most of a load's integral that may fall between CalculiX's increments
BRIEF = 1e-8  # the share of the run that a jump takes


def time_points(model: Model) -> tuple[np.ndarray, float]:
    """The times on which increments must end, and the longest increment, in s."""
    time = model.case.time
    assert time
    step = time.step or min(time.max_step or np.inf, time.end / INCREMENTS)
    times = last_of_each(np.append(output_times(time), model.jumps), SAME * time.end)
    return times[1:], float(min(step, time.end))


def _ends(model: Model) -> np.ndarray:
    points, step = time_points(model)
    ends = [np.append(np.arange(a, b, step), b) for a, b in pairwise(np.append(0, points))]
    return last_of_each(np.concatenate(ends), SAME * points[-1])


def increment_means(
    model: Model, functions: list[Function], combine: Callable[..., Any]
) -> tuple[np.ndarray, list[float]]:
    """At the end of each increment, a load's mean over it, which is what our Euler steps take."""
    ends = _ends(model)
    edges = np.unique(np.concatenate([ends, *(f.survey(ends[-1]).edges for f in functions)]))
    times, weights = gauss(edges)
    heat = weights * combine(*(function(times) for function in functions))
    means = np.bincount(ends[1:-1].searchsorted(times), heat) / np.diff(ends)
    return ends, [means[0], *means]


def refuse_missed(model: Model) -> None:
    """Refuse a load with a pulse that falls between the ends of increments."""
    ends, step = _ends(model), time_points(model)[1]
    brief = BRIEF * ends[-1]
    for given in model.inputs:
        times, weights = gauss(np.union1d(ends, given.survey.edges))
        values = given.function(times)
        sides = given.function(ends[:-1] + brief), given.function((ends[1:] - brief).clip(0))
        missed = abs(np.diff(ends) @ sum(sides) / 2 - weights @ values)
        scale = weights @ abs(values - max(values.min(), 0))
        if missed > MISSED * scale + 1e-6 * weights @ abs(values):
            raise InputError(
                f"changes faster than CalculiX's increments of {step:g} s, which would miss part "
                "of it; shorten them with time.max_step, or time.step if the case has one",
                given.key,
            )
