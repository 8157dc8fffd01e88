"""Finding and running the built-in studies.

studies/NAME/study.py is the study NAME, and studies/NAME/study_PART.py is NAME-PART. Each has a
docstring whose first line is its title, and `run(report, **options)`. `FILES` lists what it
writes, and `FOLDERS` the command that writes each subfolder, so that clashes are found first.
"""

import inspect
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

from fem_oven.analysis import calibration, sweep
from fem_oven.case.schema import Case
from fem_oven.case.units import Dimension
from fem_oven.case.values import Context, to_function
from fem_oven.errors import InputError, blame, suggestion
from fem_oven.paths import built_in_studies, data_module
from fem_oven.progress import Progress, silent
from fem_oven.reduction import reducing
from fem_oven.render.reporting import reporting
from fem_oven.results.folder import REPORT, RUN_FILES, SUMMARY, record_in, refuse_occupied

# Of the commands that may write a study's subfolders.
_FILES = {
    "run": RUN_FILES,
    "sweep": sweep.FILES,
    "calibrate": calibration.FILES,
    "reduce": reducing.FILES,
}


def study_module(name: str) -> ModuleType:
    """A module under studies/, such as "fibre.study"."""
    return data_module("studies", name)


def _setting(raw: Any, kind: Any, folder: Path) -> Any:
    if isinstance(kind, Dimension):
        return kind.quantity(raw)
    if isinstance(kind, tuple):
        return to_function(raw, kind[0], kind[1:], Context(folder))
    if kind is bool or isinstance(kind, list):
        if not (isinstance(raw, bool) if kind is bool else raw in kind):
            remedy = "write true or false" if kind is bool else suggestion(str(raw), kind)
            raise InputError(f"cannot be {raw!r}; {remedy}")
        return raw
    if isinstance(kind, set):
        return [_setting(x, [*kind], folder) for x in (raw if isinstance(raw, list) else [raw])]
    return kind(raw)


def read_settings(case: Case, kinds: Mapping[str, Any], **defaults: Any) -> dict[str, Any]:
    """Return the [study] table of a `case`, checked and in SI, over the `defaults`.

    Each key's entry in `kinds` is a `Dimension`, `(Dimension, "temperature")` for a value that may
    vary with that, a list to choose one name from, a set to choose several from, `bool`, or a
    function that reads the value and may raise `InputError`. A key without a default must be there.
    """
    for key in sorted(case.study.keys() - kinds.keys()):
        raise InputError(f"unknown key; {suggestion(key, kinds)}", f"study.{key}", case.path)
    for key, kind in kinds.items():
        with blame(f"study.{key}", case.path):
            if key in case.study:
                defaults[key] = _setting(case.study[key], kind, case.path.parent)
            elif key not in defaults:
                raise InputError("is missing; add it, as in the study's built-in case")
    return defaults


def run_study(
    name: str,
    out: str | Path,
    *,
    overwrite: bool = False,
    progress: Progress = silent,
    **options: Any,
) -> dict[str, Any]:
    """Run the built-in study of this `name` into the folder `out`, and return its summary.

    The `options` are `changes`, as in `load_case`, and for some studies the files `case` or `runs`.
    `overwrite` and `progress` are as in `solve`.
    """
    known = built_in_studies()
    if name not in known:
        if parts := [study for study in known if study.startswith(f"{name}-")]:
            raise InputError(f"no study '{name}'; choose from {', '.join(parts)}")
        raise InputError(f"no study '{name}'; {suggestion(name, known)}")
    module = study_module(f"{known[name].parent.name}.{known[name].stem}")
    for option in options.keys() - inspect.signature(module.run).parameters.keys():
        flag = "--set" if option == "changes" else f"--{option}"
        raise InputError(f"the study '{name}' does not take it; leave it out", flag)
    for folder, command in getattr(module, "FOLDERS", {}).items():
        names = (SUMMARY, REPORT, *_FILES[command])
        refuse_occupied(record_in(Path(out, folder), command, names), True, names)
    title = (module.__doc__ or name).split("\n")[0].rstrip(".")
    with reporting(title, out, overwrite, progress, f"study {name}", module.FILES) as report:
        module.run(report, **options)
    return report.summary
