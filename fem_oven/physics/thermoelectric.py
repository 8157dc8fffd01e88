"""A thermoelectric module between two surfaces.

At the current I, a couple takes α T_c I − I²R/2 − U ΔT from its cold side and gives
α T_h I + I²R/2 − U ΔT to its hot side. The module itself stores no heat.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from fem_oven.case import thermoelectric as schema
from fem_oven.case.schema import Case
from fem_oven.case.units import ZERO_CELSIUS
from fem_oven.errors import InputError, SolveError, blame
from fem_oven.fem.mesh import Mesh
from fem_oven.fem.region import Region
from fem_oven.physics.term import Instant, Term


@dataclass(frozen=True)
class Module:
    """Stages of like couples, from cold to hot, that all carry one current."""

    seebeck: float  # V/K, of one couple
    resistance: float  # Ω
    conductance: float  # W/K
    couples: tuple[int, ...] = (1,)

    def response(self, current: float) -> tuple[np.ndarray, np.ndarray]:
        """G (W/K) and j (W): the heat drawn from the two sides is G @ [T_c, T_h] − j.

        The plates between stages are eliminated one by one, as each passes on all that it gets.
        """
        peltier, u = self.seebeck * current, self.conductance
        stage = np.array([[u + peltier, -u], [-u, u - peltier]])
        joule = np.full(2, current**2 * self.resistance / 2)
        matrix, source = self.couples[0] * stage, self.couples[0] * joule
        for count in self.couples[1:]:
            pivot = matrix[1, 1] + count * stage[0, 0]
            if pivot <= 0:
                raise SolveError(
                    f"at {current:g} A a plate inside the thermoelectric cascade heats without "
                    "bound; lower the current, or list the couples from the cold stage to the hot"
                )
            link = np.array([matrix[0, 1], count * stage[1, 0]])
            plate = source[1] + count * joule[0]
            matrix = np.diag([matrix[0, 0], count * stage[1, 1]]) - np.outer(link, link) / pivot
            source = np.array([source[0], count * joule[1]]) - link * plate / pivot
        return matrix, source

    def heats(self, current: float, cold: float, hot: float) -> tuple[float, float]:
        """The heat taken from the cold side and the electric power, in W."""
        matrix, source = self.response(current)
        drawn = matrix @ [cold, hot] - source
        return float(drawn[0]), float(-drawn.sum())

    def cop(self, current: float, cold: float, hot: float) -> float:
        cooling, power = self.heats(current, cold, hot)
        return cooling / power

    def _best(self, merit: Callable[[float], float], most: float) -> tuple[float, float]:
        """The current up to `most` with the greatest merit, and that merit."""
        from scipy.optimize import minimize_scalar

        def loss(current: float) -> float:
            try:
                return -merit(current)
            except SolveError:
                return 1e30

        scan = most * np.geomspace(1e-6, 1, 80)
        at = int(np.argmin([loss(current) for current in scan]))
        bounds = scan[max(at - 1, 0)], scan[min(at + 1, len(scan) - 1)]
        found = minimize_scalar(loss, bounds=bounds, options={"xatol": 1e-9 * scan[at]})
        return float(found.x), float(-found.fun)

    def most_cooling(self, cold: float, hot: float) -> tuple[float, float]:
        """The current (A) that takes the most heat from the cold side, and that heat (W)."""
        most = 2 * self.seebeck * max(cold, hot) / self.resistance
        return self._best(lambda current: self.heats(current, cold, hot)[0], most)

    def best_cop(self, cold: float, hot: float) -> tuple[float, float] | None:
        """The most economical current (A) and its COP; None if there is no lift or too much."""
        current, cooling = self.most_cooling(cold, hot)
        if hot <= cold or cooling <= 0:
            return None
        return self._best(lambda current: self.cop(current, cold, hot), current)

    def largest_difference(self, hot: float) -> tuple[float, float]:
        """The current (A) that gives the largest T_h − T_c with no load, and that lift (K)."""

        def lift(current: float) -> float:
            matrix, source = self.response(current)
            if matrix[0, 0] <= 0:
                return -hot
            return hot - (source[0] - matrix[0, 1] * hot) / matrix[0, 0]

        return self._best(lift, self.seebeck * hot / self.resistance)


class Thermoelectric(Term):
    """Each point of a side works against the mean temperature of the other side.

    The totals are thus those of the module at the two means. Its line in the ledger is the
    electric power. A controller scales the current.
    """

    remote = True

    def __init__(self, name: str, case: Case, mesh: Mesh, table: schema.Thermoelectric) -> None:
        with blame(f"{name}.cold"):
            cold = mesh.surface(table.cold)
        with blame(f"{name}.hot"):
            hot = mesh.surface(table.hot)
            if np.isin(hot, cold).any():
                raise InputError("shares faces with 'cold'; name the two sides of the module")
        self.name, self.current = name, table.current
        self.cold, self.hot = Region(mesh, mesh.faces(cold)), Region(mesh, mesh.faces(hot))
        self.module = Module(*table.couple, table.couples)
        self._sides = [(side, side.mass(1 / side.measure)) for side in (self.cold, self.hot)]

    def _state(self, now: Instant) -> tuple[float, float, float]:
        """The current and the mean temperatures of the cold and the hot side."""
        current = now.drive.get(self.name, 1.0) * float(self.current(now.time))
        return current, self.cold.mean(now.temperature), self.hot.mean(now.temperature)

    def add_residual(self, out: np.ndarray, now: Instant) -> float:
        current, *means = self._state(now)
        matrix, source = self.module.response(current)
        drawn = matrix @ means - source
        for k, (side, mass) in enumerate(self._sides):
            nodes, weights = side.shares
            out[nodes] += drawn[k] * weights / side.measure
            out += matrix[k, k] * (mass @ (now.temperature - means[k]))
        return float(-drawn.sum())

    def jacobian(self, now: Instant) -> sparse.csr_array:
        """Each side's own slope, kept positive; the iteration supplies the dense link."""
        floor = 0.1 * self.module.response(0.0)[0][0, 0]
        slopes = self.module.response(self._state(now)[0])[0].diagonal().clip(floor)
        return slopes[0] * self._sides[0][1] + slopes[1] * self._sides[1][1]

    def figures(self, now: Instant) -> dict[str, dict[str, Any]]:
        """How the module runs, and the best that it could do between the same temperatures."""
        current, cold, hot = self._state(now)
        cooling, power = self.module.heats(current, cold, hot)
        strongest, most = self.module.most_cooling(cold, hot)
        thriftiest, best = self.module.best_cop(cold, hot) or (None, None)
        found = {
            "current_A": current,
            "cold_degC": cold - ZERO_CELSIUS,
            "hot_degC": hot - ZERO_CELSIUS,
            "cooling_W": cooling,
            "electric_W": power,
            "cop": cooling / power if current and power > 0 else None,
            "best_cop": best,
            "best_cop_current_A": thriftiest,
            "most_cooling_W": most,
            "most_cooling_current_A": strongest,
        }
        return {"thermoelectric": found}
