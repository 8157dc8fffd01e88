"""Radiation that leaves an enclosure which is said to be closed."""

from typing import TYPE_CHECKING

import numpy as np

from fem_oven.errors import InputError
from fem_oven.fem.mesh import describe
from fem_oven.radiation.scene import Scene

if TYPE_CHECKING:  # a case without rays need not load the compiler
    from fem_oven.radiation.rays import Round

FACET_ALLOWANCE = 0.02  # the share that one facet may lose, if the accuracy asks for no less


def in_words(scene: Scene, ray: np.ndarray) -> str:
    """Where an escaped ray starts and what becomes of it."""

    def place(point: np.ndarray) -> str:
        if scene.kind == "axisymmetric":
            return describe(np.array([np.hypot(point[0], point[2]), point[1]]))
        return describe(point[: scene.points.shape[1]])

    start, end = ray
    length = np.linalg.norm(end - start)
    heading = describe(((end - start) / length).round(2))[:-2]
    fate = f"escapes in the direction {heading}"
    if length < 1e6 * np.ptp(scene.points):
        fate = f"lands at {place(end)} on a face that the enclosure does not list"
    return f"a ray from {place(start)} {fate}"


def worst_leak(scene: Scene, cast: "Round", accuracy: float) -> np.ndarray:
    """An escaped ray of the facet that loses most. More than a small hole is an error."""
    shares, share = cast.escaped / scene.areas, cast.escaped.sum() / scene.areas.sum()
    ray = cast.leak[shares.argmax()]
    if share > accuracy / 10 or shares.max() > max(FACET_ALLOWANCE, accuracy):
        raise InputError(
            f"the enclosure leaks {100 * share:.3g} % of its radiation: {in_words(scene, ray)}; "
            "list the missing surface, or give 'ambient' if it is meant to be open"
        )
    return ray
