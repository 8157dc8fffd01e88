"""Which bodies `fem-oven stress` takes, and how they are held."""

from typing import Annotated, Any, Literal

from pydantic import PlainValidator

from fem_oven.case.values import Groups, Section, Temperature
from fem_oven.errors import InputError, suggestion

MOTIONS = ("x", "y", "z", "normal", "slope", "all")


def _motions(raw: object) -> frozenset[str]:
    names: list[Any] = raw if isinstance(raw, list) and raw else [raw]
    for name in names:
        if name not in MOTIONS:
            raise InputError(f"cannot fix {name!r}; {suggestion(str(name), MOTIONS)}")
    return frozenset(names)


class Support(Section):
    """On a planar mesh, "z" and "slope" hold the plate against buckling."""

    surface: Groups
    fix: Annotated[frozenset[str], PlainValidator(_motions)]


class Stress(Section):
    body: Groups | None = None
    reference_temperature: Temperature | None = None
    plane: Literal["stress", "strain"] | None = None
    bonded: Groups | None = None  # contacts that carry force although their conductance is finite
    support: dict[str, Support] = {}
