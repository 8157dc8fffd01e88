"""Whether a folder holds the start of this very run."""

import filecmp
import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fem_oven.case.saving import portable
from fem_oven.case.schema import Case
from fem_oven.errors import InputError
from fem_oven.physics.user import USER, UserTerm
from fem_oven.results import folder as files
from fem_oven.results.result import Result, load_result

log = logging.getLogger(__name__)

STEPPING = ("tolerance", "max_step", "step", "scheme")  # of [time]: how, not what, is solved


def _inputs(case: Case) -> tuple[dict[str, Any], dict[str, Path]]:
    """Its tables and files. The mesh counts by its content, wherever its copy was put."""
    tables, found = portable(case)
    key = "file" if case.mesh.file else "script"
    if tables["mesh"][key] in found:
        found[f"mesh.{key}"], tables["mesh"][key] = found[tables["mesh"][key]], None
    return tables, found


def resumable(case: Case, out: Path, terms: Sequence[UserTerm] = ()) -> Result | None:
    """What an earlier run of the same case left in the folder, if it left anything."""
    begun = all((out / name).exists() for name in (files.SUMMARY, files.FIELDS))
    if not begun or files.is_empty(out):
        return None
    earlier = load_result(out)
    (ours, inputs), (theirs, copies) = _inputs(case), _inputs(earlier.case)
    if earlier.summary["status"] == "failed":  # the same steps would fail again
        for tables in (ours, theirs):
            tables["time"] = {k: v for k, v in tables.get("time", {}).items() if k not in STEPPING}
    changed = [
        key for key in case.physics if key != "versions" and ours.get(key) != theirs.get(key)
    ]
    changed = changed or [
        n for n in inputs.keys() & copies if not filecmp.cmp(inputs[n], copies[n], False)
    ]
    if changed:
        raise InputError(
            f"holds a run whose {min(changed)} differs; resume with its own case.toml, "
            "or choose another --out",
            file=out,
        )
    given = {USER + term.name for term in terms}
    if given != (had := {line for line in earlier.powers if line.startswith(USER)}):
        raise InputError(
            f"holds a run with {', '.join(sorted(had)) or 'no term'} from Python, which no case "
            "file holds; resume it with a model that has just those terms, or choose another --out",
            file=out,
        )
    if had:
        log.warning("Only the names of %s can be checked, not their forms.", ", ".join(sorted(had)))
    return earlier


def warn_of_new_steps(case: Case, earlier: Result) -> None:
    old = earlier.case.time
    if changed := [k for k in STEPPING if old and getattr(old, k) != getattr(case.time, k)]:
        log.warning(
            "The outputs up to %g s were computed with %s; case.toml has the later settings.",
            earlier.times[-1],
            ", ".join(f"time.{key} = {getattr(old, key) or 'its default'}" for key in changed),
        )
