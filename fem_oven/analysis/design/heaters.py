"""The loads that a design may drive, their limits, and cases and models that follow a schedule."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fem_oven.case.design import Limit
from fem_oven.case.schema import Case
from fem_oven.errors import InputError, blame, suggestion
from fem_oven.model.model import Model
from fem_oven.physics.sources import Source


def _resolve(name: str, known: list[str]) -> str:
    """`main` will do for `heat.main`, unless there is a `flux.main` too."""
    found = [name] if name in known else [k for k in known if k.partition(".")[2] == name]
    if len(found) > 1:
        raise InputError(f"'{name}' is ambiguous; write {' or '.join(found)}")
    if not found:
        raise InputError(f"no heater '{name}'; {suggestion(name, known)}")
    return found[0]


def _each(limit: Limit, names: list[str], default: float) -> np.ndarray:
    if not isinstance(limit, dict):
        return np.full(len(names), limit)
    given = {_resolve(name, names): value for name, value in limit.items()}
    if len(given) < len(limit):
        raise InputError("names a heater twice; keep one")
    return np.array([given.get(name, default) for name in names])


@dataclass(frozen=True, eq=False)
class Heaters:
    """Powers are arrays (knot, heater) in W, and linear in time between the knots."""

    sources: list[Source]
    least: np.ndarray
    most: np.ndarray
    rate: np.ndarray  # W/s

    @property
    def names(self) -> list[str]:
        return [source.name for source in self.sources]

    def loads(self, size: int) -> np.ndarray:
        """The heat that one watt of each heater brings to each entry of the state."""
        loads = np.zeros((size, len(self.sources)))
        for column, source in zip(loads.T, self.sources, strict=True):
            nodes, weights = source.region.shares
            column[nodes] = weights / source.region.measure
        return loads

    def stated(self, knots: np.ndarray) -> np.ndarray:
        """The powers that the case gives."""
        none = np.empty(0)
        return np.array(
            [[float(s.density(t, none)) * s.region.measure for s in self.sources] for t in knots]
        )

    def limited(self, knots: np.ndarray, powers: np.ndarray) -> np.ndarray:
        """The powers as heaters would follow them that saturate and cannot change any faster."""
        powers = powers.clip(self.least, self.most)
        for k, span in enumerate(np.diff(knots)):
            powers[k + 1] = powers[k + 1].clip(*(powers[k] + np.outer([-span, span], self.rate)))
        return powers

    def obeyed(self, knots: np.ndarray, powers: np.ndarray) -> bool:
        return bool(abs(self.limited(knots, powers) - powers).max() <= 1e-9 * abs(powers).max())

    def case_values(self, powers: np.ndarray) -> np.ndarray:
        """As a case states them: W for a heat load, W/m² for a flux."""
        return powers / [s.region.measure if is_flux(s.name) else 1 for s in self.sources]

    def following(self, model: Model, knots: np.ndarray, powers: np.ndarray) -> Model:
        """The model, and its case, with this schedule. Nothing is assembled again."""
        case, changes = model.case, dict[str, Any]()
        for name, column in zip(self.names, self.case_values(powers).T, strict=True):
            kind, _, label = name.partition(".")
            load, value = getattr(case, kind)[label], {"time": knots, "value": column}
            place = {"surface": load.surface} if is_flux(name) else {"body": load.body}
            changes[f'{kind}."{label}"'] = place | {
                power_key(name): value if case.time else column[0]
            }
        case = case.replace(changes)
        driven = {}
        for source in self.sources:
            kind, _, label = source.name.partition(".")
            function = getattr(getattr(case, kind)[label], power_key(source.name))
            driven[source.name] = Source(source.name, source.region, function, kind == "heat")
        return replace(model, case=case, terms=tuple(driven.get(t.name, t) for t in model.terms))


def is_flux(name: str) -> bool:
    return name.startswith("flux.")


def power_key(name: str) -> str:
    return "value" if is_flux(name) else "power"


def heater_names(case: Case) -> list[str]:
    assert case.design
    known = [f"heat.{name}" for name in case.heat] + [f"flux.{name}" for name in case.flux]
    with blame("design.heaters"):
        if not known:
            raise InputError("the case has no [heat.NAME] or [flux.NAME] to drive; add one")
        names = [_resolve(name, known) for name in case.design.heaters]
        if len(set(names)) < len(names):
            raise InputError("names a heater twice; keep one")
    return names


def heaters_of(model: Model) -> Heaters:
    table, names = model.case.design, heater_names(model.case)
    assert table
    terms = {term.name: term for term in model.terms if isinstance(term, Source)}
    controlled = model.instant(model.initial, 0.0).drive
    with blame("design.heaters"):
        for name in names:
            if name in controlled:
                raise InputError(f"a controller drives '{name}'; remove it from one of the two")
            if other := terms[name].value.depends - {"time"}:
                raise InputError(
                    f"'{name}' varies with {min(other)}, which a schedule cannot keep; "
                    "give it one value, or split it into zones"
                )
    limits = []
    for key, default in (("min_power", 0.0), ("max_power", np.inf), ("max_rate", np.inf)):
        with blame(f"design.{key}"):
            limits.append(_each(getattr(table, key), names, default))
    for name, least, most in zip(names, *limits[:2], strict=True):
        if most <= least:
            raise InputError(
                f"must exceed min_power, {least:g} W for '{name}'; raise it", "design.max_power"
            )
    return Heaters([terms[name] for name in names], *limits)
