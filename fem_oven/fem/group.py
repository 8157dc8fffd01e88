"""A named part of a mesh, for scripts that read fields."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from fem_oven.errors import InputError
from fem_oven.fem.mesh import Mesh, nodes_of
from fem_oven.fem.region import Region

Names = str | Iterable[str]


class Group:
    """Part of a `mesh`: one `body` or `surface`, or a list of them. `nodes` index a field."""

    def __init__(self, mesh: Mesh, body: Names = (), *, surface: Names = ()) -> None:
        if bool(body) == bool(surface):
            raise InputError("a group is either a 'body' or a 'surface'; give one of them")
        blocks = mesh.cells(mesh.body(body)) if body else mesh.faces(mesh.surface(surface))
        self._mesh, self._blocks, self.nodes = mesh, blocks, nodes_of(blocks)

    @cached_property
    def weights(self) -> np.ndarray:
        """∫ φᵢ for every node of the mesh: its part of the volume in m³, or of the area in m²."""
        return Region(self._mesh, self._blocks).load(1.0)

    def mean(self, field: np.ndarray) -> float:
        """Return the mean of a nodal `field`, by volume or by area, in its own unit."""
        return float(np.average(field, weights=self.weights))
