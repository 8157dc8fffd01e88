"""The temperature along the ribbon, from a solve of its section."""

import numpy as np
from scipy.interpolate import BSpline, make_lsq_spline

from fem_oven import Result
from fem_oven.fem.region import Region
from fem_oven.stress.law import Law

DEGREE = 5


class Profile:
    """T(y), the mean through the thickness, as a spline with three continuous derivatives.

    Each face of the mesh has one irradiation, so the cells' own T″ is a staircase. A quintic with a
    knot at every second cell passes through the steps.
    """

    def __init__(self, result: Result) -> None:
        mesh, self.result = result.mesh, result
        cells = mesh.cells(mesh.body("ribbon"))
        region = Region(mesh, cells)
        heights, level = np.unique(region.points[:, 1].round(12), return_inverse=True)
        sums = np.bincount(level, region.weights * (region.values @ result.temperature()))
        means = sums / np.bincount(level, region.weights)
        corners = np.concatenate([mesh.points[block.corners.ravel()] for block in cells])
        self.thickness = 2 * float(corners[:, 0].max())
        faces = np.unique(corners[:, 1].round(12))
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
        case = self.result.case
        density = case.materials[case.bodies["ribbon"].material].density
        assert density
        return self.front_flux / float(density(0.0, self.temperature(0.0)) * latent_heat)

    def strain_curvature(self, law: Law, y: np.ndarray) -> np.ndarray:
        """(αT)″ = α T″ + α′ T′² in 1/m², for the instantaneous coefficient α."""
        temperature, slope, curvature = (self.temperature(y, n) for n in range(3))
        below, here, above = (law.expansion(0.0, temperature + step) for step in (-0.5, 0, 0.5))
        return here * curvature + (above - below) * slope**2
