"""The methods that large models use, on a small one with an exact answer."""

import numpy as np
import pytest
from support import SIGMA

import fem_oven

POWER = 1e4 * 4 * np.pi * 0.18**2
WALL = 300 + POWER / (4 * np.pi) * (1 / (10 * 0.52**2) + (1 / 0.5 - 1 / 0.52) / 1.5)
CORE = (WALL**4 + POWER / (4 * np.pi * 0.2**2 * SIGMA) * (1 / 0.8 + 0.4**2 * (1 / 0.5 - 1))) ** 0.25


def test_multigrid_and_compressed_exchange():
    result = fem_oven.solve(
        fem_oven.load_case("scale", {"mesh.refinement": 0.15, "solver.linear": "multigrid"})
    )
    assert result.summary["solver"]["linear_solver"] == "multigrid"
    assert [result.probes["wall"][0], result.probes["core"][0]] == pytest.approx(
        [WALL, CORE], abs=0.4
    )
    assert result.summary["energy_imbalance"] < 1e-8
