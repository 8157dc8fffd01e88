"""Firings of the real oven, predicted by the calibrated closed-loop model."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

import fem_oven
from fem_oven.case.tables import read_sheet
from fem_oven.render.plots import literal
from fem_oven.results.control import in_words
from fem_oven.runs.jobs import Outcome
from fem_oven.runs.pool import Pool

from .firings import GOALS, HERE, ZONES, Firing, read_firings

FILES = ("predictions.csv", "trends.png", "firings.png")


def read_off(firing: Firing, outcome: Outcome) -> dict[str, Any]:
    """One row, with the columns of runs.csv."""
    top, cooling, end = firing.phases
    times, history, spread = outcome.times, outcome.history, outcome.quantities["spread_K"]

    def at(time: float, values: np.ndarray) -> float:
        return float(np.interp(time, times, values))

    readings = {name: history[f"reading/{zone}"] - 273.15 for zone, (name, _) in ZONES.items()}
    return {
        **asdict(firing),
        **{f"soak_{name}_degC": at(cooling, values) for name, values in readings.items()},
        **{
            f"soak_{zone}_power": 100 * max(0, at(cooling, history[f"output/{zone}"]))
            for zone in ZONES
        },
        "soak_substrate_degC": at(cooling, outcome.quantities["substrate_degC"]),
        "soak_range_K": at(cooling, spread),
        "ramp_range_K": spread[times <= top].max(),
        "cooldown_range_K": spread[times >= cooling].max(),
        **{f"final_{name}_degC": at(end, values) for name, values in readings.items()},
    }


def compare(
    report: fem_oven.Report, table: dict[str, Any], measured: dict[str, list[float]], own: bool
) -> None:
    report.heading("Against measurement, RMS in K")
    errors = {
        name: float(np.sqrt(np.nanmean(np.subtract(table[name], values) ** 2)))
        for name, values in measured.items()
        if np.isfinite(values).any()
    }
    columns: dict[str, list] = {
        "figure": list(errors),
        "fitted" if own else "error": list(errors.values()),
    }
    report.summary["rms_fitted_K" if own else "rms_error_K"] = errors
    if own:
        sheet = read_sheet(HERE / "left_out.csv")
        misses, kinds = (
            sheet.numbers("left_out") - sheet.numbers("measured"),
            np.array(sheet.text("quantity")),
        )
        unseen = {name: float(np.sqrt(np.mean(misses[kinds == name] ** 2))) for name in errors}
        report.summary["rms_left_out_K"], columns["left out"] = unseen, list(unseen.values())
        report.text(
            "The model was fitted to these nine runs, so 'fitted' is no prediction. 'Left out' is "
            "the stored result of `fem-oven study oven-calibration`, which predicts each run from "
            "the others."
        )
    report.table(columns | {"goal": [GOALS[name] for name in errors]})


def run(
    report: fem_oven.Report, runs: Path | None = None, changes: dict[str, Any] | None = None
) -> None:
    firings, measured = read_firings(Path(runs or HERE / "runs.csv"))
    cases = [
        fem_oven.load_case("oven/firing", firing.changes | (changes or {})) for firing in firings
    ]
    with Pool() as pool:
        outcomes = [outcome.check() for outcome in pool.solve(cases, report.progress)]
    rows = [read_off(*pair) for pair in zip(firings, outcomes, strict=True)]
    table = {name: [row[name] for row in rows] for name in rows[0]}
    report.csv("predictions.csv", table)
    report.text(
        "Each run is a finite-element solve of firing.toml under three-zone control. Powers are in "
        "per cent of full scale, and cannot be compared with the real controller's own units."
    )
    report.table({name: table[name] for name in [*asdict(firings[0]), *GOALS]})
    if measured:
        compare(report, table, measured, own=runs is None and not changes)

    report.heading("What the model finds")
    sides = [outcome.probes["H1"][-1] - outcome.probes["H2"][-1] for outcome in outcomes]
    report.summary |= {"runs": len(rows), "left_is_colder": bool(min(sides) > 0)}
    report.text(
        f"In the end the substrate's right less its left is {min(sides):.1f} to {max(sides):.1f} K."
    )
    trends = {"ramp_range_K": "ramp_up_K_per_min", "cooldown_range_K": "soak_degC"}
    with report.plot("trends.png", "What drives each range", 1, 2, size=(9, 4)) as axes:
        for panel, (effect, cause) in zip(axes, trends.items(), strict=True):
            panel.plot(table[cause], table[effect], "o", label="model")
            if effect in measured:
                panel.plot(table[cause], measured[effect], "x", color="black", label="measured")
            panel.set(xlabel=cause, ylabel=effect, ylim=(0, None))
            panel.legend(frameon=False)
            if np.ptp(table[cause]):
                correlation = np.corrcoef(table[cause], table[effect])[0, 1]
                report.summary[f"correlation_{effect}_with_{cause}"] = float(correlation)
    with report.plot("firings.png", "Set point (dashed) and the reading of TCC") as panel:
        for firing, outcome in zip(firings, outcomes, strict=True):
            minutes, history = outcome.times / 60, outcome.history
            (line,) = panel.plot(
                minutes, history["reading/main"] - 273.15, label=literal(firing.run)
            )
            panel.plot(
                minutes, history["setpoint/main"] - 273.15, "--", color=line.get_color(), lw=0.8
            )
        panel.set(xlabel="Time (min)", ylabel="Temperature (°C)")
        panel.legend(title="run", frameon=False)
    report.heading("Where the main zone cannot follow the recipe")
    for firing, outcome in zip(firings, outcomes, strict=True):
        for shortfall in outcome.summary["not_followed"]["main"]:
            report.warning(f"Run {firing.run}: {in_words('main', shortfall)}")
