"""Half the section of a thin tube of inner radius 1 on the y axis, with a loose disc at y = 0."""

import numpy as np

from fem_oven.mesh.blocks import Blocks, count, grid

THICKNESS = 0.01
LOOSE = 1e-7  # keeps the disc's nodes apart from the tube's


def build(refinement: float = 1.0, length: float = 2.0) -> None:
    blocks = Blocks()
    along = np.linspace(LOOSE, length, count(2 * max(length, 4), refinement) + 1)
    blocks.add(grid(np.array([1, 1 + THICKNESS]), along), "walls", {"i-": "side"})
    across = np.linspace(0, 1, count(4, refinement) + 1)
    blocks.add(grid(across, np.array([-THICKNESS, 0])), "walls", {"j+": "base"})
    blocks.to_gmsh()
