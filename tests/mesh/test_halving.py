from dataclasses import replace

import pytest
from support import SOLIDS, bar

from fem_oven.fem.quadrature import determinants, gauss_rule
from fem_oven.fem.region import Region
from fem_oven.mesh.halving import halved


@pytest.mark.parametrize("family", ["triangle", "quad", *SOLIDS])
def test_the_halves_fill_the_same_shape_and_stay_joined(family):
    mesh = bar(family, 2)
    bent = mesh.points.copy()
    bent[:, 0] += 0.2 * bent[:, 1] ** 2
    mesh = replace(mesh, points=bent)
    finer = halved(mesh)
    assert finer.cell_count >= 2**mesh.dim * mesh.cell_count
    assert len(finer.boundary) == 2 ** (mesh.dim - 1) * len(mesh.boundary)
    assert Region(finer, finer.cells(finer.body("bar"))).measure == pytest.approx(1)
    for block in finer.blocks:
        assert determinants(finer.points, block, gauss_rule(block.shape)[0]).min() > 0
    for name in mesh.surfaces:
        before, after = (Region(m, m.faces(m.surface(name))).measure for m in (mesh, finer))
        assert after == pytest.approx(before, rel=1e-4)
    ends = finer.points[finer.faces(finer.surface("bar_x0"))[0].nodes]
    assert ends[..., 0] == pytest.approx(0.2 * ends[..., 1] ** 2)
