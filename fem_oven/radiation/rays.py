"""Exchange areas from quasi-random rays, which makes shadows free."""

from dataclasses import dataclass
from threading import Lock

import numpy as np

from fem_oven.compiled import kernel, on_all_cores
from fem_oven.radiation import bvh
from fem_oven.radiation.lanes import take_lowest
from fem_oven.radiation.scene import OBSTACLE, Triangles
from fem_oven.radiation.tracing import trace

BATCH = 1 << 14
BITS = 40


def _sobol_directions() -> np.ndarray:
    """Direction numbers of the first four dimensions of Sobol's sequence, as (bit, dimension)."""
    columns = [[1] * BITS]
    for start, taps in (([1], [1]), ([1, 3], [1, 2]), ([1, 3, 1], [2, 3])):
        numbers = list(start)
        while len(numbers) < BITS:
            new = numbers[-len(start)]
            for tap in taps:
                new ^= numbers[-tap] << tap
            numbers.append(new)
        columns.append(numbers)
    return np.array(columns).T << np.arange(BITS - 1, -1, -1)[:, None]


def _coherent(directions: np.ndarray, bits: int) -> np.ndarray:
    """Another basis for the first 2^bits points, in which successive rays head nearly alike.

    Neighbours then take the same way through the tree, which the processor foresees.
    """
    basis = directions[:bits].copy()
    for done, last in enumerate(range(bits - 1, -1, -1)):
        # Leave each leading digit of the two angles to a basis vector that seldom changes.
        having = np.flatnonzero(basis[: last + 1, done % 2] >> (BITS - 1 - done // 2) & 1)
        basis[having[:-1]] ^= basis[having[-1]]
        basis[[having[-1], last]] = basis[[last, having[-1]]]
    return np.vstack([basis, directions[bits:]])


@kernel
def _launch(
    frames: np.ndarray,
    running: np.ndarray,
    starts: np.ndarray,
    directions: np.ndarray,
    shifts: np.ndarray,
    volleys: np.ndarray,
    planar: bool,
    rays: np.ndarray,
) -> None:
    """Rays spread evenly over each patch's triangles, with Lambert's cosine law about each normal.

    A volley is a patch, the number of its first ray, a count, and which basis it takes.
    `running` sums the triangles' shares of their patches.
    """
    ray, unit = 0, 0.5**BITS
    for volley in range(len(volleys)):
        patch, first, basis = volleys[volley, 0], volleys[volley, 1], volleys[volley, 3]
        a, b, c, d = shifts[patch, 0], shifts[patch, 1], shifts[patch, 2], shifts[patch, 3]
        changed = np.uint64(first ^ (first >> 1))
        for number in range(first + 1, first + 1 + volleys[volley, 2]):
            while changed:  # successive Gray codes differ in one bit
                bit, changed = take_lowest(changed)
                a, b = a ^ directions[basis, bit, 0], b ^ directions[basis, bit, 1]
                c, d = c ^ directions[basis, bit, 2], d ^ directions[basis, bit, 3]
            changed = np.uint64(number & -number)
            low, high = starts[patch], starts[patch + 1]
            place = running[low] + (b if planar else c) * unit
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if running[middle] <= place else (low, middle)
            place = min((place - running[low]) / (running[low + 1] - running[low] + 1e-300), 1.0)
            if planar:  # a segment's two triangles make one strip; take the middle of it
                u, v, across, along = place, 0.5, 2 * a * unit - 1, 0.0
            else:
                u, v = np.sqrt(place) * (1 - d * unit), np.sqrt(place) * d * unit
                sine, angle = np.sqrt(a * unit), 2 * np.pi * b * unit
                across, along = sine * np.cos(angle), sine * np.sin(angle)
            up = np.sqrt(max(0.0, 1 - across**2 - along**2))
            for k in range(3):
                rays[ray, k] = frames[low, 0, k] + u * frames[low, 1, k] + v * frames[low, 2, k]
                rays[ray, k + 3] = (
                    across * frames[low, 3, k] + along * frames[low, 4, k] + up * frames[low, 5, k]
                )
            ray += 1


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True).clip(1e-150)


def _batches(counts: np.ndarray) -> list[np.ndarray]:
    """The volleys, in groups of about BATCH rays."""
    volleys = np.array(
        [
            (patch, first, min(BATCH, count - first), count.bit_length() - 1)
            for patch, count in enumerate(counts.tolist())
            for first in range(0, count, BATCH)
        ]
    )
    return np.split(volleys, np.flatnonzero(np.diff((volleys[:, 2].cumsum() - 1) // BATCH)) + 1)


@dataclass(frozen=True, eq=False)
class Tally:
    """Where each patch's rays ended, as exchange areas in m²."""

    exchange: np.ndarray  # symmetric
    escaped: np.ndarray  # hit nothing, or a face that is not in the enclosure
    buried: np.ndarray  # hit a face from behind
    leak: np.ndarray  # origin and end of one escaped ray of each patch


def trace_exchange(
    triangles: Triangles, patch: np.ndarray, areas: np.ndarray, counts: np.ndarray, planar: bool
) -> Tally:
    """Send `counts` rays from each patch. The result does not depend on the number of cores.

    Rays in both directions estimate each pair. Weighting them by ray density,
    S_ij = (n_ij + n_ji) / (N_i/A_i + N_j/A_j), is reciprocal and has the least variance.
    """
    low, high = triangles.corners.min(axis=(0, 1)), triangles.corners.max(axis=(0, 1))
    centre, size = (low + high) / 2, (high - low).max()
    corners = (triangles.corners - centre) / size
    tree, order = bvh.build(corners)
    n = len(areas)
    owner = np.where(triangles.facet == OBSTACLE, n, patch[triangles.facet])
    # Columns n and n + 1 count escaped and buried rays; MISS reads the last entry.
    column = np.append(np.column_stack([owner[order], np.full(len(order), n + 1)]), n)

    sources = np.arange(0, triangles.sources, 2 if planar else 1)
    sources = sources[np.argsort(owner[sources], kind="stable")]
    origin = corners[sources, 0]
    first, second = corners[sources, 1] - origin, corners[sources, 2] - origin
    normal = np.cross(first, second)
    weight = np.linalg.norm(normal, axis=1, keepdims=True).clip(1e-150)
    normal /= weight
    starts = np.searchsorted(owner[sources], np.arange(n + 1))
    tangent = _unit(first)
    if not planar:  # one zero of azimuth for a whole patch keeps its rays evenly spread
        shared = tangent[starts[owner[sources]]]
        shared -= normal * (shared * normal).sum(axis=1, keepdims=True)
        tangent = _unit(np.where(abs(shared).max(axis=1, keepdims=True) > 0.01, shared, tangent))
    frames = np.stack(
        [origin + 1e-10 * normal, first, second, tangent, np.cross(normal, tangent), normal], axis=1
    )
    shares = weight[:, 0] / np.bincount(owner[sources], weight[:, 0])[owner[sources]]
    running, sobol = np.append(0, shares.cumsum()), _sobol_directions()
    directions = np.array([_coherent(sobol, m) for m in range(int(counts.max()).bit_length())])
    shifts = np.random.default_rng(0).integers(1 << BITS, size=(n, 4))
    tally, leak, counting = np.zeros((n, n + 2)), np.zeros((n, 2, 3)), Lock()

    def send(volleys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns the patches that leak, and a ray of each."""
        source = volleys[:, 0].repeat(volleys[:, 2])
        rays, hits, reach = np.empty((len(source), 6)), np.empty_like(source), np.empty(len(source))
        _launch(frames, running, starts, directions, shifts, volleys, planar, rays)
        trace(*tree, rays, hits, reach)
        ends = column[hits]
        with counting:
            np.add.at(tally.ravel(), source * (n + 2) + ends, 1.0)
        lost = np.flatnonzero(ends == n)
        lost = lost[np.diff(source[lost], prepend=-1) > 0]
        start = rays[lost, :3]
        return source[lost], np.stack([start, start + rays[lost, 3:] * reach[lost, None]], axis=1)

    for leaking, ray in reversed(on_all_cores(send, _batches(counts))):
        leak[leaking] = ray
    density = counts / areas
    exchange = tally[:, :n] + tally[:, :n].T
    for row, own_density in zip(exchange, density, strict=True):
        row /= density + own_density
    return Tally(exchange, tally[:, n] / density, tally[:, n + 1] / density, leak * size + centre)
