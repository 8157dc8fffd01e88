"""The report of a calibration."""

from typing import Any

import numpy as np

from fem_oven.analysis.calibration.measurements import Experiment, Measurement
from fem_oven.analysis.calibration.parameters import Unknown
from fem_oven.analysis.calibration.uncertainty import Uncertainty
from fem_oven.case.units import ZERO_CELSIUS
from fem_oven.render.plots import literal
from fem_oven.render.reporting import Report
from fem_oven.runs.jobs import Outcome

AT_BOUND = 5e-3


def _columns(rows: list[dict[str, Any]]) -> dict[str, list[Any]]:
    return {key: [row[key] for row in rows] for key in rows[0]}


def describe_parameters(
    report: Report, unknowns: list[Unknown], best: np.ndarray, spread: Uncertainty
) -> None:
    rows = {}
    for k, (unknown, share) in enumerate(zip(unknowns, best.tolist(), strict=True)):
        width, deviation = float(spread.half_widths[k]), float(spread.deviations[k])
        slope = (unknown.value(share + 1e-4) - unknown.value(share - 1e-4)) / 2e-4
        rows[unknown.name] = {
            "value": unknown.value(share),
            "unit": unknown.factor.unit,
            "standard_error": deviation * slope,
            "low_95": unknown.value(max(0.0, share - width)),
            "high_95": unknown.value(min(1.0, share + width)),
            "determined": not spread.undetermined[k],
            "at_bound": not AT_BOUND < share < 1 - AT_BOUND,
        }
        if spread.undetermined[k]:
            report.warning(f"The data cannot determine '{unknown.name}'; fix it, or measure more.")
        elif rows[unknown.name]["at_bound"]:
            report.warning(f"'{unknown.name}' ended at a bound, so its interval is only a guide.")
    names = list(rows)
    report.summary |= {
        "parameters": rows,
        "undetermined": [name for name in names if not rows[name]["determined"]],
        "correlations": {
            n: dict(zip(names, row, strict=True))
            for n, row in zip(names, spread.correlations, strict=True)
        },
        "reduced_chi_square": spread.reduced_chi_square,
    }
    table = {"parameter": names, **_columns(list(rows.values()))}
    report.heading("Fitted parameters")
    report.table(table)
    report.csv("parameters.csv", table)
    report.heading("Correlations")
    report.table({"": names, **dict(zip(names, spread.correlations.round(2), strict=True))})


def _shown(measured: Measurement, values: np.ndarray) -> np.ndarray:
    return values - ZERO_CELSIUS * measured.dimension.absolute


def describe_fit(
    report: Report, runs: list[Experiment], fitted: list[Outcome], left_out: list[Outcome]
) -> None:
    rows, logs = [], []
    for number, run in enumerate(runs):
        for measured in run.measurements:
            fit = measured.modelled(fitted[number])
            unseen = measured.modelled(left_out[number]) if left_out else np.nan * fit
            unit = "degC" if measured.dimension.absolute else measured.dimension.si
            shown = [_shown(measured, values) for values in (measured.values, fit, unseen)]
            rows += [
                {"run": run.name, "quantity": measured.name, "time_s": time, "unit": unit}
                | dict(zip(("measured", "fitted", "left_out"), values, strict=True))
                for time, *values in zip(measured.times[-len(fit) :], *shown, strict=True)
            ]
            if len(fit) > 1:
                logs.append((f"{run.name}: {measured.name} ({unit})", measured.times, shown))
    report.csv("residuals.csv", _columns(rows))
    errors = {}
    for name in dict.fromkeys(row["quantity"] for row in rows):
        own = {
            k: np.array(v) for k, v in _columns([r for r in rows if r["quantity"] == name]).items()
        }
        errors[name] = {
            kind: float(np.sqrt(np.mean((own[kind] - own["measured"]) ** 2)))
            for kind in ("fitted", "left_out")
        }
    report.summary["rms_error"] = errors
    report.heading("Errors, RMS")
    report.text(
        "A fitted error is no prediction. With three runs or more, 'left_out' is the error of each "
        "run under the parameters that the other runs give."
    )
    report.table({"quantity": list(errors), **_columns(list(errors.values()))})
    for start in range(0, len(logs), 4):
        page = logs[start : start + 4]
        size = (8, 1 + 2.2 * len(page))
        with report.plot(
            f"logs-{start // 4 + 1}.png", "Logs and fit", len(page), size=size, squeeze=False
        ) as axes:
            for panel, (title, times, (values, fit, _)) in zip(axes[:, 0], page, strict=True):
                panel.plot(times, values, ".", color="0.2", markersize=3, label="measured")
                panel.plot(times, fit, label="fitted", zorder=1.9)  # under the points
                panel.set(title=literal(title), xlabel="Time (s)")
            axes[0, 0].legend(frameon=False)
