"""Materials as tables of temperature."""

from collections.abc import Iterable, Iterator

import numpy as np

from fem_oven.case.functions import Function, Table
from fem_oven.case.materials import Material
from fem_oven.exchange.calculix.cells import line
from fem_oven.physics.conduction import tensor

SAMPLED = np.geomspace(4, 4000, 400)  # K, where a formula is tabulated
ROOM = 293.15


def _temperatures(functions: Iterable[Function], curved: bool = False) -> np.ndarray:
    """Where linear interpolation needs values to follow these functions."""
    parts = [np.array([ROOM]), *[SAMPLED] * curved]
    varying = [function for function in functions if function.depends]
    for function in varying:
        if isinstance(function, Table):
            parts += [np.array(function.knots) - shift for shift in (0, 1e-3)[: 1 + function.step]]
        else:
            parts.append(SAMPLED)
    at = np.unique(np.concatenate(parts))
    for function in varying:
        values = function(0.0, at)
        at = at[np.isfinite(values) & (values > 0)]
    return at


def material_cards(material: Material, dim: int, transient: bool) -> Iterator[str]:
    rows = material.conductivity
    kind = "ANISO" if len(rows) > 1 else "ORTHO" if len(rows[0]) > 1 else "ISO"
    yield f"*CONDUCTIVITY, TYPE={kind}"
    for temperature in _temperatures(rows[0]):
        k = np.eye(3) * float(rows[0][0](0.0, temperature))
        k[:dim, :dim] = tensor(rows, dim, temperature)
        entries = k[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]
        yield line(*entries[: {"ISO": 1, "ORTHO": 3, "ANISO": 6}[kind]], temperature)
    density, specific_heat = material.density, material.specific_heat
    if transient and density and specific_heat:
        # Only ρc matters, so whatever the density does goes into the specific heat.
        at = _temperatures(
            [density, specific_heat], bool(density.depends and specific_heat.depends)
        )
        reference = float(density(0.0, at[abs(at - ROOM).argmin()]))
        yield from ("*DENSITY", line(reference), "*SPECIFIC HEAT")
        for t in at:
            yield line(float(density(0.0, t) * specific_heat(0.0, t)) / reference, t)
