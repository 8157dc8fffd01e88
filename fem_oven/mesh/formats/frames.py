"""Local coordinate systems in which decks place their nodes. Angles are in degrees."""

from dataclasses import dataclass

import numpy as np

from fem_oven.errors import InputError


@dataclass(frozen=True)
class Frame:
    """`form` is R for (x, y, z), C for (r, θ, z), or S for (r, angle from z, angle about z)."""

    origin: np.ndarray
    axes: np.ndarray  # a row each
    form: str = "R"

    def to_global(self, local: np.ndarray) -> np.ndarray:
        first, second, third = local.T
        if self.form == "S":
            polar = np.radians(second)
            first, second, third = first * np.sin(polar), third, first * np.cos(polar)
        if self.form != "R":
            turn = np.radians(second)
            first, second = first * np.cos(turn), first * np.sin(turn)
        return self.origin + np.stack([first, second, third], axis=-1) @ self.axes


GLOBAL = Frame(np.zeros(3), np.eye(3))


def triad(first: np.ndarray, in_plane: np.ndarray, name: str) -> np.ndarray:
    """Right-handed unit axes: along `first`, towards `in_plane`, and normal to both."""
    normal = np.cross(first, in_plane)
    if not np.linalg.norm(normal) > 1e-9 * np.linalg.norm(first) * np.linalg.norm(in_plane):
        raise InputError(f"the points that define {name} lie on one line; correct them")
    axes = np.array([first, np.cross(normal, first), normal])
    return axes / np.linalg.norm(axes, axis=1, keepdims=True)
