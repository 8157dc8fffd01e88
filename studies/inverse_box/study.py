"""Transient inverse design of a radiant box.

After F. H. R. França and J. R. Howell, IPDO Symposium, 2004.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas
from scipy.constants import sigma

import fem_oven
from fem_oven import Case, InputError, Report

from .inversion import KNOTS, at_times, bounded, truncated
from .lumped import TIMES, Box, March, wanted

FILES = (
    *("truncation.csv", "heights.csv", "schedule.csv"),
    *("heater_maps.png", "errors.png", "heights.png"),
)

HEIGHT, HEIGHTS = 0.2, (0.1, 0.2, 0.3, 0.4)
TERMS = (4, 6, 8)
TILE = "mesh.parameters.tile"
KELVIN, SECONDS = 800.0, 1000.0  # the scales of inverse_box.toml
MAP_TIMES = (0.1, 0.5, 2.0)


@dataclass(frozen=True)
class Heating:
    """One design at each of TIMES: the heater's net fluxes and the design tiles' errors in %."""

    fluxes: np.ndarray
    errors: np.ndarray

    @property
    def figures(self) -> dict[str, float]:
        return {
            "error_percent": float(abs(self.errors).max()),
            "least_flux": float(self.fluxes.min()),
            "greatest_flux": float(self.fluxes.max()),
        }


def by_svd(box: Box, terms: int) -> Heating:
    """Checked as the paper finds it: with the heater's radiosity imposed."""
    radiosities, fluxes = truncated(box, terms)
    return Heating(fluxes, March(box, "radiosity").errors(radiosities))


def by_bounds(box: Box, at_knots: np.ndarray) -> Heating:
    fluxes = at_times(at_knots)
    return Heating(fluxes, March(box, "flux").errors(fluxes))


def singular_values(box: Box) -> np.ndarray:
    return np.linalg.svd(box.factors("design", "heater"), compute_uv=False)


def tile_names(box: Box) -> list[str]:
    return [f"tile_{i + 1:02d}_{j + 1:02d}" for i, j in box.cells[box.tiles("heater")]]


def finite_element_error(case: Case, box: Box, at_knots: np.ndarray) -> float:
    """The largest error in % when the full model, with a load for each tile, follows a design."""
    loads = {
        name: {"surface": name, "value": {"time": SECONDS * KNOTS, "value": flux}}
        for name, flux in zip(tile_names(box), sigma * KELVIN**4 * at_knots.T, strict=True)
    }
    result = fem_oven.solve(case.replace({"flux": loads, "design": None, "probes": {}}))
    nodes = fem_oven.Group(result.mesh, surface="design_face").nodes
    found = np.array([result.field(k)[nodes] for k in range(len(result.times))]) / KELVIN
    return float(100 * abs(found / wanted(result.times / SECONDS)[:, None] - 1).max())


def _truncation(report: Report, box: Box) -> None:
    reference = pandas.read_csv(Path(__file__).with_name("reference.csv"), comment="#")
    values, rows = singular_values(box), []
    for p, value, error in reference.itertuples(index=False):
        heating = by_svd(box, p)
        with_flux = March(box, "flux").errors(heating.fluxes)
        rows.append(
            {"p": p, "singular_value": values[p - 1], "reference_value": value}
            | heating.figures
            | {"reference_error_percent": error, "flux_imposed_percent": abs(with_flux).max()}
        )
    deviations = values[: len(rows)] / reference["singular_value"] - 1
    report.summary["singular_values"] = values[: len(rows)].tolist()
    report.summary["singular_value_deviation_percent"] = float(100 * abs(deviations).max())
    report.summary |= {f"p{p}_error_percent": rows[p - 1]["error_percent"] for p in TERMS}
    report.heading("Truncated SVD")
    report.text(
        "The singular values are those of the view factors from design to heater tiles. The error "
        "is that of a forward run with the heater's radiosity imposed; the last column imposes its "
        "net flux instead. The references come from an independent computation."
    )
    report.table(rows, "truncation.csv")


