"""The closed-loop oven, calibrated to its nine measured runs.

This is how the fitted values in firing.toml, and the errors in left_out.csv, are made.
"""

import shutil
from typing import Any

import numpy as np

import fem_oven
from fem_oven.analysis import calibration
from fem_oven.case.tables import read_sheet
from fem_oven.ownership import writing

from .firings import GOALS, HERE, ZONES, read_firings

FILES = ("left_out.csv", "left_out.png")
FOLDERS = {"fit": ("calibrate", calibration.FILES)}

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


def run(report: fem_oven.Report) -> None:
    firings, measured = read_firings(HERE / "runs.csv")
    runs = {}
    for row, firing in enumerate(firings):
        # Each kind of figure is weighted by its goal.
        figures = [
            how
            | {
                "name": name,
                "value": f"{measured[name][row]} {name.rpartition('_')[2]}",
                "uncertainty": GOALS[name],
            }
            for name, how in firing.figures.items()
        ]
        runs[firing.run] = {"set": firing.changes, "figures": figures}
    case, fit = fem_oven.load_case("oven/firing", COARSE), report.folder / "fit"
    plan = {"parameters": PARAMETERS, "runs": runs}
    summary = fem_oven.calibrate(case, plan, fit, overwrite=True, progress=report.progress).summary
    with writing(report.folder / "left_out.csv") as scratch:
        shutil.copyfile(fit / "residuals.csv", scratch)
    report.summary |= {key: summary[key] for key in ("parameters", "rms_error", "solves")}
    report.text(
        "Six parameters are fitted to four figures of each measured run (Yücel, 2012), on a "
        "coarse mesh. Correlations and the calibrated case are in the folder 'fit'."
    )
    for warning in summary.get("warnings", []):
        report.warning(warning)
    found = summary["parameters"]
    keys = ("value", "unit", "low_95", "high_95")
    report.table(
        {"parameter": list(found), **{k: [row[k] for row in found.values()] for k in keys}}
    )
    report.heading("Errors, RMS in K")
    errors = {
        kind: [summary["rms_error"][name][kind] for name in GOALS]
        for kind in ("fitted", "left_out")
    }
    report.table({"figure": list(GOALS), **errors, "goal": list(GOALS.values())})
    sheet = read_sheet(fit / "residuals.csv")
    caption = "Each run, predicted with the parameters that the other eight give"
    with report.plot("left_out.png", caption, 2, 2, size=(8, 7)) as axes:
        for panel, name in zip(axes.flat, GOALS, strict=True):
            rows = np.array(sheet.text("quantity")) == name
            x, y = sheet.numbers("measured")[rows], sheet.numbers("left_out")[rows]
            panel.axline((x.mean(), x.mean()), slope=1, color="0.6")
            panel.plot(x, y, "o")
            panel.set(title=name, xlabel="measured", ylabel="predicted")
