"""The script inside an exported FMU. Variables are SI and kelvin."""

import re
import warnings
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement

from pythonfmu import Boolean, DefaultExperiment, Fmi2Causality, Fmi2Slave, Fmi2Variability, Real
from pythonfmu.enums import Fmi2Status

from fem_oven.errors import InputError, SolveError
from fem_oven.realtime import RangeWarning, load_reduced

BASE_UNITS = {
    "1": {},
    "K": {"K": 1},
    "A": {"A": 1},
    "W": {"kg": 1, "m": 2, "s": -3},
    "W/m^2": {"kg": 1, "s": -3},
    "W/m^3": {"kg": 1, "m": -1, "s": -3},
    "W/(m^2 K)": {"kg": 1, "s": -3, "K": -1},
    "V/m": {"kg": 1, "m": 1, "s": -3, "A": -1},
    "m^3/s": {"m": 3, "s": -1},
}


class ReducedThermalModel(Fmi2Slave):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.model = model = load_reduced(Path(str(self.resources), "model.npz"))
        self.modelName = "reduced_" + re.sub(r"[^A-Za-z0-9]", "_", model.name)
        self.description = f"A thermal model with {model.modes} modes, reduced by fem-oven"
        self.default_experiment = DefaultExperiment(0.0, model.times[-1], model.times[1])
        self.values = {key: float(item.schedule(0.0)) for key, item in model.inputs.items()}
        self.units: dict[str, str] = {}
        self.initial_temperature, self.run, self.logged = 0.0, model.start(), 0
        for key, item in model.inputs.items():
            self._real(
                key,
                item.unit,
                causality=Fmi2Causality.input,
                description=f"built for {item.low:g} to {item.high:g}",
                getter=partial(self.values.get, key),
                setter=partial(self.values.__setitem__, key),
            )
        self._real(
            "initial_temperature",
            "K",
            causality=Fmi2Causality.parameter,
            variability=Fmi2Variability.fixed,
            description="a uniform start; 0 keeps the case's own initial field",
        )
        output = Fmi2Causality.output
        for name in model.probes:
            read = partial(lambda name: self.run.probes[name], name)
            self._real(f"probes.{name}", "K", causality=output, getter=read)
        for name in self.run.outputs:
            read = partial(lambda name: self.run.outputs[name], name)
            self._real(f"controller.{name}.output", "1", causality=output, getter=read)
        self.register_variable(
            Boolean(
                "in_range",
                causality=output,
                variability=Fmi2Variability.discrete,
                description="false once the run has left the range that the model was built for",
                getter=lambda: not self.run.warnings,
            )
        )

    def _real(self, name: str, unit: str, **attributes: Any) -> None:
        self.units[name] = unit
        self.register_variable(Real(name, **attributes))

    def to_xml(self, model_options: dict[str, str] | None = None) -> Element:
        """With units, any text as a name, and outputs that do not follow inputs at once."""
        root = super().to_xml(model_options or {})
        root.set("variableNamingConvention", "flat")
        root.insert(1, definitions := Element("UnitDefinitions"))
        for unit in sorted(set(self.units.values())):
            powers = {base: str(power) for base, power in BASE_UNITS[unit].items()}
            SubElement(SubElement(definitions, "Unit", name=unit), "BaseUnit", powers)
        for variable in root.iterfind("ModelVariables/ScalarVariable[Real]"):
            variable[0].set("unit", self.units[variable.attrib["name"]])
        (structure,) = root.iterfind("ModelStructure")
        unknowns = SubElement(structure, "InitialUnknowns")
        for output in structure.iterfind("Outputs/Unknown"):
            SubElement(unknowns, "Unknown", index=output.attrib["index"])
            output.set("dependencies", "")
        return root

    def exit_initialization_mode(self) -> None:
        with warnings.catch_warnings(action="ignore", category=RangeWarning):
            self.run, self.logged = self.model.start(self.initial_temperature or None), 0

    def do_step(self, current_time: float, step_size: float) -> bool:
        try:
            with warnings.catch_warnings(action="ignore", category=RangeWarning):
                if step_size:
                    self.run.step(step_size, self.values)
        except (InputError, SolveError) as error:
            self.log(str(error), Fmi2Status.error)
            return False
        for text in self.run.warnings[self.logged :]:
            self.log(text, Fmi2Status.warning)
        self.logged = len(self.run.warnings)
        return True
