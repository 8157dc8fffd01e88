"""From a case file, a built-in name or a dictionary to a validated `Case`."""

import copy
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fem_oven.case.schema import Case, case_from_source
from fem_oven.case.source import locate, read_toml
from fem_oven.errors import InputError, blame, suggestion
from fem_oven.paths import data_folder


def built_in_cases() -> dict[str, Path]:
    """`NAME` is studies/NAME/NAME.toml, and `NAME/other` any other case file of that study."""
    return {
        path.stem if path.stem == path.parent.name else f"{path.parent.name}/{path.stem}": path
        for path in sorted(data_folder("studies").glob("*/*.toml"))
    }


def load_case(
    case: str | Path | Mapping[str, Any], changes: Mapping[str, Any] | None = None
) -> Case:
    """Return the validated `Case`, in SI and kelvin. Raises `InputError`.

    `case` is a file, a result folder, a built-in name, or a file's tables as a dictionary.
    `changes` maps dotted keys to new values, as `--set` does.
    """
    if isinstance(case, Mapping):
        return case_from_source(case, Path.cwd() / "case", changes or {})
    path = case_file(case)
    return case_from_source(read_toml(path), path.absolute(), changes or {})


def case_file(case: str | Path) -> Path:
    """The file that a path, a folder or a built-in name stands for."""
    path, known = Path(case), built_in_cases()
    if not path.is_file():
        if str(case) in known:
            path = known[str(case)]
        elif (path / "case.toml").is_file():
            path = path / "case.toml"
        else:
            near = [str(item) for item in path.parent.glob("*.toml")]
            raise InputError(
                f"no such case file or built-in case; {suggestion(str(case), [*known, *near])}",
                file=case,
            )
    return path


def stated_value(case: Case, key: str) -> Any:
    """What the case file says at a dotted key."""
    with blame(file=case.path):
        holder, slot = locate(case._origin.source, key, create=False)
    return copy.deepcopy(holder[slot])
