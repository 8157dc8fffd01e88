"""The finished runs of a sweep: a file each, named by the hash of all that the run was given."""

import hashlib
import json
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from fem_oven.case.saving import portable
from fem_oven.case.schema import Case
from fem_oven.ownership import RUNS, Record, digest, writing
from fem_oven.runs.jobs import Outcome


def fingerprints(cases: Sequence[Case]) -> list[str]:
    """Equal for cases with the same physics and input files, wherever those lie."""

    hashed = cache(digest)

    def one(case: Case) -> str:
        source, files = portable(case)
        tables = {key: source[key] for key in case.physics if key in source and key != "versions"}
        content = [tables, {place: hashed(path) for place, path in files.items()}]
        text = json.dumps(content, sort_keys=True, default=str)
        return hashlib.sha256(text.encode()).hexdigest()[:20]

    return [one(case) for case in cases]


def recorded(files: Record) -> dict[str, Path]:
    names = [name for name in files.names() if name.startswith(f"{RUNS}/") and files.owns(name)]
    return {Path(name).stem: files.folder / name for name in names}


def record(files: Record, fingerprint: str, outcome: Outcome) -> None:
    """A run whose file was changed is solved each time, and the file stays as it is."""
    if files.may_write(name := f"{RUNS}/{fingerprint}.json"):
        with writing(files.folder / name) as scratch:
            scratch.write_bytes(outcome.to_json())


def recall(path: Path) -> Outcome | None:
    """None for a damaged record, whose run is then repeated."""
    try:
        return Outcome.from_json(path.read_bytes())
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return None