def _maps(report: Report, box: Box, designs: dict[str, Heating]) -> None:
    caption = (
        "Net flux of the quarter ceiling, whose centre is at the lower left. Blue is negative: "
        "the heater would have to cool. The outline is the design surface."
    )
    layout = len(MAP_TIMES), len(designs)
    right, top = box.cells[box.tiles("design")].max(axis=0) + 0.5
    with report.plot("heater_maps.png", caption, *layout, size=(11, 7)) as axes:
        for row, time in zip(axes, MAP_TIMES, strict=True):
            now = [heating.fluxes[TIMES.searchsorted(time)] for heating in designs.values()]
            limit = np.abs(now).max()
            for panel, name, fluxes in zip(row, designs, now, strict=True):
                grid = box.grid("heater", fluxes)
                image = panel.imshow(grid, "RdBu_r", vmin=-limit, vmax=limit, origin="lower")
                panel.plot([-0.5, right, right], [top, top, -0.5], "k")
                panel.set(xticks=[], yticks=[], title=f"{name}, τ = {time:g}")
                panel.set_xlabel(f"{fluxes.min():.3g} to {fluxes.max():.3g}")
            row[0].figure.colorbar(image, ax=row, shrink=0.8, label="Q")


def _histories(report: Report, designs: dict[str, Heating]) -> None:
    caption = "The largest error on the design surface, and the least flux on the ceiling."
    with report.plot("errors.png", caption, 1, 2, size=(9, 4)) as (left, right):
        for name, heating in designs.items():
            left.plot(TIMES, abs(heating.errors).max(axis=1), label=name)
            right.plot(TIMES, heating.fluxes.min(axis=1))
        left.set(xlabel="τ", ylabel="Temperature error (%)")
        right.set(xlabel="τ", ylabel="Least heater flux Q")
        left.legend(frameon=False)


def _heights(report: Report, boxes: dict[float, Box], designs: dict[float, dict]) -> None:
    rows = [{"height": h, "design": n} | d.figures for h in HEIGHTS for n, d in designs[h].items()]
    report.heading("Heights")
    report.text("A higher ceiling blurs the heater's pattern: the singular values fall faster.")
    report.summary["heights"] = report.table(rows, "heights.csv")
    with report.plot("heights.png", "The box at four heights.", 1, 3, size=(11, 3.6)) as axes:
        for height, box in boxes.items():
            values = singular_values(box)[:20]
            axes[0].semilogy(1 + np.arange(len(values)), values, ".-", label=f"height {height}")
        for name, own in pandas.DataFrame(rows).groupby("design", sort=False):
            axes[1].semilogy(HEIGHTS, own["error_percent"], "o-", label=name)
            axes[2].plot(HEIGHTS, own["least_flux"], "o-")
        axes[0].set(xlabel="p", ylabel="Singular value", xticks=[1, 5, 10, 15, 20])
        axes[1].set(xlabel="Height", ylabel="Largest error (%)", xticks=HEIGHTS)
        axes[2].set(xlabel="Height", ylabel="Least heater flux Q", xticks=HEIGHTS)
        for panel in axes[:2]:
            panel.legend(frameon=False)


def run(report: Report, changes: dict | None = None) -> None:
    for key in set(changes or ()) - {TILE}:
        raise InputError(f"the paper's box is fixed but for {TILE}; use `fem-oven design`", key)
    case = fem_oven.load_case("inverse_box", changes)
    boxes, schedules, designs = {}, {}, {}
    for done, height in enumerate(HEIGHTS):
        report.progress("heights", done / len(HEIGHTS))
        box = boxes[height] = Box.of(case.replace({"mesh.parameters.height": height}))
        if len(box.tiles("design")) < max(TERMS):
            raise InputError("leaves too few design tiles; make it 0.05 or less", TILE)
        schedules[height] = bounded(box)
        designs[height] = {f"p = {p}": by_svd(box, p) for p in TERMS}
        designs[height]["bounded"] = by_bounds(box, schedules[height])

    report.progress("finite elements", None)
    box, figures = boxes[HEIGHT], designs[HEIGHT]["bounded"].figures
    confirmed = finite_element_error(case, box, schedules[HEIGHT])
    report.summary["temperature_error_percent"] = figures["error_percent"]
    report.summary["least_heater_flux"] = figures["least_flux"]
    report.summary["finite_element_error_percent"] = confirmed
    report.text(
        f"With no heater flux below {figures['least_flux']:g}, the bounded design holds the design "
        f"surface within {figures['error_percent']:.2f} % of its wanted temperature up to τ = 2. "
        f"The finite-element model of the same tiles gives {confirmed:.2f} %."
    )
    fluxes = dict(zip(tile_names(box), schedules[HEIGHT].T, strict=True))
    report.csv("schedule.csv", {"tau": KNOTS} | fluxes)
    _histories(report, designs[HEIGHT])
    _maps(report, box, designs[HEIGHT])
    _truncation(report, box)
    _heights(report, boxes, designs)
