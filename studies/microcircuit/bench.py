"""Solving variants of the built-in cases, and setting their figures beside published ones."""

from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import product
from typing import Any

import fem_oven
from fem_oven import Mesh, Report

from .network import Network

Variant = tuple[str, dict[str, Any]]  # a built-in case, and changes to it
Figure = tuple[str, float | str | None, float]  # its label, the published value and ours


def mils(*lengths: float) -> list[str]:
    return [f"{length:.12g} mil" for length in lengths]


def parts(**changes: dict[str, Any] | None) -> dict[str, Any]:
    """Changes to keys of the parts; None takes a part out."""
    keys: dict[str, Any] = {}
    for name, entries in changes.items():
        if entries is None:
            keys |= dict.fromkeys((f"mesh.parameters.parts.{name}", f"bodies.{name}"))
        else:
            keys |= {f"mesh.parameters.parts.{name}.{key}": item for key, item in entries.items()}
    return keys


class Bench:
    def __init__(self, report: Report, refinement: float) -> None:
        self.report, self.refinement = report, refinement
        self._meshes: dict[str, Future[Mesh]] = {}

    def solve(self, *variants: Variant) -> Iterator[Network]:
        """Gmsh, in its own process, makes the next mesh while this one solves."""
        size = {"mesh.refinement": self.refinement}
        cases = [fem_oven.load_case(f"microcircuit/{name}", size | own) for name, own in variants]
        mesher = ThreadPoolExecutor(1)
        try:
            for case in cases:
                if repr(case.mesh) not in self._meshes:
                    self._meshes[repr(case.mesh)] = mesher.submit(fem_oven.load_mesh, case)
            for case in cases:
                yield Network(case, self._meshes[repr(case.mesh)].result())
        finally:
            mesher.shutdown(cancel_futures=True)

    def rises(self, name: str, *changes: dict[str, Any]) -> list[float]:
        """The chip's mean rise in each variant of one case, K."""
        return [network.parts["chip"].rise for network in self.solve(*product([name], changes))]

    def begin(self, title: str, text: str) -> None:
        self.report.progress(title.lower(), None)
        self.report.heading(title)
        self.report.text(text)

    def record(self, trade: str, **figures: Figure) -> None:
        labels, published, ours = zip(*figures.values(), strict=True)
        rounded = [float(f"{value:.3g}") for value in ours]
        self.report.table({"Quantity": labels, "Published": published, "Ours": rounded})
        self.report.summary.setdefault("trades", {})[trade] = {
            key: {"published": theirs, "ours": own} for key, (_, theirs, own) in figures.items()
        }
