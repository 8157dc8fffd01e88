"""The exchange areas of an enclosure: computed, checked for leaks, closed and cached."""

import logging
from dataclasses import dataclass

import numpy as np

from fem_oven.cache import Arrays, cached
from fem_oven.errors import InputError
from fem_oven.mesh.mesh import describe
from fem_oven.radiation.closure import close
from fem_oven.radiation.patches import cluster, ray_counts
from fem_oven.radiation.scene import Scene
from fem_oven.storage import cache_path

log = logging.getLogger(__name__)

METHOD = "4"  # part of the cache key: raise it whenever the numbers would change


@dataclass(frozen=True, eq=False)
class Exchange:
    """S_ij = A_i F_ij in m² between patches: symmetric, and each row plus `escaped` sums to A_i."""

    matrix: np.ndarray
    escaped: np.ndarray
    patch: np.ndarray  # of each facet
    areas: np.ndarray
    raw_closure: float  # area-weighted mean of |Σ_j F_ij − 1| before the rows were closed
    rays: int


def _refuse_leak(scene: Scene, share: float, ray: np.ndarray) -> None:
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
    raise InputError(
        f"the enclosure leaks {100 * share:.3g} % of its radiation: a ray from {place(start)} "
        f"{fate}; list the missing surface, or give 'ambient' if it is meant to be open"
    )


def _compute(scene: Scene, accuracy: float, closed: bool) -> Arrays:
    from fem_oven.radiation.contour import exact_exchange
    from fem_oven.radiation.rays import trace_exchange

    triangles, patch = scene.triangles(accuracy), cluster(scene)
    areas = np.bincount(patch, scene.areas)
    exact = exact_exchange(scene, triangles, ray_counts(scene, patch, accuracy).sum())
    # With every pair exact, rays only look for leaks.
    scouting = exact is not None and not np.isnan(exact).any()
    counts = ray_counts(scene, patch, max(accuracy, 1e-2) if scouting else accuracy)
    tally = trace_exchange(triangles, patch, areas, counts, scene.kind == "planar")
    matrix, escaped = tally.exchange, tally.escaped
    if scene.solid:  # the covered part of a face exchanges nothing
        matrix[np.diag_indices_from(matrix)] += tally.buried
    else:
        escaped += tally.buried
    leak = escaped.sum() / areas.sum()
    if closed and (leak > accuracy / 10 or (escaped / areas).max() > max(0.02, accuracy)):
        _refuse_leak(scene, leak, tally.leak[np.argmax(escaped / areas)])
    wanted = areas
    if exact is not None:
        known = ~np.isnan(exact)
        exact[~known], matrix[known] = 0, 0
        wanted = areas - exact.sum(axis=1)
        if scene.solid:
            matrix[np.diag_indices_from(matrix)] += tally.buried
        if not closed:  # where nothing is sampled, whatever is left escapes
            escaped = np.where(matrix.any(axis=1), escaped, wanted.clip(0))
    raw_closure = abs(matrix.sum(axis=1) + escaped * (not closed) - wanted).sum() / areas.sum()
    escaped *= not closed
    close(matrix, escaped, wanted)
    if exact is not None:
        matrix += exact
    filled = np.triu(matrix != 0)
    return {
        "filled": np.packbits(filled),
        "values": matrix[filled],
        "escaped": escaped,
        "patch": patch,
        "figures": np.array([raw_closure, counts.sum(), tally.buried.sum() / areas.sum()]),
    }


def exchange_areas(scene: Scene, accuracy: float, closed: bool) -> Exchange:
    """From the cache if this geometry was seen before. A leak in a closed enclosure is an error."""
    content = [scene.points[block.nodes].tobytes() for block in scene.faces + scene.obstacles]
    settings = (METHOD, accuracy, closed, scene.kind, dict(scene.mirrors), scene.solid)
    content += [scene.surface.tobytes(), scene.areas.astype(np.float32).tobytes()]
    entry = cache_path("viewfactors", repr(settings), *content)
    stored = cached(entry, lambda: _compute(scene, accuracy, closed))
    areas = np.bincount(stored["patch"], scene.areas)
    count = len(areas)
    matrix = np.zeros((count, count))
    filled = np.unpackbits(stored["filled"], count=count**2).reshape(count, count).view(bool)
    matrix[filled] = matrix.T[filled] = stored["values"]
    matrix[np.diag_indices(count)] += areas - matrix.sum(axis=1) - stored["escaped"]
    raw_closure, rays, buried = stored["figures"]
    if scene.solid and buried > 1e-3:
        log.warning(
            "%.2g %% of an enclosure's area is covered by other bodies and does not radiate.",
            100 * buried,
        )
    return Exchange(matrix, stored["escaped"], stored["patch"], areas, raw_closure, int(rays))
