"""The published ANSYS run of the oven, replayed.

Powers are inferred from the rods and the blower from the quartz. The substrate is never fitted.
"""

from typing import Any

import numpy as np

import fem_oven
from fem_oven import Case, Pool, Report

from .firings import HERE

FILES = ("predictions.csv", "histories.png")
FOLDERS = {"fit": "calibrate", "replay": "run"}

COOL_DOWN = 4789.7  # s; the heaters are off and the blower on from here
COARSE = 0.6  # the refinement at which the searches run
RING_GAIN = 120.0  # W of ring power that narrow the rods' range by about half a kelvin
GROUPS = ("substrate", "main_filaments", "quartz_left", "quartz_right", "insulation_outer")
RODS = ("main_filaments_min_degC", "main_filaments_max_degC")
QUARTZ = ("quartz_left_min_degC", "quartz_right_max_degC")
FINAL_PROBES = {"M": 214.25, "H1": 227.74, "H2": 197.80, "V1": 227.75, "V2": 197.92}
FINAL_PROBES |= {"TCC": 187.55, "TCF": 191.88, "TCB": 192.09}
PARAMETERS = {
    "gust_W_per_m2K": {"keys": "convection.blower.coefficient.value[1]", "range": "3..1000 log"},
    "blower_W_per_m2K": {"keys": "convection.blower.coefficient.value[3]", "range": "30..1e4 log"},
}

Histories = dict[str, np.ndarray]  # °C, by column of the report


def trials(pool: Pool, *cases: Case) -> list[Histories]:
    runs = (outcome.check().columns for outcome in pool.solve(cases))
    return [{name: values[1:] for name, values in run.items()} for run in runs]


def rod_level(columns: Histories) -> np.ndarray:
    return (columns[RODS[0]] + columns[RODS[1]]) / 2 + 273.15


def correction(times: np.ndarray, rods: np.ndarray, miss: np.ndarray) -> np.ndarray:
    """The power in each step that would warm the rods by `miss`, in a rough two-lump oven.

    It only steers the iteration: what the powers converge to is set by the finite-element model.
    """
    rod_capacity, other_capacity, area, loss = 4500.0, 3500.0, 0.28, 3.0
    others = last = 0.0
    powers = []
    for step, temperature, wanted in zip(np.diff(times, prepend=0), rods, miss, strict=True):
        link, inertia = 4 * 5.67e-8 * temperature**3 * area, other_capacity / step
        others = (inertia * others + link * wanted) / (inertia + link + loss)
        powers.append(rod_capacity * (wanted - last) / step + link * (wanted - others))
        last = wanted
    return np.array(powers)


def follow_rods(pool: Pool, case: Case, report: Histories, passes: int) -> Case:
    """Correct the powers of each step until the rods' least and greatest follow ANSYS.

    The main power sets their level. The rods are coldest at the ends, so the rings set their range.
    """
    times, level = report["time_s"], rod_level(report)
    spread = report[RODS[1]] - report[RODS[0]]
    starts = np.append(0, times[:-1])
    heated, schedules = starts < COOL_DOWN, [case.heat[name].power for name in ("main", "rings")]
    main, rings = (np.array([power(start) for start in starts]) for power in schedules if power)
    for _ in range(passes):
        (ours,) = trials(pool, case)
        excess = (ours["main_filaments_range_K"] - spread) * heated
        change = (RING_GAIN * np.convolve(excess, [0.25, 0.5, 0.25], "same")).clip(-rings) * heated
        warming = correction(times, level, level - rod_level(ours))
        main = (main + warming - 0.6 * change).clip(0) * heated  # the rings warm the rods too
        rings = rings + change
        for key, power in (("heat.main.power", main), ("heat.rings.power", rings)):
            case = case.replace({f"{key}.time": starts, f"{key}.value": power.round(1)})
    return case


def blower_plan(report: Histories) -> dict[str, Any]:
    times = report["time_s"]
    blown = (times > COOL_DOWN) | (times == 1261.9)
    logs = [
        {"of": name[:-5], "time": times[blown], "value": report[name][blown], "unit": "degC"}
        for name in QUARTZ
    ]
    return {"parameters": PARAMETERS, "runs": {"ansys": {"logs": logs}}}


