"""From a case to a result."""

from collections.abc import Callable
from contextlib import nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from fem_oven.case.schema import Case
from fem_oven.errors import InputError, SolveError, blame
from fem_oven.model.model import Model
from fem_oven.model.snapshot import Snapshot
from fem_oven.ownership import Record
from fem_oven.progress import Progress, phase, silent
from fem_oven.results import folder as files
from fem_oven.results.history import Observer, Row
from fem_oven.results.result import Result
from fem_oven.results.resuming import resumable, warn_of_new_steps
from fem_oven.results.summary import summarise
from fem_oven.solver.bounds import Bounds
from fem_oven.solver.building import build
from fem_oven.solver.coarseness import Coarseness
from fem_oven.solver.resources import refuse_large_output
from fem_oven.solver.steady import steady_state
from fem_oven.solver.transient import Stepper, output_times


def solve(
    case: Case | Model,
    out: str | Path | None = None,
    *,
    overwrite: bool = False,
    resume: bool = False,
    progress: Progress = silent,
) -> Result:
    """Solve a `case` or a built model, and return its `Result`, in SI and kelvin.

    With `out`, fields stream into that result folder, which stays readable if the run is cut short;
    without, they are kept in memory. Earlier results there are replaced only under `overwrite`, and
    `resume` carries on from their last output. `progress` is called with the name of the phase and
    the share of it that is done, or None. Raises `InputError` or `SolveError`.
    """
    model, case = (case, case.case) if isinstance(case, Model) else (None, case)
    folder = None if out is None else Path(out)
    if resume and (overwrite or not folder):
        raise InputError("resuming needs the folder to resume in, and excludes overwriting it")
    with files.claimed(folder) if folder else nullcontext() as record:
        terms = model.user_terms if model else ()
        earlier = resumable(case, folder, terms) if folder and resume else None
        if earlier and earlier.summary["status"] == "complete":
            return earlier
        if record:
            files.vet_run(record, case, overwrite or resume, earlier.case if earlier else None)
        vet = partial(refuse_large_output, case, fields=folder and folder / files.FIELDS)
        if model:
            vet(model.mesh)
        return _record(model or build(case, None, progress, vet), record, earlier, progress)


def _record(
    model: Model, record: Record | None, earlier: Result | None, progress: Progress
) -> Result:
    case, observer = model.case, Observer(model)
    times = output_times(case.time) if case.time else np.zeros(1)
    writer = files.Writer(record, case, model.mesh, times) if record else None
    bounds, coarseness = Bounds(model, times), Coarseness(model, times[-1])
    rows: list[Row] = []
    fields: list[np.ndarray] = []
    last: Snapshot | None = None
    if earlier and writer:
        if not np.array_equal(earlier.mesh.points, model.mesh.points):
            raise InputError(
                "its mesh differs from today's; run again with --overwrite", file=writer.folder
            )
        rows = [
            dict(zip(earlier.history, row, strict=True))
            for row in zip(*earlier.history.values(), strict=True)
        ]
        last = observer.snapshot(earlier.times[-1], earlier.field(-1), rows[-1])
        bounds.recall(earlier.times, earlier.history, earlier.field)
        for index, time in enumerate(earlier.times):
            coarseness.look(time, earlier.field(index))
        observer.cautions.look(model.instant(last.state, last.time))
        writer.resume(earlier.case, earlier.times, earlier.history)
    notes = {key: value.copy() for key, value in model.notes.items()}

    def watch(start: float, end: float, state_at: Callable[[float], np.ndarray]) -> None:
        bounds.watch(start, end, state_at)
        observer.watch(start, end, state_at)
        progress("solve", end / times[-1])

    def summary_at(last: Snapshot, history: dict[str, np.ndarray]) -> dict[str, Any]:
        excesses = bounds.floor.excess, bounds.ceiling.excess
        doubts = coarseness.added_to(bounds.warnings + observer.cautions.warnings)
        summary = summarise(model, last, times, history, notes, excesses, doubts)
        return summary | {"roughness_K": coarseness.by_body}

    try:
        # The products here are small, and BLAS's spinning threads would only slow them.
        with phase("solve", notes, progress), threadpool_limits(1, "blas"), blame(file=case.path):
            if earlier:
                warn_of_new_steps(case, earlier)
            if case.time:
                snapshots = Stepper(model, last, watch).march()
            else:
                steady = last or steady_state(model)
                bounds.watch(0.0, 0.0, lambda _: steady.state)
                snapshots = iter([] if last else [steady])
            for snapshot in snapshots:
                row, temperature = observer.row(snapshot), snapshot.state[: model.nodes]
                coarseness.look(snapshot.time, temperature)
                if writer:
                    writer.add(snapshot.time, temperature, row)
                else:
                    fields.append(temperature)
                rows.append(row)
                last = snapshot
    except BaseException as error:
        if writer and last:
            status = "interrupted" if isinstance(error, KeyboardInterrupt) else "failed"
            with suppress(OSError):
                ending = {"status": status, "error": str(error)}
                writer.finish(summary_at(last, _history(rows)) | ending)
        if isinstance(error, OSError):
            raise SolveError(
                f"cannot write the results ({error.strerror}); make room, then add --resume"
            ) from error
        raise
    assert last
    history = _history(rows)
    summary = summary_at(last, history)
    if not writer:
        return Result(case, model.mesh, times, history, summary, fields.__getitem__)
    writer.finish(summary)
    stored = files.vtkhdf.StoredFields(
        writer.folder.absolute() / files.FIELDS, model.nodes, len(times)
    )
    return Result(case, model.mesh, times, history, summary, stored, writer.folder.absolute())


def _history(rows: list[Row]) -> dict[str, np.ndarray]:
    return {key: np.array([row[key] for row in rows]) for key in rows[0]}
