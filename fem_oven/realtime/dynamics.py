"""Rates and Jacobians of the reduced equations, for the state x = [z, controller states]."""

import numpy as np

from .equations import Equations
from .laws import stream

NUDGE = 1e-5  # K, for the slopes of a controller


class Dynamics:
    """One for each run. Its inputs follow the straight line that `follow` last set."""

    def __init__(self, equations: Equations) -> None:
        self.equations, self.modes = equations, equations.modes
        gains, (count, modes, width) = equations.gains, equations.linear.shape
        self.scale = np.ones(len(gains))  # on each gain: what a soft sensor has learnt
        self._stack = equations.linear.reshape(-1, width)
        self._slopes = equations.linear[:, :, :modes].reshape(count, -1)
        self._parts = np.zeros((len(gains), modes))
        self._parts[count : count + len(equations.sources)] = equations.sources
        self._linear = self._parts[:count].reshape(-1)
        self._sampled = list(enumerate(equations.sampled, len(gains) - len(equations.sampled)))
        self._places = np.array([gain.input for gain in gains])
        self._powers = np.array([gain.power for gain in gains])
        self._streams = [(k, gain.saturation) for k, gain in enumerate(gains) if gain.saturation]
        # Each gain's drive is one of [1, heating of zone 0, cooling of zone 0, ...].
        sides = [side for zone in equations.zones for side in (zone.heater, zone.cooler)]
        number = {load: k for k, side in enumerate(sides, 1) for load in side}
        self._drives = np.array([number.get(gain.load, 0) for gain in gains])
        self._drive_powers = np.array([gain.drive_power for gain in gains])
        self._y = np.ones(width)
        self._offset, self._inverse = np.zeros(modes), np.eye(modes)

    def follow(self, time: float, inputs: np.ndarray, slopes: np.ndarray | None = None) -> None:
        self._line = time, inputs, slopes
        self._set(inputs)

    def _set(self, inputs: np.ndarray) -> None:
        self._y[self.modes : -1] = inputs
        gains = self._y[self._places] ** self._powers
        for k, saturation in self._streams:
            gains[k] = stream(gains[k], saturation)
        self._gains = gains * self.scale

    def coordinates(self, state: np.ndarray, time: float) -> np.ndarray:
        """y, in a buffer that the next call overwrites."""
        start, inputs, slopes = self._line
        if slopes is not None:
            self._set(inputs + (time - start) * slopes)
        self._y[: self.modes] = state[: self.modes]
        if self.equations.stored:
            self._unstore(state[: self.modes])
        return self._y

    def heat(self, y: np.ndarray) -> np.ndarray:
        """z."""
        return sum((part(y) for part in self.equations.stored), y[: self.modes].copy())

    def _refresh(self, y: np.ndarray) -> None:
        slopes = (part.jacobian(y) for part in self.equations.stored)
        self._inverse = np.linalg.inv(sum(slopes, np.eye(self.modes)))

    def _unstore(self, heat: np.ndarray) -> None:
        """Damped Newton steps for the amplitudes that hold this heat; NaN if there are none."""
        y, amplitudes = self._y, self._y[: self.modes]
        amplitudes -= self._offset
        miss = self.heat(y) - heat
        size, small = miss.dot(miss), 1e-18 * heat.dot(heat)
        for _ in range(50):
            if not size > small:
                break
            change, before = self._inverse.dot(miss), size
            amplitudes -= change
            for _ in range(6):
                miss = self.heat(y) - heat
                if (size := miss.dot(miss)) < before:
                    break
                change /= 2
                amplitudes += change
            if size > 0.01 * before:
                self._refresh(y)
        if size <= small:
            self._offset = heat - amplitudes
        else:
            amplitudes[:] = np.nan

    def _arguments(self, state: np.ndarray, y: np.ndarray) -> list[list[float]]:
        own = state[self.modes :].tolist()
        return [
            [float(y[zone.setpoint]), float(zone.probe.dot(y)), *own[2 * k : 2 * k + 2]]
            for k, zone in enumerate(self.equations.zones)
        ]

    def actions(self, state: np.ndarray, y: np.ndarray) -> list[list[float]]:
        if not self.equations.zones:
            return []
        pairs = zip(self.equations.zones, self._arguments(state, y), strict=True)
        return [zone.act(*arguments) for zone, arguments in pairs]

    def _driven(self, outputs: list[float]) -> np.ndarray:
        drives = [1.0]
        for output in outputs:
            drives += (output, 0.0) if output > 0 else (0.0, -output)
        return self._gains * np.array(drives)[self._drives] ** self._drive_powers

    def _evaluate(self, y: np.ndarray) -> np.ndarray:
        self._stack.dot(y, self._linear)
        for row, part in self._sampled:
            self._parts[row] = part(y)
        return self._parts

    def contributions(self, state: np.ndarray, time: float) -> np.ndarray:
        """What each part adds to dz/dt."""
        y = self.coordinates(state, time)
        return self._driven([a[0] for a in self.actions(state, y)])[:, None] * self._evaluate(y)

    def rate(self, state: np.ndarray, time: float) -> np.ndarray:
        y = self.coordinates(state, time)
        if not self.equations.zones:
            return self._gains.dot(self._evaluate(y))
        actions = self.actions(state, y)
        heating = self._driven([action[0] for action in actions]).dot(self._evaluate(y))
        return np.concatenate([heating, [rate for action in actions for rate in action[1:]]])

    def jacobian(self, state: np.ndarray, time: float) -> np.ndarray:
        y, modes, zones = self.coordinates(state, time), self.modes, self.equations.zones
        actions = self.actions(state, y)
        outputs = [action[0] for action in actions]
        gains = self._driven(outputs) if zones else self._gains
        matrix = gains[: len(self._slopes)].dot(self._slopes).reshape(modes, modes)
        for row, part in self._sampled:
            if gains[row]:
                matrix += gains[row] * part.jacobian(y)
        if zones:
            inner, matrix, parts = matrix, np.zeros((len(state),) * 2), self._evaluate(y)
            matrix[:modes, :modes] = inner
            for k, arguments in enumerate(self._arguments(state, y)):
                own = slice(modes + 2 * k, modes + 2 * k + 2)
                nudged = [
                    zones[k].act(*row) for row in (arguments + NUDGE * np.eye(4)[1:]).tolist()
                ]
                local = (np.array(nudged) - actions[k]).T / NUDGE
                slopes = np.zeros((3, len(state)))
                slopes[:, :modes], slopes[:, own] = (
                    local[:, :1] * zones[k].probe[:modes],
                    local[:, 1:],
                )
                matrix[own] = slopes[1:]
                if local[0].any():
                    nudge = np.copysign(1e-7, outputs[k])
                    more = self._driven([*outputs[:k], outputs[k] + nudge, *outputs[k + 1 :]])
                    matrix[:modes] += (more - gains).dot(parts)[:, None] * (slopes[0] / nudge)
        if self.equations.stored:
            self._refresh(y)
            matrix[:, :modes] = matrix[:, :modes].dot(self._inverse)
        return matrix

    def by_state(self, rows: np.ndarray) -> np.ndarray:
        """How the temperatures `rows @ y` change with z, near the last Jacobian's state."""
        rows = rows[:, : self.modes]
        return rows @ self._inverse if self.equations.stored else rows
