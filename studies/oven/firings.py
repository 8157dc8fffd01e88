"""A row of a table of runs as changes to firing.toml, and what is read off the result."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fem_oven import InputError, read_sheet
from fem_oven.case.units import TEMPERATURE, Dimension

HERE = Path(__file__).parent
ROOM, SOAK = 22.0, 3600.0  # °C, s
ZONES = {"main": ("tcc", 0.0), "front": ("tcf", 0.0), "back": ("tcb", -4.0)}  # set-point shifts, K
GOALS = {"soak_substrate_degC": 4, "ramp_range_K": 6, "cooldown_range_K": 12, "final_tcc_degC": 20}
SETTINGS = ("ramp_up_K_per_min", "ramp_down_K_per_min", "soak_degC", "gas_slm")
UNITS = {  # by the ending of a column's name
    "_K_per_min": (Dimension("K/s"), "K/min"),
    "_degC": (TEMPERATURE, "degC"),
    "_slm": (Dimension("m^3/s"), "slm"),
    "_K": (Dimension("K"), "K"),
}


@dataclass(frozen=True)
class Firing:
    run: str
    ramp_up_K_per_min: float
    ramp_down_K_per_min: float
    soak_degC: float
    gas_slm: float

    @property
    def phases(self) -> tuple[float, float, float]:
        """The ends of the ramp, the soak and the ramp down, s."""
        rise = 60 * (self.soak_degC - ROOM)
        top = rise / self.ramp_up_K_per_min
        return top, top + SOAK, top + SOAK + rise / self.ramp_down_K_per_min

    @property
    def changes(self) -> dict[str, Any]:
        changes = {"gas_flow.purge.flow": f"{self.gas_slm} slm", "time.end": self.phases[2]}
        changes["time.output_at"] = list(self.phases[:2])
        for zone, (_, shift) in ZONES.items():
            start, top = f"{ROOM + shift} degC", f"{self.soak_degC + shift} degC"
            recipe = [
                {"ramp": f"{self.ramp_up_K_per_min} K/min", "to": top},
                {"soak": SOAK},
                {"ramp": f"{self.ramp_down_K_per_min} K/min", "to": start},
            ]
            changes[f"controller.{zone}.setpoint"] = {"start": start, "recipe": recipe}
        return changes

    @property
    def figures(self) -> dict[str, dict[str, Any]]:
        """How each column that has a goal is read, in the terms of a calibration plan."""
        top, cooling, end = self.phases
        return {
            "soak_substrate_degC": {"of": "substrate", "at": cooling},
            "ramp_range_K": {"of": "spread", "greatest": [0, top]},
            "cooldown_range_K": {"of": "spread", "greatest": [cooling, end]},
            "final_tcc_degC": {"of": "controller.main", "at": end},
        }


def _column(sheet: Any, name: str, gaps: bool = False) -> list[float] | None:
    """In the unit that ends `name`, from a header such as `soak_degC` or `Soak (°F)`."""
    ending = next(ending for ending in UNITS if name.endswith(ending))
    (dimension, unit), stem = UNITS[ending], name.removesuffix(ending)
    if (index := sheet.find(name)) is not None:
        if not sheet.headers[index].endswith((")", "]")):
            return sheet.numbers(name, gaps).tolist()
        si = sheet.column(name, dimension, unit, gaps)
    elif sheet.find(stem) is None:
        return None
    elif sheet.unit(stem):
        si = sheet.column(stem, dimension, None, gaps)
    else:
        raise InputError(f"needs its unit; head the column '{name}'", stem, sheet.path)
    own = dimension.unit(unit)
    return ((si - own.offset) / own.scale).round(9).tolist()


def read_firings(path: Path) -> tuple[list[Firing], dict[str, list[float]]]:
    """The runs, and whichever of the columns with a goal the file also has; gaps are NaN."""
    sheet = read_sheet(path)
    columns = {name: values for name in SETTINGS if (values := _column(sheet, name))}
    for name, least in zip(SETTINGS, (0, 0, ROOM, -1e-12), strict=True):
        if name not in columns:
            raise InputError(f"the column is missing; give {', '.join(SETTINGS)}", name, path)
        for run, value in zip(sheet.text("run"), columns[name], strict=True):
            if not value > least:
                problem = f"must be above {least:.0f} in run {run}; correct it"
                raise InputError(problem if least >= 0 else "cannot be negative", name, path)
    firings = [Firing(*row) for row in zip(sheet.text("run"), *columns.values(), strict=True)]
    return firings, {name: values for name in GOALS if (values := _column(sheet, name, gaps=True))}
