"""The temperature along the ribbon, from a solve of its section."""

from typing import Any

import numpy as np
from numpy.polynomial import legendre
from scipy.interpolate import BSpline, make_lsq_spline

from fem_oven import Group, Result

DEGREE = 5


class Profile:
    """T(y), the mean through the thickness, as a spline with three continuous derivatives.

    The cells' own T″ is a staircase. A quintic with a knot at every second cell passes through the
    steps, and is fitted at the Gauss points.
    """

    def __init__(self, result: Result) -> None:
        self.result, case = result, result.case
        self.material: Any = case.materials[case.bodies["ribbon"].material]
        ribbon, order = Group(result.mesh, "ribbon"), case.mesh.order or 2
        (x, y), weights = result.mesh.points[ribbon.nodes].T, ribbon.weights[ribbon.nodes]
        levels, level = np.unique(y.round(12), return_inverse=True)
        sums = np.bincount(level, weights * result.temperature()[ribbon.nodes])
        nodal = sums / np.bincount(level, weights)
        faces, self.thickness = levels[::order], 2 * float(x.max())
        cells = np.lib.stride_tricks.sliding_window_view(nodal, order + 1)[::order]
        gauss, own = legendre.leggauss(order + 1)[0], np.linspace(-1, 1, order + 1)
        heights = (faces[:-1, None] + np.outer(np.diff(faces), 1 + gauss) / 2).ravel()
        means = legendre.legval(gauss, legendre.legfit(own, cells.T, order)).ravel()
        # Within a few thicknesses of the front the field is two-dimensional; that detail is no T″.
        inner = faces[faces > 5 * self.thickness][:-2:2]
        knots = np.concatenate([faces[:1].repeat(DEGREE + 1), inner, faces[-1:].repeat(DEGREE + 1)])
        self.temperature: BSpline = make_lsq_spline(heights, means, knots, DEGREE)

    @property
    def front_flux(self) -> float:
        """Conducted from the growth front into the ribbon, W/m²."""
        area = self.thickness / 2 * self.result.mesh.thickness
        return float(self.result.powers["temperature.front"][0] / area)

    def growth_speed(self, latent_heat: float) -> float:
        """The speed at which freezing would supply the front's flux, m/s."""
        density = self.material.density(0.0, self.temperature(0.0))
        return self.front_flux / float(density * latent_heat)

    def strain_curvature(self, y: np.ndarray) -> np.ndarray:
        """(αT)″ = α T″ + α′ T′² in 1/m², for the instantaneous coefficient α."""
        temperature, slope, curvature = (self.temperature(y, n) for n in range(3))
        below, here, above = (self.material.expansion(0.0, temperature + d) for d in (-0.5, 0, 0.5))
        return here * curvature + (above - below) * slope**2
