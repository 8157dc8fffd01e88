"""Thermal stress in the oven's substrate, in ramp and cool-down."""

from pathlib import Path
from typing import Any

import numpy as np

import fem_oven
from fem_oven import Case, InputError, Report, Result
from fem_oven.errors import blame

FILES = ("stress.csv", "history.png", "ramp.png", "cool_down.png")

# Usual for dense alumina; the thesis gives none. A case's own values take their place.
ASSUMED = {"youngs_modulus": "370 GPa", "poissons_ratio": 0.22, "expansion": "8e-6 1/K"}
SUBSTRATE = "substrate"


def with_elasticity(case: Case) -> tuple[Case, dict[str, Any]]:
    """The case, ready for the substrate's stress, and the constants that had to be assumed."""
    with blame(file=case.path):
        if SUBSTRATE not in case.bodies:
            raise InputError("is missing; start from the built-in oven.toml", f"bodies.{SUBSTRATE}")
        if not case.time:
            raise InputError("is missing; a ramp and a cool-down need it", "time")
        if case.stress and case.stress.body not in (None, (SUBSTRATE,)):
            raise InputError("this study takes the substrate; use `fem-oven stress`", "stress.body")
    name = case.bodies[SUBSTRATE].material
    assumed = {k: v for k, v in ASSUMED.items() if getattr(case.materials[name], k) is None}
    changes = {f'materials."{name}".{key}': value for key, value in assumed.items()}
    return case.replace(changes | {"stress.body": SUBSTRATE}), assumed


def phases(result: Result) -> dict[str, np.ndarray]:
    """Outputs while the substrate warms, and from its greatest heat content on."""
    turn, outputs = int(np.argmax(result.stored[SUBSTRATE])), np.arange(len(result.times))
    found = {"ramp": outputs[: turn + 1], "cool_down": outputs[turn + 1 :]}
    return {name: members for name, members in found.items() if len(members)}


def analyse(report: Report, result: Result) -> None:
    whole = fem_oven.thermal_stress(result, progress=report.progress)
    for warning in whole.summary["warnings"]:
        report.warning(warning)
    nodes = fem_oven.Group(result.mesh, SUBSTRATE).nodes
    spread = np.array([np.ptp(result.field(index)[nodes]) for index in range(len(result.times))])
    history = {f"{name}_MPa": values / 1e6 for name, values in whole.extremes.items()}
    report.csv("stress.csv", {"time_s": result.times, "range_K": spread, **history})
    caption = "The substrate's extremes of stress, and the range of its temperatures"
    with report.plot("history.png", caption, 2, size=(8, 6), sharex=True) as (above, below):
        above.plot(result.times, history["max_principal_MPa"], label="greatest tension")
        above.plot(result.times, history["min_principal_MPa"], label="greatest compression")
        above.set_ylabel("Stress (MPa)")
        above.legend(frameon=False)
        below.plot(result.times, spread, color="tab:red")
        below.set(xlabel="Time (s)", ylabel="Range (K)")

    for phase, outputs in phases(result).items():
        worst = outputs[whole.extremes["max_principal"][outputs].argmax()]
        state = fem_oven.thermal_stress(result, time=result.times[worst])
        tension, place = (state.summary[f"max_principal_{k}"] for k in ("MPa", "position_m"))
        figures = {
            "tension_MPa": tension,
            "time_s": state.time,
            "range_K": float(spread[worst]),
            "compression_MPa": float(history["min_principal_MPa"][outputs].min()),
            "position_m": place,
        }
        report.summary |= {f"{phase}_{key}": value for key, value in figures.items()}
        report.heading("Ramp and soak" if phase == "ramp" else "Cool-down")
        report.text(
            f"The tension peaks at {tension:.3g} MPa at {state.time:g} s, at "
            f"{np.round(place, 4).tolist()} m, when the temperatures span {spread[worst]:.3g} K."
        )
        path, label = report.folder / f"{phase}.png", "greatest principal stress (MPa)"
        # Tension is inside while the substrate warms, and on its surface while it cools.
        view = {} if phase == "ramp" else {"cut": "none"}
        values = state.principal[:, 0] / 1e6
        fem_oven.render_picture(state.as_result(), path, values=values, label=label, **view)
        report.picture(path, f"The {label} at {state.time:g} s")


def run(report: Report, case: Path | None = None, changes: dict | None = None) -> None:
    # The stress peaks within a minute of the blower's start, between the benchmark's outputs.
    finer = {} if case else {"time.output_every": 25}
    oven, assumed = with_elasticity(fem_oven.load_case(case or "oven", finer | (changes or {})))
    report.summary["assumed"] = assumed
    report.text(
        "The substrate is a fired, linear elastic plate; sintering and creep are left out. It "
        "cracks in tension, so the greatest principal stress is the one to watch. No stress was "
        "measured in the real oven, so these are predictions."
    )
    if assumed:
        report.text("These constants are assumed. The stress is proportional to E and to α.")
        report.table({"constant": list(assumed), "assumed value": list(map(str, assumed.values()))})
    analyse(report, fem_oven.solve(oven, progress=report.progress))
