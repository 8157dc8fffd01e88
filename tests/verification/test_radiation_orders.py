"""How the tube and the cavity converge. The tube's integral equation is solved on 2000 rings."""

from functools import cache

import numpy as np
import pytest
from support import SIGMA, observed_order

import fem_oven


def to_disc(x):
    """From a ring of the wall to the cross-section at a distance x, in radii."""
    return (x**2 + 2) / (2 * np.sqrt(x**2 + 4)) - x / 2


@cache
def tube_wall(length):
    """Places along a re-radiating tube and J/σT⁴ there, with the hot end at 0."""
    edges = np.linspace(0, length, 2001)
    x = (edges[1:] + edges[:-1]) / 2
    offset = edges - x[:, None]
    views = np.diff(np.sign(offset) * (0.5 - to_disc(abs(offset))), axis=1)
    radiosity = np.linalg.solve(np.eye(len(x)) - views, to_disc(x))
    return x, radiosity


def test_the_integral_equation_gives_clausings_factor():
    x, radiosity = tube_wall(10)
    returned = 2 * (to_disc(x) * radiosity).sum() * 10 / len(x)
    assert 1 - returned == pytest.approx(0.190942, abs=2e-6)


def solved(name, refinement, order):
    changes = {"mesh.refinement": refinement, "mesh.order": order}
    return fem_oven.solve(fem_oven.load_case(f"verification/{name}", changes))


@pytest.mark.parametrize("order", [1, 2])
def test_the_tubes_wall_temperature(order):
    """The error falls as that of the exact profile's own interpolant, whose order is order + 1.

    Finer cells than these would show that order in full, but drown it in the rays' noise.
    """
    x, radiosity = tube_wall(10)
    exact, cells, errors = 1000 * radiosity**0.25, np.array([4, 8]), []
    for count in cells:
        result = solved("tube_10", count / 20, order)
        radius, y = result.mesh.points.T
        wall = np.flatnonzero((abs(radius - 1) < 1e-12) & (y > 0))
        wall = wall[np.argsort(y[wall])][order * np.arange(count)[:, None] + np.arange(order + 1)]
        for nodal in (result.temperature(), np.interp(y, x, exact)):
            pieces = zip(y[wall], nodal[wall], np.split(x, count), strict=True)
            curve = np.concatenate([np.polyval(np.polyfit(a, b, order), at) for a, b, at in pieces])
            errors.append(np.sqrt(np.mean((curve - exact) ** 2)))
    ours, interpolants = np.reshape(errors, (-1, 2)).T
    assert (ours < 1.2 * interpolants).all()
    assert observed_order(1 / cells, ours) > order + 0.5


def test_the_cavitys_emission():
    """Even linear fields give at least the second order, in the heat that leaves."""
    cells = np.array([1, 2, 4])
    exact = 0.83654 * SIGMA * 1000**4 * np.pi
    errors = [
        solved("cavity_long", n / 16, 1).powers["temperature.walls"][0] - exact for n in cells
    ]
    assert observed_order(1 / cells, np.abs(errors)) > 1.8
