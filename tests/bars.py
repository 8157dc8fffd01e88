"""Bars whose histories are known exactly."""

import numpy as np
from support import bricks, write_case, write_msh

DECAY = 35 / (7200 * 440.5) * (np.pi / 0.1) ** 2  # of the bar's first mode, 1/s


def sine_bar(folder, **time):
    """The first mode of a bar with cold ends, on linear cells; and four meshes of it."""
    path = write_case(
        folder,
        mesh={"file": "bar.msh", "unit": "mm", "order": 1},
        initial={"temperature": {"expression": "100 * sin(pi * x / 0.1)", "unit": "degC"}},
        temperature={"ends": {"surface": ["bar_x0", "bar_x1"], "value": "0 degC"}},
        heat=None,
        convection=None,
        time={"end": 100, "output_every": 25, **time},
        derived={
            "mean": {"kind": "mean", "body": "bar"},
            "half": {"kind": "time_to_reach", "probes": "mid", "temperature": "50 degC"},
        },
    )
    meshes = [folder / f"{cells}.msh" for cells in (16, 4, 8, 24)]
    for mesh in meshes:
        raw = bricks(("bar", "hexahedron", (int(mesh.stem), 1, 1), (0, 0, 0), (100, 10, 10)))
        write_msh(mesh, raw)
    return path, meshes


def nafems_t3(time, x=0.08, length=0.1):
    """The series solution for a bar whose end follows 100 sin(πt/40) °C."""
    n, omega = np.arange(1, 2000)[:, None], np.pi / 40
    rate = DECAY * n**2
    lag = rate * (np.cos(omega * time) - np.exp(-rate * time)) + omega * np.sin(omega * time)
    modes = 2 * (-1.0) ** n / (n * np.pi) * np.sin(n * np.pi * x / length)
    transient = (modes * omega * lag / (rate**2 + omega**2)).sum(axis=0)
    return 100 * (x / length * np.sin(omega * time) + transient)
