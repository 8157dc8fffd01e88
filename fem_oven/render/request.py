"""Checks of what a picture asks for, made before any long work."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from fem_oven.case.loading import load_case
from fem_oven.case.pictures import Picture, limits
from fem_oven.case.schema import Case
from fem_oven.case.units import Dimension
from fem_oven.errors import InputError, blame, suggestion
from fem_oven.patterns import spelt_out
from fem_oven.render.scene import OwnField, check_field
from fem_oven.results.result import Result

Values = np.ndarray | Callable[[float], np.ndarray]


def parse(keys: Mapping[str, Any]) -> Picture:
    """The keys of a [pictures.NAME] table, read as a case file's would be."""
    try:
        bare = {"mesh": {"script": "oven"}, "bodies": {}}
        return load_case(bare | {"pictures": {"one": keys}}).pictures["one"]
    except InputError as error:
        raise InputError(
            error.problem, error.key.removeprefix("pictures.one").lstrip(".")
        ) from None


def check_time(case: Case, time: float | None, end: float, key: str = "time") -> None:
    if time and not case.time:
        raise InputError("the run is steady; remove it", key)
    if time and time > end * (1 + 1e-12):
        raise InputError(
            f"the run ends at {end:g} s, before {time:g} s; choose an earlier time or none", key
        )


def check_probes(case: Case, picture: Picture) -> None:
    for name in picture.probes or ():
        if name not in case.probes:
            raise InputError(f"no probe '{name}'; {suggestion(name, case.probes)}", "probes")


def request(
    result: Result, values: Values | None, label: str | None, keys: Mapping[str, Any]
) -> tuple[Picture, OwnField | None]:
    """The arguments that the public functions share, checked against a result."""
    if (values is None) != (label is None):
        raise InputError("'values' and 'label' go together; give both, with the unit in the label")
    own = None
    if values is None or label is None:
        picture = parse(keys)
    else:
        if "field" in keys:
            raise InputError("'values' takes its place; remove it", "field")
        with blame("range"):
            ends = limits(keys.get("range", "run"), Dimension("1"))
        picture = parse({**keys, "range": None}).model_copy(update={"range": ends})
        own = OwnField(values if callable(values) else np.asarray(values, float), label)
        shape = np.shape(values(result.times[-1]) if callable(values) else values)
        if shape != (nodes := len(result.mesh.points),):
            raise InputError(f"has the shape {shape}; give one for each of {nodes} nodes", "values")
    check_time(result.case, picture.time, result.times[-1])
    if picture.probes:
        probes = tuple(spelt_out(picture.probes, result.case.probes))
        picture = picture.model_copy(update={"probes": probes})
    check_probes(result.case, picture)
    check_field(result.case, picture)
    return picture, own
