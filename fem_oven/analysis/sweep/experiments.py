"""Designs of experiments: which combinations of the factors' values a sweep runs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from fem_oven.analysis.sweep.factors import Factor, factor_of
from fem_oven.errors import InputError, suggestion

# The default of `samples`: levels of a range, runs, trajectories, or base points.
SAMPLES = {"factorial": 3, "list": 3, "lhs": 20, "morris": 10, "sobol": 64}
MORRIS_LEVELS = 4
MAX_RUNS = 100_000


@dataclass(frozen=True, eq=False)
class Plan:
    design: str
    factors: list[Factor]
    rows: list[tuple[tuple[Any, Any], ...]]  # for each run and factor, what `Factor.pick` gives
    seed: int = 0
    shares: np.ndarray | None = None  # of a sampled design: its points in the unit cube

    @property
    def changes(self) -> list[dict[str, Any]]:
        keys = [factor.key for factor in self.factors]
        return [dict(zip(keys, (value for value, _ in row), strict=True)) for row in self.rows]

    @property
    def columns(self) -> dict[str, list[Any]]:
        return {f.column: [row[k][1] for row in self.rows] for k, f in enumerate(self.factors)}


def unit_problem(factors: list[Factor]) -> dict[str, Any]:
    """The factors as SALib wants them. Each is scaled to 0..1, so their effects compare."""
    names = [factor.key for factor in factors]
    return {"num_vars": len(names), "names": names, "bounds": [[0.0, 1.0] for _ in names]}


def _refuse_too_many(runs: int) -> None:
    if runs > MAX_RUNS:
        raise InputError(
            f"the design has {runs:,} runs, and the limit is {MAX_RUNS:,}; use fewer values or "
            "samples, or the design lhs"
        )


def _shares(design: str, factors: list[Factor], samples: int, seed: int) -> np.ndarray:
    _refuse_too_many(
        samples * {"morris": len(factors) + 1, "sobol": len(factors) + 2}.get(design, 1)
    )
    if design == "lhs":
        from scipy.stats import qmc

        return qmc.LatinHypercube(len(factors), seed=seed).random(samples)
    if design == "morris":
        from SALib.sample import morris

        return morris.sample(unit_problem(factors), samples, MORRIS_LEVELS, seed=seed)
    if samples & (samples - 1):
        raise InputError(
            f"Sobol's points need a power of two, such as 64, not {samples}", "samples"
        )
    from SALib.sample import sobol

    return sobol.sample(unit_problem(factors), samples, calc_second_order=False, seed=seed)


def _grid(design: str, factors: list[Factor], samples: int | None) -> list[tuple[Any, ...]]:
    if samples and not any(factor.spacing for factor in factors):
        raise InputError("sets the levels of a range, and there is none; leave it out", "samples")
    lengths = [len(factor.values) for factor in factors if not factor.spacing]
    count = samples or (lengths[0] if design == "list" and lengths else SAMPLES[design])
    _refuse_too_many(count)
    levels = [
        [f.at(share) for share in np.linspace(0, 1, count)]
        if f.spacing
        else [f.pick(index) for index in range(len(f.values))]
        for f in factors
    ]
    if design == "factorial":
        _refuse_too_many(math.prod(map(len, levels)))
        return list(product(*levels))
    for factor, values in zip(factors, levels, strict=True):
        if len(values) != len(levels[0]):
            raise InputError(
                f"has {len(values)} values and {factors[0].key} {len(levels[0])}; "
                "the design list takes one of each for a run, so give equally many",
                factor.key,
            )
    return list(zip(*levels, strict=True))


def plan_of(vary: Mapping[str, Any], design: str, samples: int | None, seed: int | None) -> Plan:
    if design not in SAMPLES:
        raise InputError(f"no design '{design}'; {suggestion(design, SAMPLES)}", "design")
    if not vary:
        raise InputError("name at least one key and its values", "vary")
    for name, number, least in (("samples", samples, 2), ("seed", seed, 0)):
        if number is not None and (not isinstance(number, int) or number < least):
            raise InputError(f"must be a whole number of at least {least}, not {number!r}", name)
    sampled = design not in ("factorial", "list")
    factors = [factor_of(key, given, sampled) for key, given in vary.items()]
    if not sampled:
        if seed is not None:
            raise InputError(f"the design {design} draws nothing at random; leave it out", "seed")
        return Plan(design, factors, _grid(design, factors, samples))
    shares = _shares(design, factors, samples or SAMPLES[design], seed or 0)
    rows = [tuple(map(Factor.at, factors, point)) for point in shares]
    return Plan(design, factors, rows, seed or 0, shares)