def infer(page: Report, case: Case, report: Histories) -> Case:
    """The searches run on a coarse mesh, and the later ones aim off by that mesh's own error."""
    seen = {name: report[name] for name in ("time_s", *RODS, *QUARTZ)}  # never the substrate
    fine, folder = {"mesh.refinement": case.mesh.refinement or 1}, page.folder / "fit"
    coarse = min(COARSE, case.mesh.refinement or 1)
    passes = 2 if (case.mesh.refinement or 1) >= COARSE else 0  # else there is nothing to aim off
    case = case.replace({"time.output_at": seen["time_s"], "mesh.refinement": coarse})

    def search(case: Case, aims: Histories) -> Case:
        page.progress("powers", None)
        case, plan = follow_rods(pool, case, aims, passes=3), blower_plan(aims)
        fit = fem_oven.calibrate(case, plan, folder, overwrite=True, progress=page.progress)
        page.summary["fitted"] = {k: row["value"] for k, row in fit.summary["parameters"].items()}
        page.progress("powers", None)
        return follow_rods(pool, fit.case, aims, passes=4)

    with Pool() as pool:
        case = search(case, seen)
        for _ in range(passes):
            rough, better = trials(pool, case, case.replace(fine))
            aims = {name: seen[name] + rough[name] - better[name] for name in RODS + QUARTZ}
            case = search(case, seen | aims)
    return case.replace(fine)


def run(report: Report, changes: dict | None = None) -> None:
    sheet, folder = fem_oven.read_sheet(HERE / "ansys_run01.csv"), report.folder / "replay"
    ansys = {name: sheet.numbers(name, gaps=True) for name in sheet.headers}
    case, times = infer(report, fem_oven.load_case("oven/ansys", changes), ansys), ansys["time_s"]
    result = fem_oven.solve(case, folder, overwrite=True, progress=report.progress)
    ours = result.to_pandas().iloc[1:].reset_index()
    report.csv("predictions.csv", {name: ours[name] for name in ansys})

    names = [name for group in GROUPS for name in ansys if name.startswith(group)]
    miss = ours[names] - np.transpose([ansys[name] for name in names])
    whole, cooling = ((rows**2).mean() ** 0.5 for rows in (miss, miss[times > COOL_DOWN]))
    for key, errors in (("rms_K", whole), ("cooldown_rms_K", cooling)):
        report.summary |= {name.replace("degC", key): errors[name] for name in names[:2]}
        report.summary[key] = errors.to_dict()
    report.heading("What was fitted")
    report.text(
        "The main and the ring power of each step make the rods' least and greatest follow ANSYS. "
        "Two blower coefficients come from the least of the left quartz and the greatest of the "
        "right. The substrate, the insulation and the probes are predictions. The steps are "
        "ANSYS's own, with implicit Euler."
    )
    report.table([{"fitted": key, "value": x} for key, x in report.summary["fitted"].items()])
    report.heading("Side by side")
    with report.plot("histories.png", "Least and greatest of each group", 3, 2, (11, 10)) as axes:
        for panel, group in zip(axes.flat, GROUPS, strict=False):
            for end, colour in (("max", "C3"), ("min", "C0")):
                name = f"{group}_{end}_degC"
                panel.plot(times, ansys[name], f"{colour}.", markersize=4, label=f"ANSYS {end}")
                panel.plot(times, ours[name], colour, lw=1, label=f"fem-oven {end}")
            panel.set(title=group, xlabel="Time (s)", ylabel="°C")
        for load in ("heat.main", "heat.rings", "convection.blower"):
            axes.flat[-1].step(result.times, result.powers[load], label=load)
        axes.flat[-1].set(title="inferred powers", xlabel="Time (s)", ylabel="W")
        for panel in (axes.flat[0], axes.flat[-1]):
            panel.legend(frameon=False)
    report.heading("Where the two differ")
    columns = {"RMS, K": whole, "RMS in the cool-down, K": cooling, "largest, K": abs(miss).max()}
    report.table({"history": names, **columns})
    report.text(
        "The quartz differs most. The ANSYS mesh was too coarse there: its left and right halves "
        "are up to 40 K apart under symmetric heating, and its insulation falls below the room."
    )
    final = {"ANSYS, °C": [*FINAL_PROBES.values()]}
    final["fem-oven, °C"] = [result.probes[name][-1] - 273.15 for name in FINAL_PROBES]
    report.table({"probe at 7000 s": [*FINAL_PROBES], **final})
