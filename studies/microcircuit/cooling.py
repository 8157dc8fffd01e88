"""Remedies for a hot chip: beryllia, a heat-pipe wick and a thermoelectric cooler.

Pogson gives chip temperatures, but not the power or the case temperature behind them. Each fall
is therefore compared as a share of the fall that beryllia gives, which for a passive remedy
depends on neither.
"""

import tomllib
from pathlib import Path
from typing import Any

import numpy as np

from fem_oven.case.units import ZERO_CELSIUS

from .bench import Bench, Figure, Variant
from .network import Network

HOT = {"heat.chip.power": "635 mW"}
BERYLLIA = {"bodies.substrate.material": "beryllia"}
ON_ALUMINA, ON_BERYLLIA = 193.0, 113.5  # °C, published


def film(mil: float) -> dict[str, Any]:
    return {"mesh.parameters.layers.film": f"{mil} mil", "bodies.film.material": "beryllia"}


def celsius(network: Network) -> float:
    return network.reference + network.parts["chip"].rise - ZERO_CELSIUS


def remedies(bench: Bench) -> None:
    bench.begin(
        "Beryllia, wick and cooler",
        "A 635 mW chip in a case at an assumed 100 °C. The published power and case temperature "
        "are not known, so compare the falls, each as a share of the fall that beryllia gives. "
        "Assumed: beryllia at 205 W/m K; both film thicknesses; a wick at 0.5 W/m K over the whole "
        "circuit, under vapour at the case temperature; and the cooler's size and current, which "
        "set its figures.",
    )
    case = tomllib.loads(Path(__file__).with_name("wick.toml").read_text("utf-8"))
    wick = case["convection"]["wick"]
    tenfold = {"convection.wick.coefficient": 10 * wick["coefficient"]}
    variants: dict[str, tuple[str, float | str | None, Variant]] = {
        "alumina": ("alumina", ON_ALUMINA, ("chip", HOT)),
        "beryllia": ("beryllia", ON_BERYLLIA, ("chip", HOT | BERYLLIA)),
        "tab": ("molybdenum tab", None, ("tab", {})),
        "thin_film": ("1 mil beryllia film", "as a tab", ("chip", HOT | film(1))),
        "thick_film": ("5 mil beryllia film", "as a tab", ("chip", HOT | film(5))),
        "wick": ("wick", 177.5, ("wick", {})),
        "tenfold_wick": ("wick, ten times the conductance", 132.5, ("wick", tenfold)),
        "wick_and_tab": ("wick and tab", 152.7, ("tab", {"convection.wick": wick})),
        "cooler": ("cooler under alumina", 102.7, ("cooler", {})),
        "cooler_beryllia": ("cooler under beryllia", 74.5, ("cooler", BERYLLIA)),
    }
    networks = dict(zip(variants, bench.solve(*(row[2] for row in variants.values())), strict=True))
    ours = {key: celsius(network) for key, network in networks.items()}
    temperatures, falls = dict[str, Figure](), dict[str, Figure]()
    for key, (label, published, _) in variants.items():
        temperatures[f"{key}_degC"] = f"chip, {label} (°C)", published, ours[key]
        if isinstance(published, float):
            published = round((ON_ALUMINA - published) / (ON_ALUMINA - ON_BERYLLIA), 2)
        fall = (ours["alumina"] - ours[key]) / (ours["alumina"] - ours["beryllia"])
        if key not in ("alumina", "beryllia"):
            falls[key] = f"fall over beryllia's: {label}", published, fall
    bench.record("remedies", **temperatures)
    bench.record("falls", **falls)
    caption = "The fall in chip temperature, over the fall that a beryllia substrate gives."
    with bench.report.plot("remedies.png", caption) as axes:
        labels = [variants[key][0] for key in falls]
        axes.barh(labels, [own for _, _, own in falls.values()], label="ours")
        marks = [x if isinstance(x, float) else np.nan for _, x, _ in falls.values()]
        axes.plot(marks, labels, "ks", label="published")
        axes.set(xlabel="Share of beryllia's fall")
        axes.invert_yaxis()
        axes.legend(frameon=False)
    _cooler(bench, networks["cooler"])


def _cooler(bench: Bench, network: Network) -> None:
    now = network.result.summary["thermoelectric"]["cooler"]
    current, strongest, most = (
        now["current_A"],
        now["most_cooling_current_A"],
        now["most_cooling_W"],
    )
    bench.record(
        "cooler",
        cop=("the cooler's COP", 0.37, now["cop"]),
        current_A=("its assumed current (A)", None, current),
        lift_K=("its lift (K)", None, now["hot_degC"] - now["cold_degC"]),
        best_cop=("the best COP at that lift", None, now["best_cop"]),
        best_current_A=("the current for it (A)", None, now["best_cop_current_A"]),
    )
    # One stage's cooling and power are parabolas in the current, which these figures fix.
    currents = np.linspace(0.05, 1.2, 200) * strongest
    resistance = 2 * (most - now["cooling_W"]) / (strongest - current) ** 2
    cooling = most - resistance / 2 * (strongest - currents) ** 2
    power = currents * (now["electric_W"] / current + resistance * (currents - current))
    caption = "The cooler between the temperatures of its two sides. The dot is its working point."
    with bench.report.plot("cooler.png", caption, 1, 2, (9, 3.8), sharex=True) as (left, right):
        for axes, curve, key, label in (
            (left, cooling, "cooling_W", "Heat taken from the cold side (W)"),
            (right, cooling / power, "cop", "COP"),
        ):
            axes.plot(currents[cooling > 0], curve[cooling > 0])
            axes.plot(current, now[key], "ko")
            axes.set(xlabel="Current (A)", ylabel=label)
