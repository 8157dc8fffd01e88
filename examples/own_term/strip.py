"""A term of your own: a direct current heats a strip, and carries heat along it.

The heat per volume is ρ J² − μ J·∇T. The second part, the Thomson effect, makes one half of the
strip hotter than the other. No table of a case can state it, since it depends on the gradient.
"""

from pathlib import Path
from typing import Any

from skfem import LinearForm
from skfem.helpers import grad

import fem_oven

RESISTIVITY = 2e-7  # ρ in Ω m, assumed
THOMSON = -2e-5  # μ in V/K, assumed
CURRENT = 1.2e7  # J in A/m², along x
OFF = 100.0  # s


@LinearForm
def steady_current(v: Any, w: Any) -> Any:
    return (RESISTIVITY * CURRENT**2 - THOMSON * CURRENT * grad(w.T)[0]) * v


@LinearForm
def switched_current(v: Any, w: Any) -> Any:
    return (w.t < OFF) * steady_current.form(v, w)


case = fem_oven.load_case(Path(__file__).with_name("strip.toml"))
mesh = fem_oven.load_mesh(case)

always = fem_oven.UserTerm("current", steady_current, body="strip")
steady = fem_oven.solve(fem_oven.build_model(case.replace({"time": None}), mesh, terms=[always]))
for name, kelvin in steady.probes.items():
    print(f"Steady, {name}: {kelvin[-1] - 273.15:.1f} °C")

pulse = fem_oven.UserTerm("current", switched_current, body="strip", jumps=[OFF])
transient = fem_oven.solve(fem_oven.build_model(case, mesh, terms=[pulse]))
print(
    f"The pulse brings in {transient.energies['user.current'][-1] / 1e3:.0f} kJ a metre of width."
)
