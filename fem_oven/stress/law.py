"""Isotropic thermoelasticity: σ = λ tr(ε) I + 2μ ε − β θ I, with θ = ∫ α dT from the reference."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from skfem import BilinearForm, DiscreteField
from skfem.helpers import ddot, eye, sym_grad, trace

from fem_oven.case.expressions import Expression
from fem_oven.case.functions import Function, Table
from fem_oven.fem.forms import pointwise

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)


@BilinearForm
def elasticity(u: Any, v: Any, w: Any) -> Any:
    """∫ (λ tr ε(u) I + 2μ ε(u)) : ε(v)."""
    strain = sym_grad(u)
    return ddot(w.lame * eye(trace(strain), len(strain)) + 2 * w.shear * strain, sym_grad(v))


def _at(function: Function, temperature: np.ndarray) -> np.ndarray:
    values = np.broadcast_to(function(0.0, temperature), temperature.shape)
    if isinstance(function, Expression):
        function.check(values, 0.0)
    return values


@dataclass(frozen=True)
class Law:
    youngs_modulus: Function
    poissons_ratio: float
    expansion: Function
    reference: float  # K, where θ = 0
    plane_stress: bool

    @property
    def moduli(self) -> tuple[float, float, float]:
        """λ, μ and β over Young's modulus."""
        nu = self.poissons_ratio
        beta = 1 / (1 - nu) if self.plane_stress else 1 / (1 - 2 * nu)
        return nu * beta / (1 + nu), 0.5 / (1 + nu), beta

    @cached_property
    def tensor(self) -> np.ndarray:
        """The form over Young's modulus for each ∂uᵢ/∂xⱼ and ∂vₖ/∂xₗ, as (i, j, k, l)."""
        modes = [DiscreteField(grad=unit) for unit in np.eye(9).reshape(9, 3, 3, 1, 1)]
        lame, shear, _ = self.moduli
        return pointwise(elasticity, np.ones(1), modes, lame=lame, shear=shear).reshape(3, 3, 3, 3)

    def modulus(self, temperature: np.ndarray) -> np.ndarray:
        return _at(self.youngs_modulus, temperature)

    def thermal_strain(self, temperature: np.ndarray) -> np.ndarray:
        """Exact for constants, tables and polynomials up to the fifth degree."""
        if not self.expansion.depends:
            return self.expansion() * (temperature - self.reference)

        def integral(start: np.ndarray, end: np.ndarray) -> np.ndarray:
            half = (end - start) / 2
            inside = start[..., None] + half[..., None] * (1 + _NODES)
            return half * (_at(self.expansion, inside) @ _WEIGHTS)

        ends = np.append(temperature, self.reference)
        knots = self.expansion.knots if isinstance(self.expansion, Table) else ()
        grid = np.union1d(np.linspace(ends.min(), ends.max(), 200), knots)
        below = np.searchsorted(grid, ends, side="right") - 1
        strain = np.append(0, np.cumsum(integral(grid[:-1], grid[1:])))[below]
        strain += integral(grid[below], ends)
        return (strain[:-1] - strain[-1]).reshape(temperature.shape)
