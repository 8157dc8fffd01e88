"""The elastic problem of a case, div σ = 0, ready to be solved for any temperature field."""

from collections.abc import Iterable

import numpy as np
from scipy import sparse

from fem_oven.case.schema import Case
from fem_oven.fem.forms import scatter
from fem_oven.fem.mesh import Mesh
from fem_oven.solver.linear import Solve
from fem_oven.stress import linear
from fem_oven.stress.bonds import bond_stiffness, bonded_pieces
from fem_oven.stress.cells import COMPONENTS, Cells, extrapolation, placed
from fem_oven.stress.choices import Choices
from fem_oven.stress.submesh import joined_by_faces, submesh
from fem_oven.stress.supports import (
    Restraint,
    held_displacements,
    on_axis,
    rigid_displacements,
)

CHUNK = 256
KEPT_CELLS = 30_000  # beyond this, operators are rebuilt at each use to save memory


class Solid:
    """`mesh` carries the displacement. `cut` has the same cells, parted between materials so
    that the stress can jump there; all output is on its nodes."""

    def __init__(self, case: Case, mesh: Mesh) -> None:
        self.case, self.choices = case, Choices(case, mesh)
        cells = self.choices.cells
        self.mesh, self._from_thermal = submesh(mesh, cells, joined_by_faces(mesh, cells))
        self.material = self.choices.material[cells]
        self.cut, self.to_cut = submesh(self.mesh, np.arange(len(cells)), self.material)
        held = held_displacements(case, self.mesh)
        self.bonds = bond_stiffness(self.mesh, self.choices.bonds)
        pieces = bonded_pieces(self.mesh, self.bonds)
        self._rigid = rigid_displacements(self.mesh, pieces)
        self.restraint = Restraint(self.mesh, pieces, held, self._rigid)
        self._varies = any(law.youngs_modulus.depends for law in self.choices.laws.values())
        self._kept: list[Cells] = []
        self._matrix: sparse.csr_array | None = None
        self._solve: Solve | None = None
        large = mesh.dim == 3 and self.restraint.basis.shape[1] > linear.DIRECT_LIMIT
        self._multigrid = {"auto": large}.get(case.solver.linear, case.solver.linear == "multigrid")

    def cells(self, temperature: np.ndarray) -> Iterable[Cells]:
        built = (
            Cells(self.mesh, chunk, law, temperature)
            for number, law in self.choices.laws.items()
            for block in self.mesh.cells(np.flatnonzero(self.material == number))
            for chunk in block.chunks(CHUNK)
        )
        if not self._kept and self.mesh.cell_count <= KEPT_CELLS:
            self._kept = list(built)
        return self._kept or built

    def joined(self, field: np.ndarray) -> np.ndarray:
        """A continuous field, from the nodes of `cut` to those of `mesh`."""
        return sparse.diags_array(1 / self.to_cut.sum(axis=0)) @ self.to_cut.T @ field

    def _displacement(self, temperature: np.ndarray) -> np.ndarray:
        basis, size = self.restraint.basis, self.mesh.points.size
        if not basis.shape[1]:
            return np.zeros(self.mesh.points.shape)
        if self._matrix is None:
            parts = (placed(cells.stiffness(), cells.unknowns) for cells in self.cells(temperature))
            matrix = scatter(parts, size)
            if self.bonds is not None:
                modulus = max(cells.modulus.max() for cells in self.cells(temperature))
                matrix += sparse.kron(modulus * self.bonds, sparse.eye_array(self.mesh.dim))
            self._matrix = (basis.T @ matrix @ basis).tocsr()
        if self._solve is None and self._multigrid:
            self._solve = linear.multigrid(self._matrix, basis.T @ self._rigid.reshape(size, -1))
        exact = not self._multigrid and not (self._varies and self._solve)
        self._solve = self._solve or linear.factor(self._matrix)
        forces = np.zeros(size)
        for cells in self.cells(temperature):
            np.add.at(forces, cells.unknowns, cells.load(temperature))
        load = basis.T @ forces
        # As the modulus drifts with temperature, the first factor stays a good preconditioner.
        free = self._solve(load) if exact else linear.iterate(self._matrix, load, self._solve)
        return self.restraint.centred((basis @ free).reshape(self.mesh.points.shape))

    def solve(self, thermal_field: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Temperature (K), displacement (m) and stress (Pa) at the nodes of `cut`."""
        temperature = self._from_thermal @ thermal_field
        if self._varies:
            self._kept, self._matrix = [], None
        displacement = self._displacement(temperature)
        total = np.zeros((len(self.cut.points), len(COMPONENTS)))
        count = np.zeros(len(total))
        for cells in self.cells(temperature):
            nodes = self.cut.cells(cells.block.ids)[0].nodes
            stress = cells.gauss_stress(temperature, displacement)
            np.add.at(total, nodes, extrapolation(cells.block.shape) @ stress)
            np.add.at(count, nodes, 1)
        stress = total / count[:, None]
        axis = on_axis(self.cut)  # where radial and hoop are one direction
        stress[axis, 0] = stress[axis, 2] = (stress[axis, 0] + stress[axis, 2]) / 2
        stress[axis, 3] = 0
        return self.to_cut @ temperature, self.to_cut @ displacement, stress
