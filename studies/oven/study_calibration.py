"""The closed-loop oven, calibrated to its nine measured runs.

This is how the fitted values in firing.toml, and the errors in left_out.csv, are made.
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas

import fem_oven
from fem_oven import InputError, Report

from .firings import GOALS, HERE, ZONES, read_firings

FILES = ("left_out.csv", "left_out.png")
FOLDERS = {"fit": "calibrate"}

COARSE = {"mesh.refinement": 0.6, "time.tolerance": "3 K"}  # the steps then move no figure by 0.2 K
PARAMETERS: dict[str, dict[str, Any]] = {
    "thermocouple_offset": {
        "keys": [f"controller.{zone}.sensor_offset" for zone in ZONES],
        "range": "-30 K..10 K",
        "start": "-10 K",
    },
    "substrate_conductivity": {
        "keys": "materials.alumina.conductivity",
        "range": "5..100 log",
        "start": 30,
    },
    "quartz_specific_heat": {
        "keys": "materials.quartz.specific_heat",
        "range": "100..1200 log",
        "start": 400,
    },
    "blower_left": {"keys": "convection.blower.coefficient", "range": "10..2000 log", "start": 200},
    "blower_cavity": {"keys": "convection.spill.coefficient", "range": "0.3..50 log", "start": 3},
    "gas_coefficient": {"keys": "gas_flow.purge.coefficient", "range": "0.1..20 log", "start": 2},
}


def _runs(path: Path) -> dict[str, Any]:
    """The runs of a calibration plan, in which each kind of figure is weighted by its goal."""
    firings, measured = read_firings(path)
    if len({f.run for f in firings}) < max(3, len(firings)):
        raise InputError("give three runs or more, each with a name of its own", "run", path)
    runs: dict[str, Any] = {
        firing.run: {"set": firing.changes, "figures": []} for firing in firings
    }
    for name, goal in GOALS.items():
        if np.isnan(measured.get(name, np.nan)).any():
            raise InputError("the fit needs it for every run; fill the column", name, path)
        for firing, value in zip(firings, measured[name], strict=True):
            figure = {"name": name, "value": f"{value} {name.split('_')[-1]}", "uncertainty": goal}
            runs[firing.run]["figures"].append(firing.figures[name] | figure)
    return runs


def run(report: Report, runs: Path | None = None, changes: dict | None = None) -> None:
    case, fit = fem_oven.load_case("oven/firing", COARSE | (changes or {})), report.folder / "fit"
    names = fem_oven.read_settings(case, {"fit": set(PARAMETERS)}, fit=PARAMETERS)["fit"]
    if not (chosen := {name: PARAMETERS[name] for name in names}):
        raise InputError("is empty; name a parameter to fit", "study.fit")
    for key in set(changes or ()) & {k for p in chosen.values() for k in np.ravel(p["keys"])}:
        raise InputError("is fitted; leave it out here, or out of study.fit", key)
    plan = {"parameters": chosen, "runs": _runs(Path(runs or HERE / "runs.csv"))}
    summary = fem_oven.calibrate(case, plan, fit, overwrite=True, progress=report.progress).summary
    report.summary |= {key: summary[key] for key in ("parameters", "rms_error", "solves")}
    report.text(
        "The parameters are fitted to four figures of each measured run, on a coarse mesh. "
        "Correlations and the calibrated case are in the folder 'fit'."
    )
    for warning in summary.get("warnings", []):
        report.warning(warning)
    found, keys = summary["parameters"], ("value", "unit", "low_95", "high_95")
    report.table([{"parameter": name} | {k: found[name][k] for k in keys} for name in found])
    report.heading("Errors, RMS in K")
    errors = {k: [summary["rms_error"][name][k] for name in GOALS] for k in ("fitted", "left_out")}
    report.table({"figure": list(GOALS), **errors, "goal": list(GOALS.values())})
    table = pandas.read_csv(fit / "residuals.csv", dtype={"run": str})
    report.csv("left_out.csv", dict(table.items()))
    caption = "Each run, predicted with the parameters that the others give"
    with report.plot("left_out.png", caption, 2, 2, size=(8, 7)) as axes:
        for panel, (name, rows) in zip(
            axes.flat, table.groupby("quantity", sort=False), strict=True
        ):
            panel.axline([rows["measured"].mean()] * 2, slope=1, color="0.6")
            panel.plot(rows["measured"], rows["left_out"], "o")
            panel.set(title=name, xlabel="measured", ylabel="predicted")
