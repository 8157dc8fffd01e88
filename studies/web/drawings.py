"""The study's plots."""

from typing import Any

import numpy as np

from fem_oven import Group, Report

from .designs import Design
from .inputs import Stack

MM, CM = 1e3, 1e2
HEIGHT = "Height above the growth front (mm)"


def _stack(axes: Any, stack: Stack, design: Design) -> None:
    edge = 2.5 * max([0.004, *(max(p["slot"], p["slot_top"]) for p in stack.values())]) * MM
    mesh, field = design.profile.result.mesh, design.profile.result.temperature()
    for name, plate in stack.items():
        low, high = plate["height"] * MM, (plate["height"] + plate["thickness"]) * MM
        x = np.array([plate["slot"] * MM, edge, edge, plate["slot_top"] * MM])
        for side in (-1, 1):
            axes.fill(side * x, [low, low, high, high], color="0.7")
        label = f"{name}, {Group(mesh, name).mean(field):.0f} K"
        axes.text(edge, high, label, ha="right", va="bottom", size=8, parse_math=False)
    axes.axhspan(-MM, 0, color="tab:orange", alpha=0.6)
    axes.plot([0, 0], [0, MM], color="black")
    axes.set(xlim=(-edge, edge), xlabel="Stack (mm)", ylabel=HEIGHT)
    axes.grid(False)


def profile(report: Report, design: Design) -> None:
    y, spline, stack = design.heights, design.profile.temperature, design.setup.stack
    curves = {
        "(αT)″ (1e-3/cm²)": design.profile.strain_curvature(y) * 1e3 / CM**2,
        "T (K)": spline(y),
        "T′ (K/cm)": spline(y, 1) / CM,
        "T″ (K/cm²)": spline(y, 2) / CM**2,
    }
    caption = "The ribbon beside its stack. Second derivatives run off the scale at the front."
    with report.plot("profile.png", caption, 1, 5, (12, 6), sharey=True) as (left, *panels):
        _stack(left, stack, design)
        for axes, (label, values) in zip(panels, curves.items(), strict=True):
            axes.plot(values, y * MM)
            axes.set_xlabel(label)
            for plate in stack.values():
                low = plate["height"] * MM
                axes.axhspan(low, low + plate["thickness"] * MM, color="0.9", zorder=0)
            if "″" in label:
                beyond = abs(values[y > 0.05 * y[-1]]).max()
                axes.set_xlim(-1.3 * beyond, 3 * beyond)
                axes.axvline(0, color="0.4", linewidth=0.8)
        left.set_ylim(-0.03 * y[-1] * MM, y[-1] * MM)


def stresses(report: Report, design: Design, table: dict[str, np.ndarray]) -> None:
    y = design.heights * MM
    caption = (
        "Stress along the ribbon, and the least yield margin across it. The closed form needs "
        "(αT)″ to change slowly over one width; where it does not, the plate solution stands."
    )
    with report.plot("stress.png", caption, 2, size=(8, 7), sharex=True) as (above, below):
        for place, colour in (("middle", "tab:blue"), ("edge", "tab:red")):
            above.plot(y, table[f"stress_{place}_MPa"], color=colour, label=place)
            label = f"{place}, closed form"
            above.plot(y, table[f"closed_form_{place}_MPa"], ":", color=colour, label=label)
        above.set_ylabel("Stress along the ribbon (MPa)")
        above.legend(frameon=False)
        below.semilogy(y, table["yield_margin"])
        below.axhline(1, color="0.4", linewidth=0.8)
        least = min(table["yield_margin"].min(), 1)
        below.set(xlabel=HEIGHT, ylabel="Yield stress / von Mises", ylim=(least / 2, 1e4))


def trends(report: Report, designs: dict[str, Design]) -> None:
    caption = "Each changed stack: the temperature, and the stress on the centre line."
    with report.plot("trends.png", caption, 2, size=(8, 7), sharex=True) as (above, below):
        for name, design in designs.items():
            y = design.heights
            above.plot(y * MM, design.profile.temperature(y), label=name)
            below.plot(y * MM, design.along(0.0) / 1e6)
        above.set_ylabel("Temperature (K)")
        above.legend(frameon=False)
        below.set(xlabel=HEIGHT, ylabel="Stress along the ribbon (MPa)")
