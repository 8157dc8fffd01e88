"""The summary and the output folder of a stress analysis."""

from typing import TYPE_CHECKING, Any

import numpy as np
import tomli_w

from fem_oven.case.loading import stated_value
from fem_oven.case.units import ZERO_CELSIUS
from fem_oven.fem.mesh import describe, nodes_of
from fem_oven.ownership import discard, writing
from fem_oven.render.reporting import Report
from fem_oven.stress.cells import COMPONENTS
from fem_oven.stress.choices import CONSTANTS
from fem_oven.stress.field import MEGA, ThermalStress, principal, von_mises
from fem_oven.stress.solid import Solid

if TYPE_CHECKING:
    from fem_oven.stress.buckling import Buckling

FILES = ("probes.csv", "extremes.csv", "stress.vtu", "stress.png", "history.png", "buckling.png")
# Each measure of stress, its name for people, and the sign of its worse direction.
MEASURES = {
    "von_mises": ("von Mises", 1),
    "max_principal": ("greatest tension", 1),
    "min_principal": ("greatest compression", -1),
}


def measures(stress: np.ndarray) -> dict[str, np.ndarray]:
    axes = principal(stress)
    return dict(zip(MEASURES, (von_mises(stress), axes[..., 0], axes[..., 2]), strict=True))


def _columns(stress: np.ndarray) -> dict[str, np.ndarray]:
    named = dict(zip(COMPONENTS, stress.T, strict=True)) | measures(stress)
    return {f"{name}_MPa": values / MEGA for name, values in named.items()}


class Peaks:
    """The worst of each measure at every moment: in all the chosen bodies, and in each."""

    def __init__(self, solid: Solid) -> None:
        mesh = solid.cut
        self.solid, self.times = solid, list[float]()
        self.groups: dict[str | None, np.ndarray] = {None: np.arange(len(mesh.points))}
        self.groups |= {b: nodes_of(mesh.cells(mesh.body(b))) for b in solid.choices.bodies}
        self.found: dict[tuple[str | None, str], list[tuple[float, int]]] = {}

    def add(self, time: float, stress: np.ndarray) -> None:
        self.times.append(time)
        for name, values in measures(stress).items():
            for group, nodes in self.groups.items():
                node = nodes[np.argmax(MEASURES[name][1] * values[nodes])]
                self.found.setdefault((group, name), []).append((values[node], node))

    def history(self, group: str | None = None) -> dict[str, np.ndarray]:
        return {name: np.array(self.found[group, name])[:, 0] for name in MEASURES}

    def worst(self, group: str | None = None) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        for name, values in self.history(group).items():
            index = int(np.argmax(MEASURES[name][1] * values))
            value, node = self.found[group, name][index]
            entries[f"{name}_MPa"] = float(value / MEGA)
            entries[f"{name}_time_s"] = self.times[index]
            entries[f"{name}_position_m"] = self.solid.cut.points[node].tolist()
        return entries


def summarise(state: ThermalStress, peaks: Peaks) -> dict[str, Any]:
    solid, index = state._solid, peaks.times.index(state.time)
    case, choices = solid.case, solid.choices
    names = [list(case.materials)[number] for number in choices.laws]
    stated = stated_value(case, "materials")
    inputs = {"materials": {n: {k: stated[n].get(k, "library") for k in CONSTANTS} for n in names}}
    return {
        "model": choices.model,
        "unknowns": solid.mesh.points.size,
        "reference_degC": choices.reference - ZERO_CELSIUS,
        "time_s": state.time,
        **peaks.worst(),
        "displacement_m": float(np.linalg.norm(state.displacement, axis=1).max()),
        "bodies": {body: peaks.worst(body) for body in choices.bodies},
        "probes": {
            name: {key: float(value) for key, value in _columns(rows[index]).items()}
            for name, rows in state.probes.items()
        },
        "probes_outside": [name for name in case.probes if name not in state.probes],
        "inputs": inputs | ({"stress": stated_value(case, "stress")} if case.stress else {}),
        "warnings": list(choices.warnings),
    }


def _write_tables(report: Report, state: ThermalStress) -> None:
    probes = {
        f"{name}_{key}": values
        for name, rows in state.probes.items()
        for key, values in _columns(rows).items()
    }
    report.csv("probes.csv", {"time_s": state.times, **probes})
    extremes = {f"{name}_MPa": values / MEGA for name, values in state.extremes.items()}
    report.csv("extremes.csv", {"time_s": state.times, **extremes})

    report.heading("Extremes")
    rows = [(b, worst, m) for b, worst in state.summary["bodies"].items() for m in MEASURES]
    report.table(
        {
            "body": [body for body, _, _ in rows],
            "stress": [MEASURES[name][0] for _, _, name in rows],
            "MPa": [worst[f"{name}_MPa"] for _, worst, name in rows],
            "time (s)": [worst[f"{name}_time_s"] for _, worst, name in rows],
            "place": [describe(np.array(worst[f"{name}_position_m"])) for _, worst, name in rows],
        }
    )
    if readings := state.summary["probes"]:
        report.heading(f"Probes at {state.time:g} s" if state._solid.case.time else "Probes")
        keys = next(iter(readings.values()))
        columns = {key: [round(row[key], 9) for row in readings.values()] for key in keys}
        report.table({"probe": list(readings), **columns})


def write(report: Report, state: ThermalStress, buckled: "Buckling | None") -> None:
    """The numbers first, so that a machine that cannot draw loses nothing else."""
    from fem_oven.render.pictures import render_picture

    for name in FILES:  # none of an earlier analysis may pass for ours
        discard(report.folder / name)
    summary, grid = state.summary, state.to_pyvista()
    report.summary |= summary | {"warnings": []}
    for warning in summary["warnings"]:
        report.warning(warning)
    report.text(
        f"Linear elastic, {summary['model']}, unstressed at {summary['reference_degC']:.5g} °C. "
        "Peaks at sharp inner corners, at rigid supports and at the rim of a bond grow without "
        "limit as the mesh is refined; judge those by the stress a little way off."
    )
    _write_tables(report, state)
    if buckled:
        grid.point_data["buckling_mode"] = buckled.mode
    with writing(report.folder / "stress.vtu") as scratch:
        grid.save(scratch)

    report.heading("Pictures")
    if len(state.times) > 1:
        with report.plot("history.png", "The extremes at each output time") as axes:
            for name, values in state.extremes.items():
                axes.plot(state.times, values / MEGA, label=MEASURES[name][0])
            axes.set(xlabel="Time (s)", ylabel="Stress (MPa)")
            axes.legend(frameon=False)
    pictures = [("stress.png", state.von_mises / MEGA, "von Mises stress (MPa)")]
    if buckled and buckled.mode.any():
        pictures.append(("buckling.png", buckled.mode, "buckling mode"))
        report.text(f"The plate buckles at {buckled.factor:.4g} times this stress.")
    elif buckled:
        report.text("No multiple of this stress buckles the plate.")
    for name, values, label in pictures:
        render_picture(state.as_result(), report.folder / name, values=values, label=label)
        report.picture(report.folder / name, label)
    report.heading("Inputs")
    report.listing(tomli_w.dumps(summary["inputs"]))
