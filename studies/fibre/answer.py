"""The feasibility answer and its map, as sections of the report."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

import fem_oven
from fem_oven import Mesh, Report, SolveError
from fem_oven.case.units import ZERO_CELSIUS

from .curing import cure
from .feasibility import STRONGEST, Need, at_field, need_map, needed
from .published import draw_profile
from .question import Question

PEAK = math.sqrt(2)  # over RMS


def finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def rate(question: Question, need: Need) -> float | None:
    return finite((question.target - question.start) / need.time)


def obstacles(question: Question, field: float) -> list[str]:
    """Why a field cannot be had. A stated oven's field counts before an estimated one."""
    if math.isinf(field):
        return [f"no field up to {STRONGEST / 1e9:g} GV/m keeps that share under its limit"]
    limits = {
        "the breakdown field": question.breakdown_field / PEAK,
        "the oven's field": question.oven_field or question.estimated_field or math.inf,
    }
    return [
        f"it takes {field / most:.3g} times {name}" for name, most in limits.items() if field > most
    ]


def as_stated(report: Report, question: Question, mesh: Mesh) -> None:
    case = question.case
    state = cure(case, mesh, question.coating, question.target, question.limit)
    report.heading("The case as it stands")
    report.summary["as_stated"] = None
    if state is None:
        report.text("In the case's own field, the coating is short of its target at time.end.")
        return
    shares = {"depth_share": state.depth_share, "volume_share": state.volume_share}
    report.summary["as_stated"] = {"time_s": state.time, **shares}
    report.text(
        f"In the case's own field the coating reaches its target after {state.time:.4g} s, with "
        f"{state.depth_share:.1%} of the fibre's depth ({state.volume_share:.1%} of its volume) "
        "under the limit."
    )
    for warning in state.result.summary["warnings"]:
        report.warning(warning)


def _pictures(report: Report, question: Question, mesh: Mesh, need: Need) -> None:
    case = question.case.replace(at_field(question, need.field, 1.1 * need.time) | {"pictures": {}})
    state = None
    with suppress(SolveError):  # the coating may run away just after the target
        state = cure(case, mesh, question.coating, question.target, question.limit)
    if state is None:
        report.warning("No picture: in the field needed, the coating levels off or runs away.")
        return
    with report.plot("profile.png", "In the field needed, when the target is reached.") as axes:
        draw_profile(axes, state, question.target, question.limit)
        axes.legend(frameon=False)
    path = report.folder / "field.png"
    fem_oven.render_picture(state.result, path, time=state.time, range="moment")
    report.picture(path, "The temperatures at that moment.")


