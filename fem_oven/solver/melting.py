"""An interior-point path to the solution of a stage with latent heat.

Newton's method cannot see a narrow melting range until it steps across it, and so settles the
quadrature points only a few at a time. Here the molten share f of each point is an unknown,

    T = T_solidus + f × range − a + b,    a f = b (1 − f) = μ,

where a and b are how far the point lies below and above the range. While μ is large the melting
is blurred and every point feels it. As μ falls, all the points settle together.
"""

import numpy as np
from scipy import sparse

from fem_oven.physics.capacity import Storage, Store

BLUR = 3.0  # K, the first μ
SHARP = 1e-12  # the last μ, over the melting range; it leaves f right to 10⁻⁶


class _Body:
    """f and 1 − f as `shares`, and a and b as `gaps`, at each quadrature point."""

    def __init__(self, store: Store, temperature: np.ndarray) -> None:
        assert store.enthalpy.melting
        self.region, self.enthalpy = store.region, store.enthalpy
        self.solidus, self.range, self.latent = store.enthalpy.melting
        above = self.region.values @ temperature - self.solidus - self.range / 2
        lean = above / (2 * BLUR + np.hypot(above, 2 * BLUR))
        self.shares = np.array([1 + lean, 1 - lean]) / 2
        self.gaps = BLUR / self.shares

    @property
    def blur(self) -> float:
        return float((self.shares * self.gaps).mean())

    def linearise(self, temperature: np.ndarray, cut: float) -> tuple[np.ndarray, np.ndarray]:
        """What the blur adds to H, and the capacity, on the way to `cut` times today's μ."""
        local = self.region.values @ temperature
        above = local - self.solidus
        self.aims = max(cut * self.blur, SHARP * self.range / 2) / self.shares
        self.width = self.range + (self.gaps / self.shares).sum(axis=0)
        self.lag = above - self.range * self.shares[0] + self.aims[0] - self.aims[1]
        extra = self.shares[0] + self.lag / self.width - (above / self.range).clip(0, 1)
        inside = abs(above - self.range / 2) < self.range / 2 + 1e-9
        sensible = self.enthalpy.capacity(np.where(inside, self.solidus - 1e-6, local))
        return self.latent * extra, sensible + self.latent / self.width

    def direct(self, step: np.ndarray) -> float:
        """Follow a step of the temperatures; return the part of it that keeps all positive."""
        melted = (self.lag + self.region.values @ step) / self.width
        self.share_steps = np.array([melted, -melted])
        self.gap_steps = self.aims - self.gaps * (1 + self.share_steps / self.shares)
        fall = -min((self.share_steps / self.shares).min(), (self.gap_steps / self.gaps).min())
        return 0.99 / max(fall, 0.99)

    def advance(self, part: float) -> None:
        self.shares += part * self.share_steps
        self.gaps += part * self.gap_steps


class MeltingPath:
    def __init__(self, storage: Storage, temperature: np.ndarray) -> None:
        self.bodies = [
            _Body(store, temperature) for store in storage.variable if store.enthalpy.melting
        ]
        self.others = [store for store in storage.variable if not store.enthalpy.melting]
        self.storage, self.cut = storage, 0.3

    @property
    def sharp(self) -> bool:
        return all(body.blur < SHARP * body.range for body in self.bodies)

    def linearise(self, temperature: np.ndarray) -> tuple[np.ndarray, sparse.csr_array]:
        """What the blur adds to the nodes' heat in J, and their capacity in J/K."""
        heat, capacity = np.zeros(len(temperature)), self.storage.capacity(temperature, self.others)
        for body in self.bodies:
            extra, slope = body.linearise(temperature, self.cut)
            heat += body.region.load(extra)
            capacity = capacity + body.region.mass(slope)
        return heat, capacity

    def advance(self, step: np.ndarray) -> float:
        """Take as much of this step of the temperatures as may be taken, and return that part."""
        part = min(body.direct(step) for body in self.bodies)
        for body in self.bodies:
            body.advance(part)
        self.cut = min(max((1 - part) ** 2, 0.03), 0.5)  # after a short step, ask for less
        return part
