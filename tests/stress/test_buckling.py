"""Plate buckling against Timoshenko and Gere, Theory of Elastic Stability, chapter 9."""

from dataclasses import replace

import numpy as np
import pytest
from elastic import ALPHA, NU, E, box, held, stress_of
from numpy.polynomial import legendre
from scipy.linalg import eigh

import fem_oven

THICKNESS = 1e-3
EULER = np.pi**2 * E * THICKNESS**2 / (12 * (1 - NU**2))  # the stress for k = 1 and a unit width
HINGED, CLAMPED = ["z"], ["z", "slope"]


def plate(family, counts, length=1.0):
    return box(family, counts, (length, 1), thickness=THICKNESS)


def coefficient(mesh, ends, sides, rise=1.0):
    """k of a plate that is warmed between two walls, so that σ_xx = −Eα ΔT."""
    fixes = dict.fromkeys(("b_x0", "b_x1"), (*ends, "x"))
    fixes |= {name: fix for name, fix in zip(("b_y0", "b_y1"), sides, strict=True) if fix}
    stress = stress_of(mesh, lambda x, y: rise, stress=held(**fixes))
    return fem_oven.buckling(stress).factor * E * ALPHA / EULER


@pytest.mark.parametrize(("family", "cells"), [("quad", 10), ("triangle", 24)])
@pytest.mark.parametrize(
    ("length", "ends", "sides", "k"),
    [
        (1.0, HINGED, (HINGED, HINGED), 4.0),
        (1.5, HINGED, (HINGED, HINGED), (2 / 1.5 + 1.5 / 2) ** 2),
        (1.0, HINGED, (CLAMPED, CLAMPED), 7.69),
        (1.0, CLAMPED, (CLAMPED, CLAMPED), 10.07),
    ],
)
def test_classical_plates(family, cells, length, ends, sides, k):
    mesh = plate(family, (cells, cells), length)
    assert coefficient(mesh, ends, sides) == pytest.approx(k, rel=0.005)


def test_distorted_cells_do_not_lock():
    mesh = plate("quad", (12, 12))
    x, y = mesh.points.T
    wave = 0.05 * np.sin(2 * np.pi * x) * np.sin(2 * np.pi * y)
    mesh = replace(mesh, points=mesh.points + wave[:, None])
    assert coefficient(mesh, HINGED, (HINGED, HINGED)) == pytest.approx(4, rel=0.005)


def test_the_mode_is_one_half_wave_each_way():
    edges = held(**dict.fromkeys(("b_x0", "b_x1", "b_y0", "b_y1"), ("x", "y", "z")))
    stress = stress_of(plate("quad", (8, 8)), lambda x, y: 1, stress=edges)
    buckled = fem_oven.buckling(stress)
    assert buckled.factor * E * ALPHA / (1 - NU) == pytest.approx(2 * EULER, rel=0.005)
    assert buckled.mode == pytest.approx(np.sin(np.pi * stress.mesh.points).prod(axis=1), abs=2e-3)


def test_a_free_strip_buckles_whatever_its_numbering():
    """Pins that stop the rigid motion must not stiffen the plate, wherever they fall."""
    factors = [
        fem_oven.buckling(stress_of(box("quad", counts, high, thickness=THICKNESS), rise)).factor
        for counts, high, rise in (
            ((18, 6), (3, 1), lambda x, y: np.exp(x)),
            ((6, 18), (1, 3), lambda x, y: np.exp(3 - y)),
        )
    ]
    assert np.isfinite(factors[0])
    assert factors[0] == pytest.approx(factors[1], rel=1e-5)


def test_a_long_free_strip_matches_a_ritz_solution():
    """Kirchhoff's plate with w = W(y) sin kx as k → 0, under σ_xx = Eα (1/12 − y²)."""
    y, weights = legendre.leggauss(30)
    w, slope, curve = (legendre.legval(y, legendre.legder(np.eye(12), n)) * 2**n for n in range(3))
    k, mixed = 0.05, w * weights @ curve.T
    bending = k**4 * w * weights @ w.T + curve * weights @ curve.T - NU * k**2 * (mixed + mixed.T)
    bending += 2 * (1 - NU) * k**2 * slope * weights @ slope.T
    softening = k**2 * w * weights * E * ALPHA * (y**2 / 4 - 1 / 12) @ w.T
    exact = 1 / eigh(softening, bending * EULER / np.pi**2)[0][-1]
    mesh = box("quad", (90, 6), (40, 0.5), low=(0, -0.5), thickness=THICKNESS)
    buckled = fem_oven.buckling(stress_of(mesh, lambda x, y: y**2))
    assert buckled.factor == pytest.approx(exact, rel=0.005)


def test_tension_never_buckles():
    assert coefficient(plate("quad", (4, 4)), HINGED, (HINGED, HINGED), rise=-1) == np.inf


def test_a_thrust_on_a_plate_that_can_tilt_is_refused():
    with pytest.raises(fem_oven.InputError, match="free to tilt"):
        coefficient(plate("quad", (4, 4)), [], ([], []))
