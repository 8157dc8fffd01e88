"""The fitted keys. The optimiser sees each as a share of its range, from 0 to 1."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from fem_oven.analysis.calibration.plan import Parameter
from fem_oven.analysis.sweep.factors import Factor, factor_of
from fem_oven.case.loading import stated_value
from fem_oven.case.schema import Case
from fem_oven.errors import InputError, blame


@dataclass(frozen=True)
class Unknown:
    name: str
    keys: tuple[str, ...]
    factor: Factor
    start: float

    @classmethod
    def of(cls, name: str, table: Parameter, case: Case) -> Self:
        """It starts where the case has it, if that is within its range, and else in the middle."""
        key, keys = f"parameters.{name}", table.keys or (name,)
        factor = factor_of(f"{key}.range", table.range, sampled=True)
        if not factor.spacing:
            raise InputError('must be a range, such as "0.1..2" or "0.1..2 log"', f"{key}.range")
        with blame(key):
            for end in (0, 1):
                case.replace(dict.fromkeys(keys, factor.at(end)[0]))
        if table.start is not None:
            start = _share(factor, table.start)
            if not 0 <= start <= 1:
                raise InputError("must lie within the range, in a like unit", f"{key}.start")
            return cls(name, keys, factor, start)
        try:
            start = _share(factor, stated_value(case, keys[0]))
        except InputError:
            start = np.nan
        return cls(name, keys, factor, start if 0 <= start <= 1 else 0.5)

    def changes(self, share: float) -> dict[str, Any]:
        return dict.fromkeys(self.keys, self.factor.at(share)[0])

    def value(self, share: float) -> float:
        """In the unit of the range."""
        return self.factor.at(share)[1]

    def step(self, share: float) -> float:
        """For differences: about 2 % of the value, which is well above the solver's own noise."""
        slope = (self.value(share + 1e-3) - self.value(share)) / 1e-3
        return float(np.clip(0.02 * abs(self.value(share)) / slope, 1e-3, 0.02))


def _share(factor: Factor, stated: Any) -> float:
    numbers = factor_of(factor.key, [*factor.values, stated], sampled=False).numbers
    if not numbers or (factor.spacing == "log" and numbers[2] <= 0):
        return np.nan
    low, high, value = np.log(numbers) if factor.spacing == "log" else numbers
    return float((value - low) / (high - low))
