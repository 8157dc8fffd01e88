"""A solid that moves through the mesh carries its heat along: v·∇H(T), in W/m³.

Galerkin's method wiggles once a cell's Péclet number passes 2. Streamline diffusion cures that, and
here acts only on the part of v·∇H that the mesh cannot represent (orthogonal subscales), so smooth
solutions keep their order. Only before a fixed-temperature outlet, where the true solution has a
layer thinner than a cell, does it act in full.
"""

from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from skfem import BilinearForm
from skfem.helpers import dot, grad

from fem_oven.errors import InputError
from fem_oven.fem.forms import AtPoints, scatter
from fem_oven.fem.mesh import Mesh
from fem_oven.fem.region import Region
from fem_oven.fem.shapes import SHAPES
from fem_oven.physics.capacity import Enthalpy
from fem_oven.physics.term import Instant, Reach, Term

OUTLET_CELLS = 3  # layers of cells with full streamline diffusion


@BilinearForm
def carrying(u: Any, v: Any, w: Any) -> Any:
    """∫ (V·∇H) (s v + τ V·∇v), for the velocity V and streamline diffusion over the time τ."""
    return dot(w.velocity, grad(u)) * (w.s * v + w.tau * dot(w.velocity, grad(v)))


def _linear_shapes(region: Region) -> sparse.csr_array:
    """The linear shape functions at the nodes: unlike quadratic ones, they can be lumped."""
    blocks, size = [part.block for part in region.parts], len(region.mesh.points)
    uses = np.bincount(np.concatenate([block.nodes for block in blocks], axis=None))
    shapes = (SHAPES[b.shape.family, 1].values(b.shape.points).round(9) for b in blocks)
    places = ((block.nodes[..., None], block.corners[:, None]) for block in blocks)
    return scatter(((s / uses[i], i, j) for s, (i, j) in zip(shapes, places, strict=True)), size)


def _near_outlet(region: Region, velocity: np.ndarray, held: np.ndarray) -> np.ndarray:
    """Whether each point's cell lies just before a face where the solid leaves at a fixed T."""
    mesh, near = region.mesh, np.zeros(region.mesh.cell_count, bool)
    faces = np.intersect1d(mesh.outer_faces(np.unique(region.owners)), held)
    if len(faces):
        outlet = Region(mesh, mesh.faces(faces))
        leaving = outlet.normals @ velocity > 0.05 * np.linalg.norm(velocity)
        nodes = abs(outlet.values).T @ leaving > 0
        for _ in range(OUTLET_CELLS):
            for part in region.parts:
                near[part.block.ids] = nodes[part.block.nodes].any(axis=1)
            for part in region.parts:
                nodes[part.block.nodes[near[part.block.ids]]] = True
    return near[region.owners]


def _velocity(mesh: Mesh, stated: tuple[float, ...]) -> np.ndarray:
    if len(stated) < mesh.dim or any(stated[mesh.dim :]):
        raise InputError(f"needs {mesh.dim} components in this mesh")
    if mesh.kind == "axisymmetric" and stated[0]:
        raise InputError("a solid of revolution can only move along its axis, y; write [0, v]")
    return np.array(stated[: mesh.dim])


class Motion(Term):
    """Its line in the ledger is the heat carried in less the heat carried out."""

    symmetric = False

    def __init__(
        self,
        name: str,
        region: Region,
        velocity: tuple[float, ...],
        enthalpy: Enthalpy,
        conductivity: np.ndarray,
        typical: float,
        held: np.ndarray,
    ) -> None:
        """`conductivity` is the tensor at the `typical` temperature; `held` are the fixed faces."""
        self.name, self.enthalpy, self.linear = name, enthalpy, enthalpy.constant
        v = _velocity(region.mesh, velocity)
        # The time that the solid takes from node to node, and the Péclet number of that distance.
        order = region.parts[0].block.shape.order
        transit = region.by_cell(region.mesh.points @ v, np.ptp) / order / (v @ v)
        capacity = enthalpy.capacity(np.array(typical))
        peclet = transit * (v @ v) ** 2 * capacity / (v @ conductivity @ v)
        full, outlet = transit / 2 * (1 - 2 / peclet).clip(0), _near_outlet(region, v, held)
        # Quadratic cells hold much that the linear projection misses, so they need less damping.
        smooth = full * ~outlet / order**2
        assemble = partial(region.assemble, carrying, velocity=v[:, None, None])
        linear = _linear_shapes(region).T
        moments, lumped = linear @ assemble(s=AtPoints(smooth), tau=0), linear @ region.load(smooth)
        inverse = np.divide(1, lumped, out=np.zeros_like(lumped), where=lumped > 0)
        damped = assemble(s=1, tau=AtPoints(np.where(outlet, full, smooth)))
        self.matrix = (damped - moments.T @ sparse.diags_array(inverse) @ moments).tocsr()

    def add_residual(self, out: np.ndarray, now: Instant) -> float:
        heat = self.enthalpy(now.temperature, len(out))
        carried = self.matrix @ (heat - heat[0])
        out += carried
        return -float(carried.sum())

    def reach(self, now: Instant, sign: int) -> Reach | None:
        return None  # it carries temperatures along, and makes no new ones

    def jacobian(self, now: Instant) -> sparse.csr_array:
        return self.matrix @ sparse.diags_array(self.enthalpy.capacity(now.temperature))
