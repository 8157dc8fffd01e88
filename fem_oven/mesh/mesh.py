"""What geometry scripts import from here; the mesh lives in `fem_oven.fem.mesh`."""

from fem_oven.fem.mesh import Block as Block
from fem_oven.fem.mesh import Mesh as Mesh
from fem_oven.fem.mesh import fingerprints as fingerprints
