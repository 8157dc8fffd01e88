"""Which material properties matter in the oven's soak.

Morris screening of eight properties, each over a decade, beside the ranking of A. T. Yücel,
M.S. thesis, Middle East Technical University, 2012.
"""

import json
from pathlib import Path
from typing import Any

import numpy as np
from SALib.analyze import morris

import fem_oven
from fem_oven import Case, InputError, Report
from fem_oven.case.units import Dimension

FILES = ("soak_temperature.csv", "drift.csv", "screening.png")
FOLDERS = {"sweep": "sweep"}

PARTS = {
    "quartz": "quartz",
    "substrate": "alumina",
    "filament": "kanthal",
    "insulation": "insulation",
}
PROPERTIES = {
    f"{part} {kind}": f"materials.{material}.{key}"
    for kind, key in (("heat capacity", "specific_heat"), ("conductivity", "conductivity"))
    for part, material in PARTS.items()
}
# The thesis's leading properties; the order within each set is not known to us.
PUBLISHED = {
    "soak temperature": {f"{part} heat capacity" for part in ("quartz", "substrate", "filament")},
    "drift": {"insulation conductivity"},
}
SOAK = 1200.0, 4800.0  # s
SETTINGS = {"trajectories": Dimension("1", least=2)}
COARSE = {"mesh.refinement": 0.5, "time.end": SOAK[1], "time.tolerance": "2 K"}

ASSUMPTIONS = (
    "The eight properties are taken to be the heat capacity and the conductivity of the quartz, "
    "the substrate, the filaments and the insulation. The specific heat sets the capacity.",
    "Each decade is centred, on a log scale, on the case's value. The built-in oven has the "
    "thesis's tuned quartz and insulation; the ends of the thesis's decades are not known to us.",
    "The powers are those of the benchmark cycle, without control; the thesis gives none.",
    f"The soak temperature is the mean of probe M from {SOAK[0]:g} to {SOAK[1]:g} s, and the drift "
    "is its mean slope over the second half of that time.",
)


def decade(case: Case, key: str) -> str:
    _, material, name = key.split(".")
    if material not in case.materials:
        raise InputError("is missing; keep the oven's material names", key, case.path)
    value = getattr(case.materials[material], name)
    first, *others = np.ravel(value)
    if others or first.depends:
        raise InputError("the screening scales one number; make it so", key, case.path)
    return f"{first() / 10**0.5:.6g}..{first() * 10**0.5:.6g} log"


def soak(times: np.ndarray, temperature: np.ndarray) -> tuple[float, float]:
    """The soak temperature in °C, and its drift in K/h."""
    at = np.linspace(*SOAK, 73)
    values = np.interp(at, times, temperature)
    mean = np.trapezoid(values, at) / np.ptp(at)
    return float(mean), 3600 * (values[-1] - values[36]) / (at[-1] - at[36])


def effects(runs: Any, response: np.ndarray) -> dict[str, np.ndarray]:
    """Morris's figures for a response of our own, from the properties in each run."""
    logs = np.log10(runs.to_numpy(float))
    problem = {"num_vars": len(PROPERTIES), "names": list(PROPERTIES), "bounds": [[0, 1]] * 8}
    found = morris.analyze(problem, (logs - logs.min(axis=0)).round(4), response, seed=1)
    names = {"mu_star": "mu_star", "mu_star_ci95": "mu_star_conf", "mu": "mu", "sigma": "sigma"}
    return {ours: np.array(found[name]) for ours, name in names.items()}


def compare(report: Report, panel: Any, name: str, found: dict[str, np.ndarray]) -> None:
    order = np.argsort(-found["mu_star"])
    ranking = [list(PROPERTIES)[k] for k in order]
    leading, unit = PUBLISHED[name], "K_per_h" if name == "drift" else "K"
    agreeing = len(leading & set(ranking[: len(leading)]))
    published = "1" if len(leading) == 1 else f"1 to {len(leading)}"
    table: dict[str, Any] = {
        "property": ranking,
        "our_rank": list(range(1, len(ranking) + 1)),
        "published_rank": [published if item in leading else "lower" for item in ranking],
        **{f"{k}_{unit}": values[order] for k, values in found.items()},
    }
    key = name.replace(" ", "_")
    report.heading(name.capitalize())
    report.text(f"Of the published first {len(leading)}, ours has {agreeing} in the same places.")
    report.table(table, f"{key}.csv")
    report.summary[key] = {"ranking": ranking, "published_first": sorted(leading)}
    report.summary[f"{key}_agreement"] = f"{agreeing} of {len(leading)}; ours: {ranking[0]} first"
    colours = ["C1" if item in leading else "C0" for item in ranking]
    panel.barh(ranking, found["mu_star"][order], xerr=found["mu_star_ci95"][order], color=colours)
    panel.set(title=name.capitalize(), xlabel=f"μ* ({unit.replace('_per_', '/')} a decade)")
    panel.invert_yaxis()


def run(report: Report, case: Path | None = None, changes: dict | None = None) -> None:
    oven = fem_oven.load_case(case or "oven", COARSE | dict(changes or {}))
    count = round(fem_oven.read_settings(oven, SETTINGS, trajectories=10)["trajectories"])
    if "M" not in oven.probes or not oven.time or oven.time.end < SOAK[1]:
        raise InputError(f"the study reads probe M until {SOAK[1]:g} s; keep both", file=oven.path)
    vary, folder = {key: decade(oven, key) for key in PROPERTIES.values()}, report.folder / "sweep"
    again = (report.folder / "summary.json").exists()  # else carry on from an interruption
    how: dict = {"overwrite": again, "resume": not again, "progress": report.progress}
    swept = fem_oven.sweep(oven, vary, folder, design="morris", samples=count, **how)
    if swept.histories is None or (swept.table["status"] != "complete").any():
        reason = swept.table["error"].dropna().iloc[0]
        raise fem_oven.SolveError(f"a run failed ({reason}); run the study again to retry it")
    responses = [soak(rows["time_s"], rows["M_degC"]) for _, rows in swept.histories.groupby("run")]

    report.summary |= {"runs": len(responses), "assumptions": ASSUMPTIONS}
    report.text(
        f"{count} Morris trajectories, {len(responses)} runs on a mesh of "
        f"{swept.table['unknowns'][0]:,} nodes. μ* is a property's mean absolute effect over its "
        "decade. The published ranking is that of A. T. Yücel, M.S. thesis, Middle East Technical "
        "University, 2012."
    )
    for warning in json.loads((folder / "summary.json").read_bytes()).get("warnings", []):
        report.warning(warning)
    report.heading("Assumed")
    for assumption in ASSUMPTIONS:
        report.text(assumption)
    report.table({"property": list(PROPERTIES), "range, SI": list(vary.values())})
    caption = "Our ranking, with 95 % intervals. Orange marks the thesis's leading properties."
    with report.plot("screening.png", caption, 1, 2, (10, 3.6)) as panels:
        for panel, name, values in zip(panels, PUBLISHED, np.transpose(responses), strict=True):
            compare(report, panel, name, effects(swept.table.iloc[:, 2 : 2 + len(vary)], values))
