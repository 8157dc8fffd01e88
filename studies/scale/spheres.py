"""Two concentric spherical shells, each a cube blown up, in 27-node hexahedra. In metres."""

from itertools import product

import numpy as np

from fem_oven.mesh.blocks import Blocks, count, with_midpoints


def build(refinement: float = 1.0, layers: int = 0) -> None:
    """`layers` is the number of cells through each shell, if it is not to follow `refinement`."""
    blocks = Blocks()
    for name, inner, outer, cells in (("core", 0.18, 0.20, 24), ("wall", 0.50, 0.52, 88)):
        side = np.tan(with_midpoints(np.linspace(-1, 1, count(cells, refinement) + 1)) * np.pi / 4)
        radii = with_midpoints(np.linspace(inner, outer, (layers or count(2, refinement)) + 1))
        for axis, sign in product(range(3), (-1, 1)):
            face = np.roll(
                np.stack(np.broadcast_arrays(sign, side[:, None], side), axis=-1), axis, -1
            )
            face /= np.linalg.norm(face, axis=-1, keepdims=True)
            sides = {"k-": f"{name}_inside", "k+": f"{name}_outside"}
            blocks.add(face[:, :, None] * radii[:, None], name, sides)
    blocks.to_gmsh()
