"""Heating a coated fibre until its coating's inner face reaches a temperature."""

from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

import fem_oven
from fem_oven import Case, InputError, Mesh, Result
from fem_oven.case.units import Dimension
from fem_oven.errors import blame

INSET = 1e-6  # share of a layer by which a probe stays inside it, clear of the jump at a contact
POINTS = 101  # of the profile through each layer


def spans(case: Case) -> dict[str, tuple[float, float]]:
    """The inner and outer radius of each layer, from the middle out."""
    layers = case.mesh.parameters.get("layers")
    if not isinstance(layers, dict) or len(layers) < 2:
        problem = "the study needs a fibre and at least one coating; start from fibre.toml"
        raise InputError(problem, "mesh.parameters.layers", case.path)
    radii = []
    for name, thickness in layers.items():
        with blame(f"mesh.parameters.layers.{name}", case.path):
            radii.append(Dimension("m", positive=True).quantity(thickness))
    return dict(zip(layers, pairwise(accumulate(radii, initial=0.0)), strict=True))


def point(mesh: Mesh, span: tuple[float, float], share: float) -> list[float]:
    """A share of the way out through a layer, halfway along the fibre."""
    radius = span[0] + (span[1] - span[0]) * min(max(share, INSET), 1 - INSET)
    return [radius, *[0.0] * (mesh.dim - 2), mesh.points[:, -1].max() / 2]


def crossing(x: np.ndarray, y: np.ndarray, level: float) -> float | None:
    """Where y first reaches the level."""
    above = np.flatnonzero(y >= level)
    if not len(above):
        return None
    around = slice(max(above[0] - 1, 0), above[0] + 1)
    return float(np.interp(level, y[around], x[around]))


def solved(case: Case, mesh: Mesh, changes: dict[str, Any]) -> Result:
    return fem_oven.solve(fem_oven.build_model(case.replace(changes), mesh))


@dataclass(frozen=True)
class Cure:
    """The state when the coating's inner face reaches its target."""

    time: float  # s
    depth_share: float  # of the fibre, still under its limit
    volume_share: float
    profiles: dict[str, tuple[np.ndarray, np.ndarray]]  # radii and temperatures, by layer
    result: Result


def cure(case: Case, mesh: Mesh, coating: str, target: float, limit: float) -> Cure | None:
    """Run the case as it stands. None if it ends short of the target."""
    layers, shares = spans(case), np.linspace(0, 1, POINTS)
    probes = {
        f"probes.layer_{number}_{k}": point(mesh, span, share)
        for number, span in enumerate(layers.values())
        for k, share in enumerate(shares)
    }
    result = solved(case, mesh, probes)
    read = np.array(list(result.probes.values())[-len(probes) :]).reshape(len(layers), POINTS, -1)
    time = crossing(result.times, read[list(layers).index(coating), 0], target)
    if time is None:
        return None
    then = np.apply_along_axis(lambda history: np.interp(time, result.times, history), 2, read)
    profiles = {n: (np.linspace(*layers[n], POINTS), t) for n, t in zip(layers, then, strict=True)}
    reach = crossing(shares, then[0], limit)
    depth = 1.0 if reach is None else reach
    return Cure(time, depth, depth if mesh.kind == "planar" else depth**2, profiles, result)
