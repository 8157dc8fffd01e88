"""Three problems with known answers, solved by the code that the study uses."""

from typing import Any

import numpy as np

import fem_oven

from .face import stress_under
from .section import Profile

# ρcV T′ = (kT′)′ − 2εσ(T⁴ − 300⁴)/b, converged as a boundary-value problem.
BARE = {0.005: 936.94, 0.01: 728.25, 0.02: 554.25, 0.05: 395.23, 0.1: 329.56}
BARE_FLUX = 7.298e6
MODULUS, RATIO, EXPANSION = 150e9, 0.22, 4e-6


def _row(name: str, found: float, known: float, limit: float, unit: str = "%") -> dict[str, Any]:
    error = float(found - known if unit == "K" else 100 * (found / known - 1))
    row = {"check": name, "computed": float(found), "known": known, "error": error}
    return row | {"limit": limit, "unit": unit, "passed": abs(error) <= limit}


def bare_ribbon() -> list[dict[str, Any]]:
    profile = Profile(fem_oven.solve(fem_oven.load_case("web/bare")))
    rows = [
        _row(f"T at {100 * y:g} cm (K)", profile.temperature(y), known, 0.5, "K")
        for y, known in BARE.items()
    ]
    return [*rows, _row("front flux (W/m²)", profile.front_flux, BARE_FLUX, 0.5)]


def plate() -> list[dict[str, Any]]:
    """A plate of 2 × 10 cm under a parabolic temperature, then warmed between two hinges."""
    constants = {"youngs_modulus": MODULUS, "poissons_ratio": RATIO, "expansion": EXPANSION}
    changes: dict[str, Any] = {f"materials.silicon.{k}": v for k, v in constants.items()}
    half, curvature = 0.01, 1e5
    changes |= {"mesh.parameters.width": 2 * half, "stress": {"reference_temperature": "300 K"}}
    case = fem_oven.load_case("web/face", changes | {"probes": {}})
    mesh = fem_oven.load_mesh(case)

    def stress_of(field: np.ndarray, **supports: list[str]) -> Any:
        tables = {name: {"surface": name, "fix": fix} for name, fix in supports.items()}
        return stress_under(case, mesh, field, {"stress.support": tables})

    y = mesh.points[:, 1]
    middle, edge = stress_of(300 + curvature * y**2 / 2).at([[0, 0.05], [half, 0.05]])[:, 1]
    closed_form = MODULUS * half**2 * EXPANSION * curvature / 6
    warmed = stress_of(301 + 0 * y, front=["y", "z"], end=["y", "z"], edges=["z"])
    euler = np.pi**2 * MODULUS / (12 * (1 - RATIO**2)) * (mesh.thickness / (2 * half)) ** 2
    k = fem_oven.buckling(warmed).factor * MODULUS * EXPANSION / euler
    return [
        _row("ribbon's closed form, middle (Pa)", middle, closed_form, 1),
        _row("ribbon's closed form, edge (Pa)", edge, -2 * closed_form, 1),
        _row("buckling coefficient of a simply supported plate", k, 4.0, 1),
    ]
