"""The files and the page of a convergence study."""

from typing import Any

import numpy as np

from fem_oven.analysis.convergence.error_budget import measure, worst
from fem_oven.analysis.convergence.findings import SOURCES, Findings, as_options
from fem_oven.analysis.sweep.tables import as_columns
from fem_oven.render.plots import literal
from fem_oven.render.reporting import Report
from fem_oven.results.folder import FORMAT, SUMMARY
from fem_oven.results.tables import write_json

FILES = ("extrapolated.csv", "convergence.csv", "levels.csv", "cost.png", "meshes.png")
MOST_PLOTTED = 12


def _plot_cost(report: Report, findings: Findings) -> None:
    caption = "The worst error of any quantity from each source, against the cost of the run."
    with report.plot("cost.png", caption) as panel:
        goal = findings.goal
        for name, one in findings.series.items():
            errors = [max(measure(e, findings.weights), 1e-8 * goal.amount) for e in one.errors]
            panel.loglog(one.costs, errors, "o-", label=SOURCES[name])
            label = "the case's setting" if name == list(findings.series)[-1] else None
            ring = {"color": "k", "fillstyle": "none", "markersize": 12, "label": label}
            panel.plot(one.costs[one.own], errors[one.own], "o", **ring)
        panel.axhline(goal.amount, color="0.4", linestyle="--", label=f"tolerance, {goal}")
        panel.set(xlabel="CPU time (s)", ylabel=f"Error ({goal.unit})")
        panel.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def _plot_quantity(panel: Any, findings: Findings, column: int) -> None:
    meshes, times = findings.series["mesh"], findings.finest.times
    nodes = [outcome.summary["unknowns"] for outcome in meshes.outcomes]
    value, band = findings.value[:, column], findings.band[:, column]
    panel.set_title(literal(findings.names[column]), fontsize="medium")
    if len(times) == 1:
        panel.plot(np.arange(len(nodes)), meshes.values[:, 0, column], "o-", label="meshes")
        panel.axhspan(value[0] - band[0], value[0] + band[0], color="0.85", label="error band")
        panel.axhline(value[0], color="k", linewidth=1, label="extrapolated")
        panel.set_xticks(range(len(nodes)), [f"{count:,}" for count in nodes])
        panel.set_xlabel("Unknowns")
        return
    panel.fill_between(times[1:], -band[1:], band[1:], color="0.85", label="error band")
    for count, values in zip(nodes, meshes.values[:, 1:, column], strict=True):
        style = ".-" if len(times) < 12 else "-"
        panel.plot(times[1:], values - value[1:], style, label=f"{count:,} unknowns")
    panel.set(xlabel="Time (s)", ylabel="Mesh less best value")


def _plot_meshes(report: Report, findings: Findings) -> None:
    urgency = np.nan_to_num(worst(findings.band) * findings.weights)
    chosen = [k for k in np.argsort(-urgency) if np.isfinite(findings.band[-1, k])][:MOST_PLOTTED]
    if not chosen:
        return
    columns = min(3, len(chosen))
    rows = -(-len(chosen) // columns)
    caption = "The value on each mesh"
    caption += ", less the extrapolated one." if len(findings.value) > 1 else "."
    size = max(7, 3.5 * columns), 0.8 + 2.6 * rows
    with report.plot("meshes.png", caption, rows, columns, size, squeeze=False) as panels:
        for panel, column in zip(panels.flat, sorted(chosen), strict=False):
            _plot_quantity(panel, findings, column)
        for panel in panels.flat[len(chosen) :]:
            panel.set_visible(False)
        handles = panels[0, 0].get_legend_handles_labels()
        panels[0, 0].figure.legend(*handles, loc="outside lower center", ncols=3, frameon=False)


def describe(report: Report, findings: Findings) -> None:
    summary = findings.summary
    # First, so that an earlier summary cannot vouch for these tables if the rest is cut short.
    write_json(report.folder / SUMMARY, {"format": FORMAT, "status": "unfinished"})
    for name, table in zip(
        FILES, (findings.extrapolated, findings.table, findings.levels), strict=False
    ):
        report.csv(name, as_columns(table))
    for sentence in summary["verdict"]:
        report.text(sentence)
    for warning in summary["warnings"]:
        report.warning(warning)
    report.summary |= summary

    report.heading("Quantities")
    report.text(
        "Each figure is in its quantity's unit. The exact solution should lie within the band of "
        "the extrapolated value; the grid convergence index (gci) is the mesh's part of that band. "
        "The three errors are those of the case's own settings. All but the final figures are the "
        "greatest over time."
    )
    rows = list(summary["quantities"].values())
    figures = {key.replace("_", " "): [row[key] for row in rows] for key in rows[0]}
    report.table({"quantity": findings.names} | figures)
    _plot_meshes(report, findings)

    report.heading("Error and cost")
    _plot_cost(report, findings)
    if findings.fixed:
        report.text(
            f"To keep other errors small, the meshes ran with {as_options(findings.fixed)}."
        )
    report.table(as_columns(findings.levels))
