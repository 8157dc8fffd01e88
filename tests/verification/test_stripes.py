"""The hot stripes behind the rods, against a finite-volume code that shares nothing with ours.

A cross-section of the oven on its first ramp: twelve rods, the quartz wall, and a round load with
the substrate's heat capacity. Rods and load are isothermal and everything is black.
"""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import SIGMA, solve_on

from fem_oven.mesh.raw import Elements, RawMesh, build_mesh

WALL, SKIN, CIRCLE, ROD, LOAD = 0.179, 0.020, 0.164, 0.010, 0.06
POWER, END = 6500 / 0.507, 600  # W/m, s
ROD_CAPACITY, LOAD_CAPACITY, QUARTZ = 5600 * 420, 1469 / 0.507 / (np.pi * LOAD**2), 2203 * 200
CENTRES = CIRCLE * np.exp(2j * np.pi * (np.arange(12) + 0.5) / 12)


def wall_views(sectors):
    """F from each sector of a 15° period to the sectors, rods and load, by a fan of rays."""
    angle = (np.arange(sectors * 16) + 0.5) / (sectors * 16) * np.pi / 12
    origin = (WALL * np.exp(1j * angle))[:, None]
    heading = -origin / WALL * np.exp(1j * np.arcsin((np.arange(4000) + 0.5) / 2000 - 1))
    reach = -2 * (origin.conj() * heading).real
    folded = np.pi / 12 - abs(np.angle(origin + reach * heading) % (np.pi / 6) - np.pi / 12)
    target = (folded / (np.pi / 12) * sectors).astype(int).clip(0, sectors - 1)
    for centre, radius, number in [(0, LOAD, sectors + 1), *((c, ROD, sectors) for c in CENTRES)]:
        local = (centre - origin) * heading.conj()
        distance = local.real - np.sqrt((radius**2 - local.imag**2).clip(0))
        hit = (abs(local.imag) < radius) & (distance < reach)
        reach, target = np.where(hit, distance, reach), np.where(hit, number, target)
    rows = target.reshape(sectors, -1)
    return np.array([np.bincount(row, minlength=sectors + 2) / len(row) for row in rows])


def finite_volumes(sectors, layers=16):
    """The load's temperature at the end, with `sectors` cells in 15°."""
    width = np.pi / 12 / sectors
    exchange = np.zeros((sectors + 2,) * 2)
    exchange[:sectors] = wall_views(sectors) * WALL * width
    exchange[sectors:, :sectors] = exchange[:sectors, sectors:].T
    exchange[-1, -2] = exchange[-2, -1] = LOAD * np.pi / 12 - exchange[-1].sum()
    exchange = (exchange + exchange.T) / 2
    radii = WALL + SKIN * np.linspace(0, 1, layers + 1) ** 1.5
    faces = np.concatenate([radii[:1], (radii[1:] + radii[:-1]) / 2, radii[-1:]])
    capacity = QUARTZ * width * np.diff(faces**2)[:, None] / 2
    radial, around = 0.25 * width / np.diff(np.log(radii)), 0.25 * np.diff(np.log(faces)) / width
    lumps = np.array([ROD_CAPACITY * np.pi * ROD**2 / 2, LOAD_CAPACITY * np.pi * LOAD**2 / 24])

    def rates(_, state):
        wall = state[:-2].reshape(layers + 1, sectors)
        black = SIGMA * np.append(wall[0], state[-2:]) ** 4
        gain = exchange @ black - exchange.sum(axis=1) * black
        net = np.diff(radial[:, None] * np.diff(wall, axis=0), axis=0, prepend=0, append=0)
        net += np.diff(around[:, None] * np.diff(wall, axis=1), axis=1, prepend=0, append=0)
        net[0] += gain[:sectors]
        return np.append(net / capacity, (gain[-2:] + np.array([POWER / 24, 0])) / lumps)

    start = np.full((layers + 1) * sectors + 2, 295.15)
    return solve_ivp(rates, (0, END), start, method="BDF", rtol=1e-7).y[-1, -1]


def finite_elements(around):
    """Hollow rods and load, with the capacity of solid ones."""
    raw = RawMesh(np.empty((0, 2)))
    rings = [
        ("wall", 0, WALL + SKIN * np.linspace(0, 1, 9) ** 1.5, around),
        ("load", 0, np.linspace(0.5, 1, 3) * LOAD, 24),
    ]
    rings += [("rods", centre, np.linspace(0.5, 1, 3) * ROD, 12) for centre in CENTRES]
    for name, centre, radii, cells in rings:
        radii[1::2] = (radii[:-1:2] + radii[2::2]) / 2
        places = (
            centre + radii[:, None] * np.exp(1j * np.pi * np.arange(2 * cells) / cells)
        ).ravel()
        i, j = 2 * np.indices((len(radii) // 2, cells)).reshape(2, -1, 1)
        i, j = i + np.array([0, 2, 2, 0, 1, 2, 1, 0, 1]), j + np.array([0, 0, 2, 2, 0, 1, 2, 1, 1])
        nodes = len(raw.points) + i * 2 * cells + j % (2 * cells)
        raw.points = np.vstack([raw.points, np.column_stack([places.real, places.imag])])
        edges = nodes[:cells, [3, 0] if name == "wall" else [1, 2]]
        raw.elements += [Elements("quad", nodes, (name,)), Elements("line", edges, ("cavity",))]
    solid = {
        "wall": (QUARTZ, 0.25),
        "rods": (ROD_CAPACITY / 0.75, 1e5),
        "load": (LOAD_CAPACITY / 0.75, 1e5),
    }
    return solve_on(
        build_mesh(raw, kind="planar"),
        materials={
            n: {"density": c, "specific_heat": 1, "conductivity": k} for n, (c, k) in solid.items()
        },
        bodies={name: {"material": name} for name in solid},
        initial={"temperature": "22 degC"},
        heat={"main": {"body": "rods", "power": POWER}},
        enclosure={"oven": {"emissivity": {"cavity": 1}}},
        time={"end": END, "tolerance": 0.02},
        probes={"load": [0.045, 0]},
    ).probes["load"][-1]


def test_the_ramp_agrees_with_converged_finite_volumes_on_eight_cells_a_rod():
    """With one irradiation a cell, these 96 cells are 2 K off."""
    assert finite_elements(96) == pytest.approx(finite_volumes(16), abs=0.2)
