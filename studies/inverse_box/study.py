"""Transient inverse design of a radiant box.

After F. H. R. França and J. R. Howell, IPDO Symposium, 2004.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import fem_oven
from fem_oven import Case, Report
from fem_oven.case.tables import read_sheet
from fem_oven.fem.mesh import nodes_of
from fem_oven.radiation.radiosity import STEFAN_BOLTZMANN

from .inversion import KNOTS, at_times, bounded, truncated
from .lumped import TIMES, Box, March, wanted

FILES = (
    *("truncation.csv", "heights.csv", "schedule.csv"),
    *("heater_maps.png", "errors.png", "heights.png"),
)

HEIGHT, HEIGHTS = 0.2, (0.1, 0.2, 0.3, 0.4)
TERMS = (4, 6, 8)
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
        for name, flux in zip(
            tile_names(box), STEFAN_BOLTZMANN * KELVIN**4 * at_knots.T, strict=True
        )
    }
    result = fem_oven.solve(case.replace({"flux": loads, "design": None}))
    nodes = nodes_of(result.mesh.faces(result.mesh.surface("design_face")))
    found = np.array([result.field(k)[nodes] for k in range(len(result.times))]) / KELVIN
    return float(100 * abs(found / wanted(result.times / SECONDS)[:, None] - 1).max())


def _columns(rows: list[dict[str, Any]]) -> dict[str, list[Any]]:
    return {key: [row[key] for row in rows] for key in rows[0]}


def _truncation(report: Report, box: Box) -> None:
    sheet = read_sheet(Path(__file__).with_name("reference.csv"))
    values, rows = singular_values(box), []
    for p, value, error in zip(*(sheet.numbers(h, gaps=True) for h in sheet.headers), strict=True):
        heating = by_svd(box, int(p))
        with_flux = March(box, "flux").errors(heating.fluxes)
        rows.append(
            {"p": int(p), "singular_value": values[int(p) - 1], "reference_value": value}
            | heating.figures
            | {"reference_error_percent": error, "flux_imposed_percent": abs(with_flux).max()}
        )
    table = _columns(rows)
    deviations = np.divide(table["singular_value"], table["reference_value"]) - 1
    report.summary["singular_values"] = table["singular_value"]
    report.summary["singular_value_deviation_percent"] = float(100 * abs(deviations).max())
    for p in TERMS:
        report.summary[f"p{p}_error_percent"] = rows[p - 1]["error_percent"]
    report.heading("Truncated SVD")
    report.text(
        "The singular values are those of the view factors from design to heater tiles. The error "
        "is that of a forward run with the heater's radiosity imposed; the last column imposes its "
        "net flux instead. The references come from an independent computation."
    )
    report.table(table)
    report.csv("truncation.csv", table)


def _maps(report: Report, box: Box, designs: dict[str, Heating]) -> None:
    caption = (
        "Net flux of the quarter ceiling, whose centre is at the lower left. Blue is negative: "
        "the heater would have to cool. The outline is the design surface."
    )
    layout = len(MAP_TIMES), len(designs)
    outline = box.cells[box.tiles("design")].max(axis=0) + 0.5
    with report.plot("heater_maps.png", caption, *layout, size=(11, 7)) as axes:
        for row, time in zip(axes, MAP_TIMES, strict=True):
            now = [heating.fluxes[TIMES.searchsorted(time)] for heating in designs.values()]
            limit = np.abs(now).max()
            for panel, name, fluxes in zip(row, designs, now, strict=True):
                image = panel.imshow(
                    box.grid("heater", fluxes), "RdBu_r", vmin=-limit, vmax=limit, origin="lower"
                )
                panel.plot(
                    outline[0] * np.array([0, 1, 1]) - [0.5, 0, 0], [*outline[[1, 1]], -0.5], "k"
                )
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


def _heights(
    report: Report, boxes: dict[float, Box], designs: dict[float, dict[str, Heating]]
) -> None:
    table = _columns(
        [
            {"height": height, "design": name} | heating.figures
            for height in HEIGHTS
            for name, heating in designs[height].items()
        ]
    )
    report.summary["heights"] = table
    report.heading("Heights")
    report.text("A higher ceiling blurs the heater's pattern: the singular values fall faster.")
    report.table(table)
    report.csv("heights.csv", table)
    with report.plot("heights.png", "The box at four heights.", 1, 3, size=(11, 3.6)) as axes:
        for height, box in boxes.items():
            axes[0].semilogy(
                range(1, 21), singular_values(box)[:20], ".-", label=f"height {height}"
            )
        for name in designs[HEIGHT]:
            figures = _columns([designs[height][name].figures for height in HEIGHTS])
            axes[1].semilogy(HEIGHTS, figures["error_percent"], "o-", label=name)
            axes[2].plot(HEIGHTS, figures["least_flux"], "o-")
        axes[0].set(xlabel="p", ylabel="Singular value", xticks=[1, 5, 10, 15, 20])
        axes[1].set(xlabel="Height", ylabel="Largest error (%)", xticks=HEIGHTS)
        axes[2].set(xlabel="Height", ylabel="Least heater flux Q", xticks=HEIGHTS)
        for panel in axes[:2]:
            panel.legend(frameon=False)


def run(report: Report) -> None:
    case = fem_oven.load_case("inverse_box")
    boxes, schedules, designs = {}, {}, {}
    for done, height in enumerate(HEIGHTS):
        report.progress("heights", done / len(HEIGHTS))
        box = boxes[height] = Box.of(case.replace({"mesh.parameters.height": height}))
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
    report.csv(
        "schedule.csv",
        {"tau": KNOTS} | dict(zip(tile_names(box), schedules[HEIGHT].T, strict=True)),
    )
    _histories(report, designs[HEIGHT])
    _maps(report, box, designs[HEIGHT])
    _truncation(report, box)
    _heights(report, boxes, designs)
