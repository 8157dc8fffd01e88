"""Finding and running the built-in studies.

studies/NAME/study.py is the study NAME, and studies/NAME/study_PART.py is NAME-PART. Each has a
docstring whose first line is its title, and `run(report, **options)`. `FILES` lists what it
writes, and `FOLDERS` the command and the files of each subfolder, so that clashes are found first.
"""

import inspect
from pathlib import Path
from types import ModuleType
from typing import Any

from fem_oven.errors import InputError, suggestion
from fem_oven.paths import built_in_studies, data_module
from fem_oven.progress import Progress, silent
from fem_oven.render.reporting import reporting
from fem_oven.results.folder import REPORT, SUMMARY, record_in, refuse_occupied


def study_module(name: str) -> ModuleType:
    """A module under studies/, such as "fibre.study"."""
    return data_module("studies", name)


def run_study(
    name: str,
    out: str | Path,
    *,
    overwrite: bool = False,
    progress: Progress = silent,
    **options: Any,
) -> dict[str, Any]:
    """Run a built-in study into a folder, and return its summary."""
    known = built_in_studies()
    if name not in known:
        if parts := [study for study in known if study.startswith(f"{name}-")]:
            raise InputError(f"no study '{name}'; choose from {', '.join(parts)}")
        raise InputError(f"no study '{name}'; {suggestion(name, known)}")
    module = study_module(f"{known[name].parent.name}.{known[name].stem}")
    for option in options.keys() - inspect.signature(module.run).parameters.keys():
        flag = "--set" if option == "changes" else f"--{option}"
        raise InputError(f"the study '{name}' does not take it; leave it out", flag)
    for folder, (command, files) in getattr(module, "FOLDERS", {}).items():
        names = (SUMMARY, REPORT, *files)
        refuse_occupied(record_in(Path(out, folder), command, names), True, names)
    title = (module.__doc__ or name).split("\n")[0].rstrip(".")
    with reporting(title, out, overwrite, progress, f"study {name}", module.FILES) as report:
        module.run(report, **options)
    return report.summary