def answer(report: Report, question: Question, mesh: Mesh) -> Need:
    case = question.case
    need = needed(question, case, mesh)
    found, against = 0 < need.field < math.inf, obstacles(question, need.field)
    verdict = "not feasible: " + ", and ".join(against) if against else "feasible"
    if need.field == 0:
        verdict += ": any field will do, however weak"
    elif not against and not (question.oven_field or question.measured_rate):
        verdict += " as far as breakdown goes; no oven is stated"
    material = case.bodies[question.coating].material
    heated = found and case.materials[material].loss_factor is not None
    own_rate = question.initial_rate(material, need.field) if heated else None
    figures: dict[str, tuple[str, Any]] = {
        "needed_rate_K_per_s": ("Mean heating rate needed (K/s)", rate(question, need)),
        "initial_rate_K_per_s": ("The coating's own rate at the start, q/ρc (K/s)", own_rate),
        "time_s": ("Time to the target (s)", finite(need.time)),
        "needed_field_V_per_m": ("Field needed, RMS (V/m)", finite(need.field)),
        "needed_peak_field_V_per_m": ("Field needed, peak (V/m)", finite(PEAK * need.field)),
        "breakdown_field_V_per_m": ("Breakdown field, peak (V/m)", question.breakdown_field),
        "oven_field_V_per_m": ("The oven's stated field, RMS (V/m)", question.oven_field),
        "estimated_field_V_per_m": ("From the measured rate, RMS (V/m)", question.estimated_field),
    }
    if found and mesh.dim == 2:
        finer = case.replace({"mesh.refinement": 2 * (case.mesh.refinement or 1)})
        change = needed(question, finer, fem_oven.load_mesh(finer), need).field / need.field - 1
        label = "Change of the field needed with cells half the size (%, found to 0.1)"
        figures["mesh_change_percent"] = label, finite(100 * change)
        if abs(change) > 0.02:
            report.warning(f"A finer mesh moves the field by {change:.0%}; raise mesh.refinement.")
    report.summary |= {"feasible": not against, "verdict": verdict}
    report.summary |= {key: value for key, (_, value) in figures.items()}

    report.heading("Is it feasible?")
    report.text(
        f"The inner face of '{question.coating}' must reach {question.target - ZERO_CELSIUS:g} °C "
        f"while {100 * question.share:g} % of the fibre's "
        f"{'volume' if question.by_volume else 'depth'} is still under "
        f"{question.limit - ZERO_CELSIUS:g} °C. This is {verdict}."
    )
    labels, values = zip(*(row for row in figures.values() if row[1] is not None), strict=True)
    report.table({"Quantity": labels, "Value": values})
    report.text(
        "The field is taken as uniform and the same inside the solids as in the gas, as it is "
        "when it runs along the fibre. Heat that spreads afterwards is not counted."
    )
    if found:
        _pictures(report, question, mesh, need)
    return need


def _draw_map(axes: Any, question: Question, fields: np.ndarray) -> None:
    shown = np.ma.masked_invalid(np.where(fields > 0, fields / 1e6, np.nan))
    if shown.count():
        cells = axes.pcolormesh(shown, norm="log", cmap="YlOrRd", alpha=0.75)
        axes.figure.colorbar(cells, label="RMS field needed (MV/m)")
    for (row, column), field in np.ndenumerate(fields):
        text = {0.0: "any", math.inf: "none"}.get(field) or f"{field / 1e6:.3g}"
        if not obstacles(question, field):
            text += "\nfeasible"
        elif PEAK * field <= question.breakdown_field:
            text += "\nno breakdown"
        axes.text(column + 0.5, row + 0.5, text, ha="center", va="center")
    rows, columns = fields.shape
    names = ["bonded" if math.isinf(h) else f"{h:g}" for h in question.conductances]
    axes.set_xticks(np.arange(columns) + 0.5, names)
    axes.set_yticks(np.arange(rows) + 0.5, [f"{t * 1e6:g}" for t in question.thicknesses])
    axes.set(xlim=(0, columns), xlabel="Contact conductance at the fibre (W/m² K)")
    axes.set(ylim=(0, rows), ylabel="Coating thickness (µm)")
    axes.grid(False)


def add_map(report: Report, question: Question, guess: Need) -> None:
    shape = len(question.thicknesses), len(question.conductances)
    rows: list[tuple[float, float, Need]] = []
    for row in need_map(question, guess):
        rows.append(row)
        report.progress("map", len(rows) / math.prod(shape))
    if not rows:
        return
    thicknesses, conductances, needs = zip(*rows, strict=True)
    columns: dict[str, Any] = {
        "thickness_m": thicknesses,
        "conductance_W_per_m2K": [finite(h) or (0 if h == 0 else "bonded") for h in conductances],
        "field_V_per_m": [finite(need.field) for need in needs],
        "rate_K_per_s": [rate(question, need) for need in needs],
        "feasible": [not obstacles(question, need.field) for need in needs],
    }
    report.summary["map"] = columns
    report.csv("map.csv", columns)
    report.heading("Coating thickness and contact conductance")
    with report.plot("map.png", "The field needed. map.csv also has the heating rates.") as axes:
        _draw_map(axes, question, np.reshape([need.field for need in needs], shape))
