"""The quantities that colour a surface, in the units that a picture shows."""

from functools import cached_property

import numpy as np
from scipy import sparse

from fem_oven.case.schema import Case
from fem_oven.fem.mesh import Mesh
from fem_oven.fem.quadrature import tangents
from fem_oven.render.surface import Surface

LABELS = {
    "temperature": ("Temperature", "°C"),
    "gradient": ("Temperature gradient", "K/m"),
    "heat_flux": ("Heat flux", "W/m²"),
    "irradiation": ("Irradiation", "kW/m²"),
    "radiant_flux": ("Net radiant flux gained", "kW/m²"),
}


class _BodyGradient:
    """∇T at the nodes of some cells of one body, as the volume-weighted mean over those cells."""

    def __init__(self, mesh: Mesh, cells: np.ndarray) -> None:
        self.mesh, self.parts = mesh, []
        self.volumes = np.zeros(len(mesh.points))
        for block in mesh.cells(cells):
            shape = block.shape
            at = shape.points + 1e-4 * (shape.centre - shape.points)  # off any singular corner
            jacobians = tangents(mesh.points, block, at)
            volumes = abs(np.linalg.det(jacobians))
            jacobians[volumes == 0] = np.eye(mesh.dim)
            inverses = np.linalg.inv(jacobians) * volumes[..., None, None]
            self.parts.append((block.nodes, shape.gradients(at), inverses))
            np.add.at(self.volumes, block.nodes, volumes)

    def __call__(self, temperature: np.ndarray) -> np.ndarray:
        total = np.zeros(self.mesh.points.shape)
        for nodes, gradients, inverses in self.parts:
            local = temperature[nodes] - temperature[nodes[:, :1]]
            along = np.tensordot(local, gradients, (1, 2))
            weighted = np.einsum("eqxr,eqr->xeq", inverses, along)
            for axis, values in enumerate(weighted):
                total[:, axis] += np.bincount(nodes.ravel(), values.ravel(), len(total))
        return total / self.volumes.clip(1e-300)[:, None]


class Sampler:
    """From nodal values to the vertices of one surface; the maps are built once for all times."""

    def __init__(self, case: Case, mesh: Mesh, groups: np.ndarray, surface: Surface) -> None:
        self.case, self.mesh, self.surface = case, mesh, surface
        self.bodies = groups[surface.cells]
        self.matrix = surface.interpolation(mesh)
        self.nodes = np.flatnonzero(np.bincount(self.matrix.indices))

    def values(self, nodal: np.ndarray) -> np.ndarray:
        """Held to the nodes' own extremes, which a parabola between them can pass."""
        near = nodal[self.nodes]
        near = near[np.isfinite(near)]
        values = self.matrix @ nodal
        return values.clip(near.min(), near.max()) if len(near) else values

    @cached_property
    def _by_body(self) -> list[tuple[str, np.ndarray, sparse.csr_array, _BodyGradient]]:
        """Gradients jump between materials, so each body is smoothed alone."""
        parts = []
        for number, name in enumerate(self.case.bodies):
            if len(rows := np.flatnonzero(self.bodies == number)):
                gradient = _BodyGradient(self.mesh, np.unique(self.surface.cells[rows]))
                parts.append((name, rows, self.matrix[rows], gradient))
        return parts

    def gradients(self, temperature: np.ndarray) -> np.ndarray:
        """∇T in K/m."""
        vectors = np.zeros((len(self.bodies), self.mesh.dim))
        for _, rows, matrix, gradient in self._by_body:
            vectors[rows] = matrix @ gradient(temperature)
        return vectors

    def fluxes(self, temperature: np.ndarray) -> np.ndarray:
        """q = −k(T) ∇T in W/m²."""
        from fem_oven.physics.conduction import heat_flux

        vectors, local = self.gradients(temperature), self.values(temperature)
        for name, rows, _, _ in self._by_body:
            material = self.case.materials[self.case.bodies[name].material]
            vectors[rows] = heat_flux(material.conductivity, local[rows], vectors[rows])
        return vectors

    def magnitudes(self, field: str, temperature: np.ndarray) -> np.ndarray:
        vectors = self.gradients if field == "gradient" else self.fluxes
        return np.linalg.norm(vectors(temperature), axis=1)
