"""A copy of fem-oven that can be timed: this one, another checkout, or another environment's."""

import os
import shutil
import subprocess
import sys
import tomllib
from dataclasses import dataclass, field
from pathlib import Path

import tomli_w

from fem_oven.children import Child
from fem_oven.errors import InputError
from fem_oven.paths import data_folder

_ASK = "import fem_oven; print(fem_oven.__path__[0])"


@dataclass(frozen=True)
class Installation:
    name: str = "this"
    data: Path = data_folder("studies").parent  # holds studies/, geometry/ and meshes/
    python: str = sys.executable
    environment: dict[str, str] = field(default_factory=dict)

    @classmethod
    def at(cls, path: Path) -> "Installation":
        """From a checkout, which runs on our libraries, or from another environment's Python."""
        path = path.absolute()  # not resolved: an environment's Python is a link out of it
        checkout = (path / "fem_oven").is_dir()
        python = sys.executable if checkout else shutil.which(path)
        environment = {"PYTHONPATH": str(path) if checkout else ""}
        if python:
            with Child(
                [python, "-P", "-c", _ASK],
                env=os.environ | environment,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
            ) as child:
                package = Path(os.fsdecode(child.communicate()[0]).strip())
            for data in () if child.returncode else (package / "_data", package.parent):
                if (data / "studies/oven").is_dir():
                    return cls("other", data, python, environment)
        problem = f"'{path}' has no fem-oven; give a checkout, or the python of an installation"
        raise InputError(problem, "--beside")

    @property
    def command(self) -> list[str]:
        return [self.python, "-P", "-m", "fem_oven"]

    def own_case(self, folder: Path, key: str, original: str) -> Path:
        """Its oven as a user would have it: a copy of the case, on a copy of a script or mesh."""
        case = tomllib.loads((self.data / "studies/oven/oven.toml").read_text("utf-8"))
        copy = folder / f"{self.name}-oven{Path(original).suffix}"
        shutil.copyfile(self.data / original, copy)
        case["mesh"] = (case["mesh"] if key == "script" else {"unit": "m"}) | {key: copy.name}
        path = folder / f"{self.name}-{key}.toml"
        path.write_text(tomli_w.dumps(case), "utf-8")
        return path
