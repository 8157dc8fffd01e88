"""Stored heat: H(T) = ∫ ρ c dT + ρ L f(T) in J/m³, with f the molten share.

Stepping H itself, not ρ c dT/dt, conserves energy however sharply the capacity varies.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from fem_oven.case.materials import Material
from fem_oven.fem.region import Region
from fem_oven.physics.integral import Integral, knots_of


class Melting(NamedTuple):
    solidus: float  # K
    range: float  # K
    heat: float  # J/m³


class Enthalpy(Integral):
    """A material's H(T), zero at 0 K."""

    def __init__(self, material: Material) -> None:
        density, specific_heat = material.density, material.specific_heat
        assert density and specific_heat
        latent = material.latent_heat
        self.constant = not (density.depends or specific_heat.depends or latent)
        knots = knots_of((density, specific_heat))

        def capacity(at: np.ndarray) -> np.ndarray:
            per_mass = specific_heat(0.0, at)
            if latent:
                melting = (at > latent.solidus) & (at < latent.liquidus)
                per_mass = per_mass + melting * latent.value / (latent.liquidus - latent.solidus)
            return density(0.0, at) * per_mass

        self.melting: Melting | None = None
        if latent:
            knots = np.append(knots, [latent.solidus, latent.liquidus])
            span = latent.liquidus - latent.solidus
            heat = latent.value * abs(float(density(0.0, latent.solidus + span / 2)))
            self.melting = Melting(latent.solidus, span, heat)
        super().__init__(capacity, knots, 0.0)

        # The factor by which melting, or a peak of c(T), raises the capacity over that nearby.
        at = np.append(self.knots[1:], (self.knots[1:-1] + self.knots[2:]) / 2)
        around = np.maximum(self.slope(0.9 * at), self.slope(1.1 * at))
        self.contrast = float((self.slope(at) / around).max())
        if latent:
            sensible = float(specific_heat(0.0, latent.solidus))
            self.contrast = max(self.contrast, 1 + latent.value / span / sensible)

    def capacity(self, temperature: np.ndarray) -> np.ndarray:
        """dH/dT in J/(m³ K)."""
        return self.slope(temperature)


class Storage:
    """The heat that the nodes hold, ∫ H φᵢ in J."""

    def __init__(self, parts: list[tuple[Region, Enthalpy]], nodes: int) -> None:
        self.variable = [(region, enthalpy) for region, enthalpy in parts if not enthalpy.constant]
        self.contrast = max((enthalpy.contrast for _, enthalpy in parts), default=1.0)
        self.matrix = sum(
            (region.mass(enthalpy.starts[0]) for region, enthalpy in parts if enthalpy.constant),
            sparse.csr_array((nodes, nodes)),
        )

    def heat(self, temperature: np.ndarray) -> np.ndarray:
        heat = self.matrix @ temperature
        for region, enthalpy in self.variable:
            heat += region.load(enthalpy(region.values @ temperature))
        return heat

    def capacity(self, temperature: np.ndarray) -> sparse.csr_array:
        """Its derivative, J/K."""
        return sum(
            (region.mass(h.capacity(region.values @ temperature)) for region, h in self.variable),
            self.matrix,
        )
