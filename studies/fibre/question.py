"""What a case asks about a coated fibre: its [study] table, checked against the rest of it."""

import math
from dataclasses import dataclass
from typing import Any

from scipy.constants import epsilon_0

from fem_oven import Case, InputError, read_settings
from fem_oven.case.units import TEMPERATURE, Dimension
from fem_oven.errors import blame, suggestion

from .curing import spans

FIELD = Dimension("V/m", positive=True)
SETTINGS = {
    "target": TEMPERATURE,
    "limit": TEMPERATURE,
    "share": Dimension("1", positive=True, most=1),
    "oven_field": FIELD,
    "breakdown_field": FIELD,
    "measured_rate": Dimension("K/s", positive=True),
    "share_by": ["depth", "volume"],
    "published": bool,
}
AIR = 3e6  # V/m, the peak field at which it breaks down
DEFAULTS = {"share_by": "depth", "breakdown_field": AIR, "map": {}}
DEFAULTS |= dict.fromkeys(("oven_field", "measured_rate", "sample", "published"))
AXES = {"thickness": Dimension("m", positive=True), "conductance": Dimension("W/(m^2 K)", least=0)}
THICKNESSES = (0.25, 0.5, 1, 2, 4)  # of the default map, over the case's own
CONDUCTANCES = (500.0, 5e3, 5e4, 5e5, math.inf)


def dielectric_heating(frequency: float, loss_factor: float, field: float) -> float:
    """q = 2π f ε₀ ε″ E² in W/m³, for an RMS field."""
    return 2 * math.pi * frequency * epsilon_0 * loss_factor * field**2


def field_for(heating: float, frequency: float, loss_factor: float) -> float:
    """The RMS field that gives this heating."""
    return math.sqrt(heating / dielectric_heating(frequency, loss_factor, 1.0))


@dataclass(frozen=True)
class Question:
    """In SI and kelvin. The breakdown field is a peak value; all others are RMS."""

    case: Case
    load: str  # the name of the [dielectric] table
    start: float
    coating: str
    sample: str  # the material whose heating rate was measured
    by_volume: bool
    thicknesses: tuple[float, ...]
    conductances: tuple[float, ...]
    target: float
    limit: float
    share: float
    breakdown_field: float
    oven_field: float | None
    measured_rate: float | None
    published: bool | None  # whether the thesis's models follow

    def initial_rate(self, material: str, field: float) -> float:
        """dT/dt = q/(ρc) in K/s, before any heat has moved."""
        stuff = self.case.materials[material]
        density, specific_heat, loss_factor = (
            float(getattr(stuff, key)(0.0, self.start))
            for key in ("density", "specific_heat", "loss_factor")
        )
        frequency = self.case.dielectric[self.load].frequency
        return dielectric_heating(frequency, loss_factor, field) / (density * specific_heat)

    @property
    def estimated_field(self) -> float | None:
        """The field that explains the measured heating rate."""
        if self.measured_rate is None:
            return None
        return math.sqrt(self.measured_rate / self.initial_rate(self.sample, 1.0))


def _axes(table: Any) -> dict[str, tuple[float, ...]]:
    if not isinstance(table, dict):
        raise InputError("must be a table, [study.map]")
    axes = {}
    for key, raw in table.items():
        with blame(f"study.map.{key}"):
            if key not in AXES:
                raise InputError(f"unknown key; {suggestion(key, AXES)}")
            values = {
                math.inf if (key, item) == ("conductance", "bonded") else AXES[key].quantity(item)
                for item in (raw if isinstance(raw, list | tuple) else [raw])
            }
        axes[key] = tuple(sorted(values))
    return axes


def _start(case: Case) -> float:
    initial = case.initial
    if not case.time:
        raise InputError('is missing; add it, with end = "30 us" say', "time")
    if not initial or not initial.temperature or initial.temperature.depends or initial.bodies:
        raise InputError("the study starts from one temperature; give that alone", "initial")
    return float(initial.temperature())


def read_question(case: Case) -> Question:
    with blame(file=case.path):
        layers = spans(case)
        kinds = SETTINGS | {"coating": [*layers][1:], "sample": [*case.materials], "map": _axes}
        study = read_settings(case, kinds, coating=[*layers][-1], **DEFAULTS)
        if len(case.dielectric) != 1:
            raise InputError("the study varies one [dielectric.NAME]; give just one", "dielectric")
        if case.controller:
            raise InputError("the study looks for a constant field; remove it", "controller")
        start = _start(case)
        if not start < study["limit"] < study["target"]:
            raise InputError("must lie between the initial temperature and 'target'", "study.limit")
        if study["sample"] and not study["measured_rate"]:
            raise InputError("goes with 'measured_rate'; give that, or remove it", "study.sample")
        for name in layers.keys() - case.bodies.keys():
            raise InputError('is missing; add it with material = "..."', f"bodies.{name}")
        sample = study["sample"] = study["sample"] or case.bodies[study["coating"]].material
        for key in ("density", "specific_heat", "loss_factor") if study["measured_rate"] else ():
            if not (value := getattr(case.materials[sample], key)) or value(0.0, start) <= 0:
                problem = "must be above zero to turn a heating rate into a field; give it"
                raise InputError(problem, f"materials.{sample}.{key}")
    (inner, outer), axes = layers[study["coating"]], study.pop("map")
    study["thicknesses"] = axes.get("thickness", tuple(x * (outer - inner) for x in THICKNESSES))
    study["conductances"] = axes.get("conductance", CONDUCTANCES)
    study["by_volume"] = study.pop("share_by") == "volume"
    return Question(case, next(iter(case.dielectric)), start, **study)
