"""The table of a thermoelectric module."""

from typing import Annotated, Any, Self

from pydantic import PlainValidator, model_validator

from fem_oven.case.functions import Function
from fem_oven.case.loads import Load
from fem_oven.case.units import Dimension
from fem_oven.case.values import Groups, Size, quantity, varying
from fem_oven.errors import InputError

_WHOLE = ("resistance", "conductance")
_LEGS = ("resistivity", "conductivity", "leg_length", "leg_area")


def _couples(raw: object) -> tuple[int, ...]:
    stages: list[Any] = raw if isinstance(raw, list) else [raw]
    if not stages or not all(type(count) is int and count > 0 for count in stages):
        raise InputError(
            "must be a whole number above zero, or for a cascade a list of them from cold to hot"
        )
    return tuple(stages)


def _positive(unit: str) -> PlainValidator:
    return quantity(Dimension(unit, positive=True))


class Thermoelectric(Load):
    """Like couples in series. `seebeck`, `resistance` and `conductance` are those of one couple."""

    cold: Groups
    hot: Groups
    current: Annotated[Function, varying(Dimension("A"), "time")]
    couples: Annotated[tuple[int, ...], PlainValidator(_couples)] = (1,)
    seebeck: Annotated[float, _positive("V/K")]
    resistance: Annotated[float, _positive("ohm")] | None = None
    conductance: Annotated[float, _positive("W/K")] | None = None
    resistivity: Annotated[float, _positive("ohm m")] | None = None
    conductivity: Annotated[float, _positive("W/(m K)")] | None = None
    leg_length: Size | None = None
    leg_area: Annotated[float, _positive("m^2")] | None = None

    @model_validator(mode="after")
    def _one_description(self) -> Self:
        given = tuple(key for key in _WHOLE + _LEGS if getattr(self, key) is not None)
        if given not in (_WHOLE, _LEGS):
            raise InputError(
                f"describe a couple either by {' and '.join(_WHOLE)}, or by {', '.join(_LEGS)}; "
                f"found {', '.join(given) or 'none of them'}"
            )
        return self

    @property
    def couple(self) -> tuple[float, float, float]:
        """α in V/K, R in Ω and U in W/K. The two legs carry current in series, heat in parallel."""
        if self.resistance and self.conductance:
            return self.seebeck, self.resistance, self.conductance
        assert self.resistivity and self.conductivity and self.leg_length and self.leg_area
        slenderness = self.leg_length / self.leg_area
        return self.seebeck, 2 * self.resistivity * slenderness, 2 * self.conductivity / slenderness
