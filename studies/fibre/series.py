"""The exact temperature of an insulated, layered slab or cylinder under constant heating.

With C = ρc, the rise is t ∫q/∫C + Σ (∫q φ/∫C φ²) φ(r) (1 − exp(−μ² t))/μ², over the modes
(k r^m φ′)′ = −μ² C r^m φ. At a contact the flux k φ′ is continuous and φ jumps by k φ′/h.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

MODES = 150


@dataclass(frozen=True)
class Layer:
    inner: float  # m
    outer: float
    conductivity: float
    capacity: float  # ρc, J/(m³ K)
    heating: float  # W/m³
    contact: float = math.inf  # to the layer inside it, W/(m² K)

    @property
    def slowness(self) -> float:
        """A mode's wavenumber here, over μ."""
        return math.sqrt(self.capacity / self.conductivity)


class Series:
    def __init__(self, layers: list[Layer], round: bool) -> None:
        self.layers, self.round = layers, round
        self.roots = self._roots()
        self.amplitudes = self._march(self.roots)[0]
        places, weights = special.roots_legendre(2 * MODES)
        heat = capacity = 0.0
        forcing, norm = np.zeros((2, len(self.roots)))
        for index, layer in enumerate(layers):
            half = (layer.outer - layer.inner) / 2
            r = layer.inner + half * (1 + places)
            volume, modes = half * weights * r**round, self._modes(index, r)
            heat += layer.heating * volume.sum()
            capacity += layer.capacity * volume.sum()
            forcing += layer.heating * volume @ modes
            norm += layer.capacity * volume @ modes**2
        self.rate, self.weights = heat / capacity, forcing / norm / self.roots**2

    def _waves(self, x: np.ndarray) -> tuple[np.ndarray, ...]:
        """The two solutions, and their slopes."""
        if self.round:
            x = np.maximum(x, 1e-100)  # keeps Y finite on the axis, where it has no weight
            return special.j0(x), special.y0(x), -special.j1(x), -special.y1(x)
        return np.cos(x), np.sin(x), -np.sin(x), np.cos(x)

    def _march(self, mu: np.ndarray) -> tuple[list[tuple[np.ndarray, np.ndarray]], np.ndarray]:
        """From the middle out: each layer's two amplitudes, and the flux left at the outside."""
        amplitudes = []
        a, b, value, flux = np.ones_like(mu), 0 * mu, 0 * mu, 0 * mu
        for layer in self.layers:
            wavenumber = mu * layer.slowness
            if layer.inner:
                value, slope = value + flux / layer.contact, flux / layer.conductivity / wavenumber
                u, v, du, dv = self._waves(wavenumber * layer.inner)
                wronskian = u * dv - v * du
                a, b = (value * dv - slope * v) / wronskian, (slope * u - value * du) / wronskian
            amplitudes.append((a, b))
            u, v, du, dv = self._waves(wavenumber * layer.outer)
            value, flux = a * u + b * v, layer.conductivity * wavenumber * (a * du + b * dv)
        return amplitudes, flux

    def _roots(self) -> np.ndarray:
        """A fine scan, as a weak contact leaves the layers' own modes close together."""
        spacing = math.pi / sum(x.slowness * (x.outer - x.inner) for x in self.layers)
        scan = spacing * np.append(np.geomspace(1e-6, 0.5, 500), np.arange(0.51, MODES, 0.004))
        signs = np.sign(self._march(scan)[1])
        at = np.flatnonzero(signs[1:] != signs[:-1])
        low, high = scan[at], scan[at + 1]
        for _ in range(45):
            middle = (low + high) / 2
            short = np.sign(self._march(middle)[1]) == signs[at]
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return low

    def _modes(self, index: int, r: np.ndarray) -> np.ndarray:
        a, b = self.amplitudes[index]
        u, v, _, _ = self._waves(np.outer(r, self.roots) * self.layers[index].slowness)
        return a * u + b * v

    def rise(self, index: int, r: np.ndarray | float, time: float) -> np.ndarray:
        """In K, at places in the layer of that index."""
        growth = -np.expm1(-(self.roots**2) * time)
        return self.rate * time + self._modes(index, np.atleast_1d(r)) @ (self.weights * growth)
