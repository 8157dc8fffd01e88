"""What the study reads from a case, checked before any long work."""

from dataclasses import dataclass

from fem_oven import Case, InputError
from fem_oven.case.functions import Function
from fem_oven.case.units import LENGTH, Dimension
from fem_oven.case.values import Context, to_function
from fem_oven.errors import blame, suggestion
from fem_oven.stress.choices import law_of
from fem_oven.stress.law import Law

KEYS = ("latent_heat", "plate_length", "yield_stress")

Stack = dict[str, dict[str, float]]


@dataclass(frozen=True)
class Setup:
    case: Case
    law: Law
    width: float
    latent_heat: float
    plate_length: float
    yield_stress: Function

    @property
    def stack(self) -> Stack:
        """Each plate's sizes in m, from the lid up. Meshing has checked them."""
        plates = {
            name: {k: LENGTH.quantity(v) for k, v in ({"slot_top": table["slot"]} | table).items()}
            for name, table in self.case.mesh.parameters.get("stack", {}).items()
        }
        return dict(sorted(plates.items(), key=lambda item: item[1]["height"]))


def _refuse_other_cases(case: Case) -> None:
    front = case.temperature.get("front")
    needs = {
        "mesh.kind": (case.mesh.kind == "planar", 'must be "planar"'),
        "mesh.thickness": (case.mesh.thickness, "is missing; it is the ribbon's width"),
        "time": (not case.time, "the study is of steady growth; remove it"),
        "stress": (not case.stress, "the study holds the ribbon in its own way; remove it"),
        "bodies.ribbon": ("ribbon" in case.bodies, "is missing"),
        "temperature.front": (front and front.surface == ("front",), 'must hold surface "front"'),
    }
    for key, (met, problem) in needs.items():
        if not met:
            raise InputError(f"{problem}, as in the built-in web.toml", key)
    name = case.bodies["ribbon"].material
    if case.materials[name].density is None:
        raise InputError("is missing; the growth speed needs it", f"materials.{name}.density")
    for key in case.study.keys() - set(KEYS):
        raise InputError(f"unknown key; {suggestion(key, KEYS)}", f"study.{key}")
    for key in KEYS:
        if key not in case.study:
            raise InputError("is missing; add it, as in the built-in web.toml", f"study.{key}")


def read_setup(case: Case) -> Setup:
    with blame(file=case.path):
        _refuse_other_cases(case)
        study, melting = case.study, case.temperature["front"].value()
        law = law_of(case, case.bodies["ribbon"].material, melting, plane_stress=True)
        with blame("study.latent_heat"):
            latent_heat = Dimension("J/kg", positive=True).quantity(study["latent_heat"])
        with blame("mesh.parameters.length"):
            length = LENGTH.quantity(case.mesh.parameters.get("length", 0.6))
        with blame("study.plate_length"):
            plate = Dimension("m", least=0.01, most=length).quantity(study["plate_length"])
        with blame("study.yield_stress"):
            stress, context = Dimension("Pa", positive=True), Context(case.path.parent)
            strength = to_function(study["yield_stress"], stress, ("temperature",), context)
    assert case.mesh.thickness
    return Setup(case, law, case.mesh.thickness, latent_heat, plate, strength)
