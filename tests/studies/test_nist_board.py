import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.sparse import diags_array
from support import SIGMA

import fem_oven
from fem_oven.paths import data_folder

MEASURED = np.loadtxt(data_folder("studies") / "nist_board/measured.csv", delimiter=",", skiprows=1)
TIMES = MEASURED[:, 0]


@pytest.fixture(scope="module")
def predicted():
    result = fem_oven.solve(fem_oven.load_case("nist_board"))
    assert result.summary["warnings"] == []
    return np.column_stack([np.interp(TIMES, result.times, t) for t in result.probes.values()])


def test_the_case_solves_the_stated_problem_as_finite_volumes_do(predicted):
    cells = 300
    width = 0.0286 / cells
    capacity = 256 * 1070 * width * np.r_[0.5, np.ones(cells - 1), 0.5]
    celsius, conductivity = [0, 260, 538, 816, 1093], [0.04, 0.0576, 0.085, 0.125, 0.183]

    def rate(time, t):
        drift = [0.94, 0.96, 0.983, 0.995, 0.999, 1][np.searchsorted([10, 60, 120, 180, 240], time)]
        top = 0.95 * (50e3 * drift + SIGMA * (289**4 - t[0] ** 4)) + 10 * (289 - t[0])
        k = np.interp((t[1:] + t[:-1]) / 2 - 273.15, celsius, conductivity)
        return -np.diff(np.r_[top, -k * np.diff(t) / width, 0]) / capacity

    band = diags_array([1.0] * 3, offsets=[-1, 0, 1], shape=(cells + 1, cells + 1))
    start = np.full(cells + 1, 290.0)
    other = solve_ivp(rate, (0, 600), start, "BDF", TIMES, rtol=1e-6, jac_sparsity=band)
    assert predicted == pytest.approx(other.y[[60, 120, 180]].T, abs=0.5)


def test_the_untuned_board_is_near_the_measurement(predicted):
    """The bound is 5 % of the hot face's rise, some 600 K."""
    print((predicted - MEASURED[:, 1:]).round(1), predicted.round(1))
    assert predicted == pytest.approx(MEASURED[:, 1:], abs=30)
