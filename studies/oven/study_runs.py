"""Firings of the real oven, predicted by the calibrated closed-loop model."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas

import fem_oven
from fem_oven import Report

from .firings import GOALS, HERE, ZONES, Firing, read_firings

FILES = ("predictions.csv", "trends.png", "firings.png")


def read_off(firing: Firing, columns: dict[str, np.ndarray]) -> dict[str, Any]:
    """One row, with the columns of runs.csv."""
    (top, cooling, end), times, spread = firing.phases, columns["time_s"], columns["spread_K"]

    def at(time: float, name: str) -> float:
        return float(np.interp(time, times, columns[name]))

    readings = {name: f"{zone}_reading_degC" for zone, (name, _) in ZONES.items()}
    return {
        **asdict(firing),
        **{f"soak_{name}_degC": at(cooling, column) for name, column in readings.items()},
        **{f"soak_{zone}_power": 100 * max(0, at(cooling, f"{zone}_output")) for zone in ZONES},
        "soak_substrate_degC": at(cooling, "substrate_degC"),
        "soak_range_K": at(cooling, "spread_K"),
        "ramp_range_K": spread[times <= top].max(),
        "cooldown_range_K": spread[times >= cooling].max(),
        **{f"final_{name}_degC": at(end, column) for name, column in readings.items()},
    }


def compare(report: Report, table: dict[str, Any], measured: dict[str, Any], own: bool) -> None:
    report.heading("Against measurement, RMS in K")
    errors = report.summary["rms_fitted_K" if own else "rms_error_K"] = {
        name: float(np.sqrt(np.nanmean(np.subtract(table[name], values) ** 2)))
        for name, values in measured.items()
        if np.isfinite(values).any()
    }
    columns: dict = {"figure": [*errors], "fitted" if own else "error": [*errors.values()]}
    if own:
        stored = pandas.read_csv(HERE / "left_out.csv")
        squares = ((stored["left_out"] - stored["measured"]) ** 2).groupby(stored["quantity"])
        unseen = report.summary["rms_left_out_K"] = (squares.mean()[[*errors]] ** 0.5).to_dict()
        columns["left out"] = list(unseen.values())
        report.text(
            "The model was fitted to these nine runs, so 'fitted' is no prediction. 'Left out' is "
            "the stored result of `fem-oven study oven-calibration`, which predicts each run from "
            "the others."
        )
    report.table(columns | {"goal": [GOALS[name] for name in errors]})


def run(report: Report, runs: Path | None = None, changes: dict | None = None) -> None:
    firings, measured = read_firings(Path(runs or HERE / "runs.csv"))
    cases = [fem_oven.load_case("oven/firing", f.changes | (changes or {})) for f in firings]
    with fem_oven.Pool() as pool:
        outcomes = [outcome.check() for outcome in pool.solve(cases, report.progress)]
    rows = [read_off(f, outcome.columns) for f, outcome in zip(firings, outcomes, strict=True)]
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
    sides = [o.columns["H1_degC"][-1] - o.columns["H2_degC"][-1] for o in outcomes]
    report.summary |= {"runs": len(rows), "left_is_colder": bool(min(sides) > 0)}
    report.text(f"At the end, right less left is {min(sides):.1f} to {max(sides):.1f} K.")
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
            minutes, name = outcome.times / 60, "run " + firing.run.replace("$", r"\$")
            (line,) = panel.plot(minutes, outcome.columns["main_reading_degC"], label=name)
            setpoint = outcome.columns["main_setpoint_degC"]
            panel.plot(minutes, setpoint, "--", color=line.get_color(), lw=0.8)
        panel.set(xlabel="Time (min)", ylabel="Temperature (°C)")
        panel.legend(frameon=False)
    report.heading("Where the main zone cannot follow the recipe")
    for firing, outcome in zip(firings, outcomes, strict=True):
        for warning in (text for text in outcome.summary["warnings"] if "zone 'main'" in text):
            report.warning(f"Run {firing.run}: {warning}")
