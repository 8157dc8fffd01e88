"""What a model holds and what is wrong with it, found without solving it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from fem_oven.analysis.reporting import Report, reporting
from fem_oven.case.schema import Case
from fem_oven.errors import InputError, blame
from fem_oven.mesh.checks import jacobian_ratios, refuse_inverted, where
from fem_oven.mesh.inventory import Rows, body_rows, surface_rows
from fem_oven.mesh.loading import mesh_of
from fem_oven.mesh.memory import GB, memory_available
from fem_oven.mesh.mesh import Mesh
from fem_oven.mesh.region import Region
from fem_oven.mesh.selection import add_selections
from fem_oven.mesh.touching import unjoined, welds
from fem_oven.ownership import discard
from fem_oven.physics.assembly import cells_by_body
from fem_oven.physics.model import Model
from fem_oven.render.groups import draw_groups
from fem_oven.render.painter import RenderError
from fem_oven.results.budget import memory_needed, refuse_large_mesh
from fem_oven.results.building import build_model
from fem_oven.results.progress import Progress, silent

POOR = 0.02  # a Jacobian ratio below which a cell's gradients are not to be trusted
SCOUTING = 1e-2  # the view factors' accuracy: enough to find a leak, and quick


@dataclass
class Findings:
    """`summary` has the sizes, and rows under "bodies", "surfaces" and "contacts"."""

    summary: dict[str, Any]
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    bad_input: bool = False  # a problem is a slip in the case file, not a fault of the model

    @property
    def passed(self) -> bool:
        return not self.problems

    @contextmanager
    def _noting(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.problems.append(": ".join(filter(None, (error.key, error.problem))))
            of_model = error.key in ("", "mesh", "bodies") or "leaks" in error.problem
            self.bad_input |= not of_model


def _known(mesh: Mesh, names: tuple[str, ...]) -> np.ndarray:
    return np.concatenate([mesh.bodies.get(name, np.empty(0, int)) for name in names])


def _contact_rows(case: Case, mesh: Mesh, model: Model | None) -> Rows:
    """Bodies that share nodes, and each [contact] that has faces to act on."""
    rows = []
    bodies = {name: mesh.bodies[name] for name in case.bodies if name in mesh.bodies}
    for name, term in model.contacts.items() if model else ():
        table = case.contact[name]
        how = "bonded" if np.isinf(table.conductance) else f"{table.conductance:g} W/(m² K)"
        sides = " and ".join(" + ".join(side) for side in table.between)
        rows.append((sides, f"contact.{name}, {how}", term.interface.area))
    for pair, faces in welds(model.mesh if model else mesh, bodies).items():
        rows.append((" and ".join(pair), "shared nodes", Region(mesh, mesh.faces(faces)).measure))
    return [dict(zip(("contact", "joined_by", "area_m2"), row, strict=True)) for row in rows]


def _note_touching(case: Case, mesh: Mesh, findings: Findings) -> None:
    bodies = {name: mesh.bodies[name] for name in case.bodies if name in mesh.bodies}
    contacts = [
        (_known(mesh, t.between[0]), _known(mesh, t.between[1])) for t in case.contact.values()
    ]
    for touch in unjoined(mesh, bodies, contacts):
        (findings.warnings if touch.joined_elsewhere else findings.problems).append(str(touch))


def _examine(case: Case, progress: Progress) -> tuple[Mesh, Findings]:
    progress("mesh", None)
    refuse_large_mesh(case)
    with blame("mesh.file" if case.mesh.file else "mesh.script", case.path):
        mesh = mesh_of(case.mesh)
    findings, model = Findings({}), None
    with findings._noting():
        refuse_inverted(mesh)
    sound = findings.passed
    with findings._noting():
        add_selections(mesh, case.surfaces)
    with findings._noting():
        cells_by_body(case, mesh)
    if findings.passed:
        rough = {
            f'enclosure."{name}".accuracy': max(table.accuracy, SCOUTING)
            for name, table in case.enclosure.items()
        }
        with findings._noting():
            model = build_model(case.replace(rough), mesh, progress=progress)
    if sound:
        progress("contacts", None)
        _note_touching(case, mesh, findings)
        if len(poor := np.flatnonzero(jacobian_ratios(mesh) < POOR)):
            findings.warnings.append(
                f"{len(poor)} cell(s) are nearly flat at a corner, the first {where(mesh, poor)}"
            )
    solved = model.mesh if model else mesh
    materials = {name: body.material for name, body in case.bodies.items()}
    findings.summary = {
        "kind": mesh.kind,
        "unknowns": len(solved.points),
        "cells": {str(block.shape): len(block) for block in mesh.blocks},
        "size_m": np.ptp(mesh.points, axis=0).tolist(),
        "memory_needed_GB": memory_needed(case, solved) / GB,
        "memory_available_GB": memory_available() / GB,
        "bodies": [
            {"body": "", "material": materials.get(r["body"], "")} | r for r in body_rows(mesh)
        ],
        "surfaces": surface_rows(mesh),
        "contacts": _contact_rows(case, mesh, model),
    }
    return mesh, findings


def overview(summary: dict[str, Any]) -> list[str]:
    cells = ", ".join(f"{count:,} {shape}" for shape, count in summary["cells"].items())
    size = " × ".join(f"{length:.4g}" for length in summary["size_m"])
    return [
        f"{summary['kind']} mesh of {size} m: {cells}; {summary['unknowns']:,} unknowns",
        f"memory: about {summary['memory_needed_GB']:.2g} GB needed, "
        f"{summary['memory_available_GB']:.3g} GB in this machine",
    ]


def tables(summary: dict[str, Any]) -> Iterator[dict[str, list[Any]]]:
    """The columns of each table, with numbers shortened and corners as text."""

    def shown(value: Any) -> Any:
        if isinstance(value, list):
            return "(" + ", ".join(f"{x:.4g}" for x in value) + ")"
        return float(f"{value:.4g}") if isinstance(value, float) else value

    for rows in filter(None, (summary[key] for key in ("bodies", "surfaces", "contacts"))):
        yield {column: [shown(row[column]) for row in rows] for column in rows[0]}


def _write(report: Report, case: Case, mesh: Mesh, findings: Findings) -> None:
    report.progress("picture", None)
    discard(picture := report.folder / "groups.png")
    try:
        draw_groups(mesh, picture, [*case.bodies, *case.surfaces])
    except RenderError as error:
        findings.warnings.append(f"no picture of the groups: {error}")
    report.text("No problems found." if findings.passed else "The check failed.")
    for words in findings.problems + findings.warnings:
        report.warning(words)
    for line in overview(findings.summary):
        report.text(line)
    for columns in tables(findings.summary):
        report.table(columns)
    report.picture(picture, "Each group within the outline of the model")
    report.summary = findings.summary | {
        "passed": findings.passed,
        "problems": findings.problems,
        "warnings": findings.warnings,
    }


def check_case(
    case: Case,
    out: str | Path | None = None,
    *,
    overwrite: bool = False,
    progress: Progress = silent,
) -> Findings:
    """List a case's groups, cells, contacts and memory, and whatever would spoil its solution.

    With `out`, also write summary.json, report.html and groups.png there. Raises `InputError` only
    if there is no mesh to examine.
    """
    if out is None:
        return _examine(case, progress)[1]
    with reporting(
        f"Check of {case.path.stem}", out, overwrite, progress, "check", ["groups.png"]
    ) as report:
        mesh, findings = _examine(case, progress)
        _write(report, case, mesh, findings)
    return findings
