"""Whether the gap between two faces is a real clearance, or comes from rounding and faceting."""

from enum import IntEnum

import numpy as np

from fem_oven.fem.mesh import Block, Mesh
from fem_oven.fem.shapes import SHAPES
from fem_oven.mesh.faceting import ROUNDING_CAP, Curvature, Skin

# Of the area over which two curved surfaces are close, the share whose gap is unexplained:
NOISE = 0.05  # up to this, they touch all over
CLEAR = 0.25  # beyond this, they touch nowhere
GRAZING = 0.05  # of the most by which two parabolas may stray


class Verdict(IntEnum):
    """On the gap at a point, from the narrowest to the widest."""

    FLUSH = 0  # rounding explains it
    FACETED = 1  # the curvature explains it
    UNEXPLAINED = 2  # it does not, although it would if it were badly misjudged
    APART = 3


def covariance(mesh: Mesh, faces: Block, at: np.ndarray) -> np.ndarray:
    """Of each face's corners about one point on it, weighted by the linear shape functions."""
    weights = SHAPES[faces.shape.family, 1].values(at).clip(0, 1)[..., None]
    corners = mesh.points[faces.corners] - mesh.points[faces.corners[:, :1]]
    corners -= (weights * corners).sum(axis=1, keepdims=True)
    return (weights * corners).swapaxes(1, 2) @ corners


def _contract(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("pij,pij->p", first, second)


def judge(
    skin: Skin,
    curvature: Curvature,
    rows: np.ndarray,
    depths: np.ndarray,
    gap: np.ndarray,
    wedge: np.ndarray,
    covariances: tuple[np.ndarray, np.ndarray],
) -> np.ndarray:
    """The verdict at each point. `rows` and `depths` are those of its two faces, as (2, point).

    `wedge` is the angle between them in radians.
    """
    cap = ROUNDING_CAP * np.minimum(skin.sizes[rows], depths)
    least, most = -cap.sum(axis=0), np.minimum(skin.rounding[rows], cap).sum(axis=0)
    flush = (least <= gap) & (gap <= most)
    ours, theirs = curvature.tensor[rows]
    doubts = np.linalg.norm(curvature.doubt[rows], axis=(2, 3)).prod(axis=0)
    alike = _contract(ours, theirs) > doubts  # both are convex, as two rods side by side
    apart = wedge > skin.tilt[rows].sum(axis=0)
    for own, other, spread in zip(rows, rows[::-1], covariances, strict=True):
        sag, doubt = (_contract(t[own], spread) / 2 for t in (curvature.tensor, curvature.doubt))
        least += np.where(curvature.concave[own], sag - doubt, (sag - doubt).clip(min=0))
        most += np.where(curvature.convex[own], sag + doubt, (sag + doubt).clip(max=0))
        least, most = least - skin.error[own], most + skin.error[own]
        # Only a plane lies against a plane. A lone small face cannot show whether it is one.
        flat = np.flatnonzero(~skin.curved[own] & (skin.sag[own] == 0) & ~flush)
        own, other = own[flat], other[flat]
        across = curvature.direction[other]
        lone = skin.is_one_cell_wide(own, across)
        apart[flat] |= ~lone | (skin.width(own, across) >= 1.01 * skin.width(other, across))
        hidden = _contract(curvature.tensor[other], spread[flat])
        least[flat] -= hidden.clip(min=0)
        most[flat] -= hidden.clip(max=0)
    return np.select(
        [flush, apart, ~alike & (least <= gap) & (gap <= most)],
        [Verdict.FLUSH, Verdict.APART, Verdict.FACETED],
        Verdict.UNEXPLAINED,
    )


def closes(skin: Skin, rows: np.ndarray, gap: np.ndarray) -> np.ndarray:
    """Parabolas on one surface cross or graze each other. Whether they may do so at each point."""
    grazing = (skin.rounding + GRAZING * skin.error)[rows].sum(axis=0)
    return (gap <= grazing) | ~skin.curved[rows].all(axis=0)


def worst(pair: np.ndarray, verdicts: np.ndarray) -> np.ndarray:
    """Give each point the worst verdict of those on the same pair of faces."""
    found = np.zeros(pair.max() + 1, int)
    np.maximum.at(found, pair, verdicts)
    return found[pair]


def touching(
    verdicts: np.ndarray, closed: np.ndarray, patches: np.ndarray, areas: np.ndarray
) -> np.ndarray:
    """Which points touch, given the two smooth patches of each as (2, point).

    A clearance that is less than the facets' sag shows only here and there, so a patch votes.
    """
    pairs = patches[0] * (patches.max(initial=0) + 1) + patches[1]
    which = np.unique(pairs, return_inverse=True)[1]
    unexplained, curved = (
        np.bincount(which, areas * (verdicts > verdict))[which]
        for verdict in (Verdict.FACETED, Verdict.FLUSH)
    )
    allowed = np.select(
        [unexplained <= NOISE * curved, unexplained <= CLEAR * curved],
        [Verdict.UNEXPLAINED, Verdict.FACETED],
        Verdict.FLUSH,
    )
    return (verdicts <= allowed) & (np.bincount(which, closed)[which] > 0)
