"""Any distributed load, in the parts that a reduced model holds, found by evaluating it.

Its density is written as Σ uᵖ × u′ × shape(x) × curve(T), where u and u′ are its inputs or 1.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from fem_oven.case.functions import Function
from fem_oven.errors import InputError
from fem_oven.physics.load import DistributedLoad
from fem_oven.realtime.inputs import Input
from fem_oven.reduction.loads import Product
from fem_oven.reduction.sampling import telling_rows

DEGREE = 4  # the highest power of an input, as radiation needs
EXACT = 1e-7  # what is less than this share of the density is round-off
MOST_SHAPES = 20

Monomial = tuple[str, int, str]  # uᵖ u′, by the inputs' keys; an empty key stands for 1


@dataclass(frozen=True, eq=False)
class _Held(Function):
    """An input whose signal stands still."""

    load: Product
    level: float

    def __call__(self, time: Any = 0.0, temperature: Any = None, position: Any = None) -> Any:
        peak = self.load.peak
        return self.level * (self.load.function(peak[0], temperature, position) if peak else 1.0)

    @property
    def depends(self) -> frozenset[str]:
        return self.load.function.depends - {"time"}


class Expansion:
    """Building one refuses a load that has no such form at temperatures within `span`."""

    def __init__(
        self,
        term: DistributedLoad,
        loads: Mapping[str, Product],
        inputs: Mapping[str, Input],
        span: tuple[float, float],
    ) -> None:
        keys = [key for key in loads if key.rpartition(".")[0] == term.name]
        triples = product(keys, range(1, DEGREE + 1), ["", *keys])
        known = [("", 1, ""), *((u, p, v) for u, p, v in triples if v < u or (p > 1 and v != u))]
        random, count, levels = np.random.default_rng(0), 3 * len(known), {}
        for key in keys:
            size = max(abs(inputs[key].low), abs(inputs[key].high)) or 1.0
            levels[key] = random.uniform(min(inputs[key].low, size / 5), size, count)
        self.size = len(term.region.weights)
        self.trials = [
            term.having(**{k.rpartition(".")[2]: _Held(loads[k], levels[k][i]) for k in keys})
            for i in range(count)
        ]
        levels[""] = np.ones(count)
        table = np.array([levels[u] ** p * levels[v] for u, p, v in known]).T
        sizes = abs(table).max(axis=0)
        draws = random.uniform(*span, (1 + 2000 // self.size, self.size))
        seen = np.hstack([self._densities(draw) for draw in draws])
        seen /= abs(seen).max(axis=0).clip(1e-300)
        shares = np.linalg.lstsq(table / sizes, seen)[0]
        if abs(table / sizes @ shares - seen).max() > EXACT:
            raise InputError(
                f"a reduced model holds only a heat that goes with powers of {' and '.join(keys)} "
                f"up to the {DEGREE}th; remove this load, or solve the full model",
                term.name,
            )
        used = np.flatnonzero(abs(shares).max(axis=1) > EXACT)
        self.monomials: list[Monomial] = [known[k] for k in used]
        if len(used):  # as many trials as there are monomials tell them apart
            rows = telling_rows((table / sizes)[:, used], len(used))
            self.trials = [self.trials[row] for row in rows]
            self.inverse = np.linalg.inv((table / sizes)[rows][:, used]) / sizes[used, None]

    def _densities(self, temperature: np.ndarray | float) -> np.ndarray:
        zeros = np.zeros(self.size)
        with np.errstate(all="ignore"):
            found = [trial.density(0.0, temperature + zeros) + zeros for trial in self.trials]
        return np.nan_to_num(found, posinf=0, neginf=0)

    def parts(self, knots: np.ndarray) -> Iterator[tuple[Monomial, np.ndarray, np.ndarray]]:
        """Each monomial, with a shape at the points and a curve at these temperatures."""
        for number, monomial in enumerate(self.monomials):
            pick = self.inverse[number]
            some = np.array([pick @ self._densities(knot) for knot in knots[::20]])
            some /= np.linalg.norm(some, axis=1, keepdims=True).clip(1e-300)
            _, strengths, shapes = np.linalg.svd(some, full_matrices=False)
            shapes = shapes[strengths > 1e-5 * strengths[0]][:MOST_SHAPES]
            curves = np.array([shapes @ (pick @ self._densities(knot)) for knot in knots])
            yield from ((monomial, *pair) for pair in zip(shapes, curves.T, strict=True))
