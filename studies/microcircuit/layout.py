"""The report on one layout: rises, resistances and isotherms."""

from typing import Any

import numpy as np
import pandas

import fem_oven
from fem_oven import Group, Mesh, Report
from fem_oven.case.units import ZERO_CELSIUS

from .network import Network


def bounds(mesh: Mesh, body: str | tuple[str, ...]) -> np.ndarray:
    """The lower and upper corner of a body."""
    points = mesh.points[Group(mesh, body).nodes]
    return np.array([points.min(axis=0), points.max(axis=0)])


def _draw_plan(axes: Any, network: Network, layer: str) -> None:
    mesh, case = network.result.mesh, network.result.case
    nodes = Group(mesh, layer).nodes
    heights = mesh.points[nodes, 2]
    nodes = nodes[heights > heights.max() - 1e-6 * np.ptp(heights)]
    x, y = 1e3 * mesh.points[nodes, :2].T
    rise = network.result.temperature()[nodes] - network.reference
    bands = axes.tricontourf(x, y, rise, 14, cmap="YlOrRd")
    axes.tricontour(x, y, rise, bands.levels, colors="0.25", linewidths=0.3)
    axes.figure.colorbar(bands, label="Rise over the case (K)")
    for name in case.mesh.parameters.get("parts", {}):
        (left, front), (right, back) = 1e3 * bounds(mesh, name)[:, :2]
        axes.fill([left, right, right, left], [front, front, back, back], fill=False, linewidth=0.8)
    for name, heat in case.heat.items():
        low, high = 1e3 * bounds(mesh, heat.body)
        place, box = ((low[0] + high[0]) / 2, high[1]), {"color": "w", "alpha": 0.7, "pad": 1}
        text = name.replace("$", r"\$")
        axes.annotate(text, place, (0, 5), textcoords="offset points", ha="center", bbox=box)
    axes.set(xlabel="x (mm)", ylabel="y (mm)", aspect="equal")
    axes.grid(False)


def _coolers(report: Report, network: Network) -> None:
    coolers = report.summary["thermoelectric"] = network.result.summary["thermoelectric"]
    if coolers:
        keys = list(next(iter(coolers.values())))
        report.text("Each thermoelectric module, and the best it could do between the same sides.")
        columns = {f"thermoelectric.{name}": list(row.values()) for name, row in coolers.items()}
        report.table({"Quantity": keys} | columns)


def describe(report: Report, network: Network) -> None:
    result, parts = network.result, network.parts
    matrix = pandas.DataFrame(network.resistances, list(parts), list(parts))
    celsius = network.reference - ZERO_CELSIUS
    rows = {
        name: {
            "power_W": part.power,
            "rise_K": part.rise,
            "peak_rise_K": part.peak,
            "peak_degC": celsius + part.peak,
            "resistance_K_per_W": float(matrix[name][name]),
        }
        for name, part in parts.items()
    }
    hottest = max(parts, key=lambda name: parts[name].peak)
    report.summary |= {
        "case_degC": celsius,
        "hottest_part": hottest,
        "hottest_degC": rows[hottest]["peak_degC"],
        **{key: result.summary[key] for key in ("unknowns", "energy_imbalance", "probes_degC")},
        "parts": rows,
        "resistances_K_per_W": matrix.to_dict("index"),
    }
    for warning in result.summary["warnings"]:
        report.warning(warning)
    report.heading(f"The layout of {result.case.path.name}")
    report.text(f"Rises are counted from the case, at {celsius:g} °C.")
    report.table([{"part": name} | row for name, row in rows.items()], "parts.csv")
    report.text(
        "Mutual resistances in K/W: the mean rise of the row's part for each watt in the column's. "
        "If the case is not linear, they are slopes at this working point."
    )
    by_source = {f"{name}_K_per_W": matrix[name] for name in parts}
    report.table({"part": list(parts), **by_source}, "resistances.csv")
    _coolers(report, network)
    if layers := list(result.case.mesh.parameters.get("layers", ())):
        caption = f"Isotherms on top of '{layers[-1]}', with the outlines of the parts."
        with report.plot("isotherms.png", caption, size=(8, 5.5)) as axes:
            _draw_plan(axes, network, layers[-1])
    centre = bounds(result.mesh, result.case.heat[hottest].body).mean(axis=0)
    cut: dict[str, Any] = {"cut": f"y = {centre[1]:.9g}"} if result.mesh.dim == 3 else {}
    fem_oven.render_picture(result, report.folder / "field.png", isotherms=10, **cut)
    report.picture(report.folder / "field.png", f"Isotherms in a cut through '{hottest}'.")
