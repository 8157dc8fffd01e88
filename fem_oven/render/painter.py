"""Our side of the process in which VTK draws."""

import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import numpy as np

from fem_oven.children import Child
from fem_oven.render.vtk_worker import receive, send

NO_CONTEXT = (
    "VTK could not draw; without a display it needs EGL or OSMesa "
    "(Debian and Ubuntu: apt install libegl1 libosmesa6)"
)


class RenderError(OSError):
    """The machine lacks something that drawing needs. The message names it."""


def missing_package(error: ImportError | str) -> str:
    """The message for a failed import."""
    homes = {"PIL": "pillow", "matplotlib": "matplotlib", "pyvista": "pyvista", "vtk": "vtk"}
    homes |= {"imageio_ffmpeg": "imageio-ffmpeg"}
    words = f"{error} {getattr(error, 'name', '')}"
    package = next((package for module, package in homes.items() if module in words), None)
    return f"{error}; " + (f"install it with `pip install {package}`" if package else "install it")


def start(module: str, *arguments: str, **options: Any) -> Child:
    """Run a module of this very copy of the package, whatever the working folder holds."""
    root = str(Path(__file__).parents[2])
    paths = [*filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))]
    if Path(root).name not in ("site-packages", "dist-packages"):
        paths.append(root)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(paths), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-P", "-m", f"fem_oven.render.{module}", *arguments]
    pipes: dict[str, Any] = dict.fromkeys(("stdin", "stdout"), subprocess.PIPE)
    pipes["stderr"] = subprocess.DEVNULL
    return Child(command, env=environment, **(pipes | options))


def stop(process: Child) -> None:
    process.kill()
    for stream in filter(None, (process.stdin, process.stdout)):
        with suppress(OSError):
            stream.close()
    process.wait()


class Painter:
    """Starts at once, so that VTK loads while the caller prepares the geometry."""

    def __init__(self) -> None:
        self.process, self.failure = start("vtk_worker"), ""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        stop(self.process)

    def draw(self, **job: Any) -> np.ndarray:
        """The image, as (row, column, RGB)."""
        assert self.process.stdin and self.process.stdout
        if not self.failure:
            with suppress(OSError):  # it has died, and may have said why
                send(self.process.stdin, **job)
            answer = receive(self.process.stdout)
            if "image" in answer and answer["image"].any():
                return answer["image"]
            self.failure = NO_CONTEXT
            if "missing" in answer:
                self.failure = f"{answer['missing']}; install VTK with `pip install vtk`"
        raise RenderError(self.failure)
