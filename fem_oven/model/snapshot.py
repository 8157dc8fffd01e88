"""What the solver hands over at each output."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True, eq=False)
class Snapshot:
    time: float
    state: np.ndarray
    powers: np.ndarray  # into the model now, by line of the ledger, W
    energies: np.ndarray  # the same, summed since the start, J
    extremes: tuple[float, float]  # over all nodes and steps so far, K
    effort: dict[str, int | str] = field(default_factory=dict)
