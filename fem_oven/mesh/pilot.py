"""Coarse trial meshes that foretell a mesh too large to solve, while Gmsh is still at work on it.

Gmsh multiplies every cell size, however it was set, by one factor F. A trial of N nodes that grows
as F^-p therefore foretells N F^p nodes. The power p only rises as the cells shrink, up to the
dimension, so this errs on the low side. The trials run in a fork, and never touch the real mesh.
"""

import math
import os
import re
import shutil
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from fem_oven.errors import InputError
from fem_oven.mesh.memory import COARSER, GB, refuse_many_nodes

PATIENCE = 0.5  # s; most meshes are done before the first trial
COARSEST = 4.0**15
ACROSS = 12  # a trial has at least this many cells along the model's diagonal
MANY_LAYERS = 30
CURVES_ALONE = 0.6 * GB  # millions of nodes on edges, with many more to come between them

_MESHES = re.compile(rb"\bMesh\s+\w+\s*;")
_EFFECTS = re.compile(rb'\b(?:Save|Print|Printf|\w*SystemCall|System|Exit)\b(?:"[^"]*"|[^";\n])*;')


class Pilot:
    """Guards the meshing of one job. `report` hands a refusal to whoever awaits the job."""

    def __init__(self, gmsh: Any, order: int | None, report: Callable[[InputError], None]) -> None:
        self.gmsh, self.order, self.report = gmsh, order, report
        self._generate, self._refine = gmsh.model.mesh.generate, gmsh.model.mesh.refine
        self._mesher = os.getpid()

    def generate(self, dim: int = 3) -> None:
        """In place of Gmsh's own, for scripts that mesh by themselves too."""
        with self._beside(partial(self._foretell, dim)):
            self._generate(dim)

    def refine(self) -> None:
        if (dim := self.gmsh.model.getDimension()) > 1:
            self._judge(self._corners(dim) * 2**dim, dim)
        self._refine()

    def merge(self, script: Path, staged: Path) -> None:
        """Run a .geo script. `staged` holds the working folder, and copies of its includes."""
        with self._beside(partial(self._rehearse, script, staged)):
            self.gmsh.merge(str(script))

    @contextmanager
    def _beside(self, trial: Callable[[], None]) -> Iterator[None]:
        if not hasattr(os, "fork"):
            yield
            return
        self._mesher = os.getpid()
        if not (fork := os.fork()):
            try:
                os.dup2(null := os.open(os.devnull, os.O_WRONLY), 1)
                os.dup2(null, 2)
                time.sleep(PATIENCE)
                trial()
            except InputError as error:
                self._stop(error)
            finally:
                os._exit(0)  # a trial that fails says nothing about the real mesh
        try:
            yield
        finally:
            os.kill(fork, signal.SIGKILL)
            os.waitpid(fork, 0)

    def _stop(self, error: InputError) -> None:
        if os.getppid() == self._mesher:
            self.report(error)
            os.kill(self._mesher, signal.SIGKILL)
        os._exit(0)

    def _rehearse(self, script: Path, staged: Path) -> None:
        """Build the geometry of a script that meshes by itself, from a copy that does not."""
        copy = shutil.copytree(staged, staged.with_name("rehearsal"))
        main = copy / Path.cwd().relative_to(staged.resolve()) / script.name
        texts = {path: path.read_bytes() for path in copy.rglob("*.geo")}
        texts[main] = script.read_bytes()
        if any(map(_MESHES.search, texts.values())):
            for path, text in texts.items():
                text = re.sub(rb"\bRefineMesh\s*;", b"pilot_splits += 1;", text)
                path.write_bytes(_EFFECTS.sub(b"", _MESHES.sub(b"", text)))
            self.gmsh.parser.setNumber("pilot_splits", [0])
            self.gmsh.merge(str(main))
            self._foretell(3, int(self.gmsh.parser.getNumber("pilot_splits")[0]))

    def _judge(self, corners: float, dim: int) -> None:
        order = self.order or self.gmsh.option.getNumber("Mesh.ElementOrder")
        refuse_many_nodes(corners * min(order, 2) ** dim, dim)

    def _corners(self, dim: int) -> float:
        """Of the present mesh, whatever its order."""
        mesh = self.gmsh.model.mesh
        orders = [mesh.getElementProperties(code)[2] for code in mesh.getElementTypes(dim)]
        return self.gmsh.option.getNumber("Mesh.NbNodes") / max(orders, default=1) ** dim

    def _set(self, **options: float) -> None:
        for name, value in options.items():
            self.gmsh.option.setNumber(f"Mesh.{name}", value)

    def _foretell(self, dim: int, splits: int = 0) -> None:
        model, option = self.gmsh.model, self.gmsh.option
        if (dim := min(dim, model.getDimension())) < 2:
            return
        self.order = self.order or option.getNumber("Mesh.ElementOrder")
        own, largest = (option.getNumber(f"Mesh.MeshSize{name}") for name in ("Factor", "Max"))
        box = model.getBoundingBox(-1, -1)
        ceiling = math.dist(box[:3], box[3:]) / ACROSS / own  # so that local fields are met
        share = 2.0 ** (dim * min(splits, 99)) / 1.5  # a near miss is judged on the real mesh
        option.setNumber("General.NumThreads", 1)
        self._set(MaxNumThreads1D=1, MaxNumThreads2D=1, MaxNumThreads3D=1, ElementOrder=1)
        self._set(Optimize=0, OptimizeNetgen=0, Smoothing=0, MeshSizeFactor=own * COARSEST)
        self._set(LcIntegrationPrecision=1e-4)
        corners, stacks = self._structured(dim)
        self._judge(share * corners, dim)
        if own >= 1:
            self._set(FlexibleTransfinite=1)  # the factor then divides transfinite counts too
        levels = range(1, 3 if stacks else dim + 1)  # no factor thins out extruded layers
        trials: dict[int, list[tuple[float, float]]] = {level: [] for level in levels}
        factor = COARSEST
        while factor > 1 or (splits and factor == 1):
            self._set(MeshSizeFactor=own * factor)
            self._set(MeshSizeMax=min(largest, ceiling / factor) if factor > 1 else largest)
            model.mesh.clear()
            for level, series in trials.items():
                try:
                    self._generate(level)
                except Exception:  # thin parts may not mesh so coarsely
                    series.clear()
                    break
                nodes = self._corners(level)
                if stacks and level == 2:
                    nodes = sum(len(model.mesh.getNodes(2, base)[0]) * n for base, n in stacks)
                series.append((factor, nodes))
                self._judge(share * (nodes if factor == 1 else _foretold(series, level)), dim)
            growing = any(len(s) > 1 and s[-1][1] > 1.1 * s[-2][1] for s in trials.values())
            factor /= 2 if growing or factor <= 2 else 4

    def _structured(self, dim: int) -> tuple[float, list[tuple[int, int]]]:
        """The corners of transfinite and extruded grids, from the fixed counts on their edges.

        Also the faces from which many layers are swept, each with their number.
        """
        import psutil

        model, process, done = self.gmsh.model, psutil.Process(), threading.Event()
        most = process.memory_info().rss + CURVES_ALONE

        def watch() -> None:
            while not done.wait(0.05):
                if process.memory_info().rss > most:
                    self._stop(InputError(f"its edges alone have millions of cells; {COARSER}"))

        model.mesh.clear()
        threading.Thread(target=watch, daemon=True).start()
        with suppress(Exception):
            self._generate(1)
        done.set()

        def sides(dim: int, tag: int) -> set[int]:
            return {abs(side) for _, side in model.getBoundary([(dim, tag)], combined=False)}

        cells = {tag: len(model.mesh.getNodes(1, tag)[0]) + 1 for _, tag in model.getEntities(1)}

        def face(tag: int) -> int:
            counts = sorted(cells[curve] for curve in sides(2, tag))
            paired = len(counts) == 4 and counts[::2] == counts[1::2]
            return counts[0] * counts[2] if paired else sum(counts) // 2

        def sweeps(tag: int) -> Iterator[tuple[int, int]]:
            rims = {side: sides(2, side) for side in sides(3, tag)}
            edges = set().union(*rims.values())
            for base, rim in rims.items():
                tops = [other for other in rims.values() if not other & rim]
                layers = {cells[edge] for edge in edges - rim - tops[0]} if len(tops) == 1 else ()
                yield base, min(layers) if len(layers) == 1 else 1

        if dim == 2:
            return sum(face(tag) for _, tag in model.getEntities(2)), []
        solids = [[*sweeps(tag)] for _, tag in model.getEntities(3)]
        stacks = [max(found, key=lambda stack: stack[1]) for found in solids if found]
        corners = sum(face(base) * layers for base, layers in stacks)
        return corners, [stack for stack in stacks if stack[1] > MANY_LAYERS]


def _foretold(series: list[tuple[float, float]], dim: int) -> float:
    """The nodes at a factor of 1, once trials of (factor, nodes) have grown twice running."""
    if len(series) < 3 or series[-1][1] < 300 * dim**2 or not all(n for _, n in series[-3:]):
        return 0.0
    powers = [
        math.log(more / fewer) / math.log(coarse / fine)
        for (coarse, fewer), (fine, more) in zip(series[-3:-1], series[-2:], strict=True)
    ]
    factor, nodes = series[-1]
    return nodes * factor ** min(powers[1], dim) if min(powers) > 0.7 else 0.0
