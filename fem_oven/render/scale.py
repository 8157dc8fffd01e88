"""The colour scale: its colours, its ends and its round numbers."""

from functools import cache

import numpy as np

MISSING = (190, 190, 190)  # where a field has no value


@cache
def colours() -> np.ndarray:
    """255 of them: Turbo, less its darkest ends, on which shading would not show."""
    from matplotlib import colormaps

    return colormaps["turbo"](np.linspace(0.05, 0.97, 255), bytes=True)[:, :3]


def signed_colours(low: float, high: float) -> np.ndarray:
    """Blue below zero and red above. Zero is pale yellow, since shaded white looks missing."""
    from matplotlib import colormaps

    shares = np.linspace(low, high, 255) / max(-low, high)
    return colormaps["RdYlBu_r"](0.5 + 0.5 * shares, bytes=True)[:, :3]


def extremes(values: np.ndarray) -> tuple[float, float]:
    finite = values[np.isfinite(values)]
    return (float(finite.min()), float(finite.max())) if len(finite) else (np.nan, np.nan)


def widened(low: float, high: float) -> tuple[float, float]:
    """Ends that differ, so that a uniform field shows one colour and not its round-off."""
    if not np.isfinite(low):
        return 0.0, 1.0
    if high - low > 1e-7 * max(abs(low), abs(high)):
        return low, high
    margin = 0.01 * abs(low) or 1.0
    return low - margin, high + margin


def round_values(low: float, high: float, intervals: int) -> np.ndarray:
    """Multiples of 1, 2 or 5 × 10ⁿ that cut a range into about so many intervals."""
    rough = (high - low) / intervals
    steps = 10 ** np.floor(np.log10(rough)) * np.array([1, 2, 5, 10])
    step = steps[abs(np.log(steps / rough)).argmin()]
    return step * np.arange(np.ceil(low / step - 1e-9), np.floor(high / step + 1e-9) + 1) + 0.0


def written(value: float, span: float) -> str:
    """With the digits that tell values apart on a scale of this span."""
    value = round(value, max(2 - int(np.floor(np.log10(span))), -300)) + 0.0
    text = f"{value:,.12g}" if value == 0 or 1e-4 <= abs(value) < 1e7 else f"{value:.6g}"
    return text.replace(",", "\u202f").replace("-", "−")
