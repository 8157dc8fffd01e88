"""The weakest field that cures the coating while a share of the fibre stays under its limit.

A stronger field leaves less time for heat to reach the fibre, so the temperature at the edge of
the protected share falls as the field rises. Each trial is a full transient solution, which lets
any property vary with temperature.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy.optimize import brentq

import fem_oven
from fem_oven import Case, Mesh, SolveError

from .curing import crossing, point, solved, spans
from .question import Question

STRONGEST = 1e10  # V/m; no solid withstands it, so the search ends there
PRECISION = 1e-3  # of the field


@dataclass(frozen=True)
class Need:
    """The field is 0 if any would do, and infinite if none would; there is then no time."""

    field: float  # RMS, V/m
    time: float = math.nan  # s, to reach the target


FIRST_GUESS = Need(1e7, 1e-4)


def at_field(question: Question, field: float, end: float) -> dict[str, Any]:
    """The changes for one run in a constant field."""
    assert question.case.time
    time = {"end": end, "tolerance": question.case.time.tolerance}
    return {f'dielectric."{question.load}".field': field, "time": time}


def _patience(question: Question, case: Case) -> float:
    """A heating time, s, so far beyond that of conduction that a longer one changes nothing."""
    times = []
    for name, (_, outer) in spans(case).items():
        stuff = case.materials[case.bodies[name].material]
        assert stuff.density and stuff.specific_heat
        capacity = stuff.density(0.0, question.start) * stuff.specific_heat(0.0, question.start)
        times.append(float(outer**2 * capacity / stuff.conductivity[0][0](0.0, question.start)))
    return max(100.0, 1e4 * max(times))


def _trial(
    question: Question, case: Case, mesh: Mesh, field: float, expected: float
) -> tuple[float, float] | None:
    """The time to the target, and the temperature then at the edge of the protected share.

    None if the coating never gets there.
    """
    layers, share = spans(case), question.share
    if question.by_volume and mesh.kind != "planar":
        share = math.sqrt(share)
    probes = {
        "face": point(mesh, layers[question.coating], 0),
        "edge": point(mesh, next(iter(layers.values())), share),
    }
    end, short, failed = 1.3 * expected, 0.0, math.inf
    for _ in range(30):
        try:
            result = solved(case, mesh, at_field(question, field, end) | {"probes": probes})
        except SolveError:  # a loss factor that rises can run away soon after the target
            if end < 1.001 * short:
                raise
            failed, end = end, (short + end) / 2
            continue
        face, edge = result.probes.values()
        time = crossing(result.times, face, question.target)
        if time is None:
            left, slope = question.target - face[-1], (face[-1] - face[-11]) / (0.1 * end)
            levelled = abs(slope) * end < 1e-3 * min(left, face[-1] - face[0])
            if levelled or end > 100 * _patience(question, case):
                return None
            ahead = min(1.5 * left / max(slope, 1e-300), 30 * end)
            short, end = end, min(1.2 * end + ahead, (end + failed) / 2)
        elif time < 0.3 * end:  # too few outputs to read it well
            end = 1.3 * time
        else:
            return time, float(np.interp(time, result.times, edge))
    raise SolveError(f"found no time at which {field:.3g} V/m brings the coating to its target")


def needed(question: Question, case: Case, mesh: Mesh, guess: Need = FIRST_GUESS) -> Need:
    """`case` is the question's own, or a variant of it."""
    case = case.replace({"derived": {}, "pictures": {}})
    known = [guess if 0 < guess.field < math.inf else FIRST_GUESS]

    @cache
    def excess(log_field: float) -> float:
        field = math.exp(log_field)
        near = min(reversed(known), key=lambda need: abs(math.log(need.field) - log_field))
        found = _trial(question, case, mesh, field, near.time * (near.field / field) ** 2)
        if found is None:
            return 1.0
        known.append(Need(field, found[0]))
        used = (found[1] - question.start) / (question.limit - question.start)
        return math.log(max(used, 1e-3))

    here = math.log(known[0].field)
    step = math.copysign(0.3, excess(here))
    while excess(here + step) * step > 0:
        here, step = here + step, min(max(2 * step, -1.5), 3)
        if here > math.log(STRONGEST):
            return Need(math.inf)
        if step < 0 and known[-1].time > _patience(question, case):
            return Need(0.0)
    root = brentq(excess, here, here + step, xtol=PRECISION)
    return min(known[1:], key=lambda need: abs(math.log(need.field) - root))


def _with_contact(case: Case, conductance: float) -> Case:
    """The case with that conductance at the fibre's surface."""
    fibre, cover, *_ = spans(case)
    value = "bonded" if math.isinf(conductance) else conductance
    tables = {
        f'contact."{name}"': None
        for name, table in case.contact.items()
        if {fibre, cover} == {*table.between[0], *table.between[1]}
    }
    own = {"between": [fibre, cover], "conductance": value}
    return case.replace(tables | {"contact.at_the_fibre": own})


def need_map(question: Question, guess: Need) -> Iterator[tuple[float, float, Need]]:
    """Thickness, conductance and need. A 3-D fibre is mapped as its axisymmetric twin."""
    case = question.case
    if case.mesh.kind in (None, "3d"):
        flat = {"mesh.kind": "axisymmetric", "mesh.parameters.dimensions": 2, "probes": {}}
        case = case.replace(flat)
    before: dict[float, Need] = {}
    for thickness in question.thicknesses if question.conductances else ():
        coated = case.replace({f'mesh.parameters.layers."{question.coating}"': thickness})
        mesh = fem_oven.load_mesh(coated)
        for conductance in question.conductances:
            variant = _with_contact(coated, conductance)
            guess = needed(question, variant, mesh, before.get(conductance, guess))
            before[conductance] = guess
            yield thickness, conductance, guess
