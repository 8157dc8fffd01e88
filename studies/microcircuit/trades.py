"""Trades in the mounting of a chip.

Published figures: J. T. Pogson, Electronics Temperature Control, Boeing D180-18492-1, 1975.
"""

from typing import Any

from .bench import Bench, mils, parts

POWER = 0.1  # W, of each chip in chip.toml and pair.toml
# So conductive along the plate that the pad has one temperature, as a node of a network has.
LUMPED_PAD = {
    "materials.lumped.conductivity": [1e6, 1e6, "0.0011 W/(mil K)"],
    "bodies.pad.material": "lumped",
}
NO_TAB: dict[str, Any] = parts(tab=None, tab_bond=None, pad={"on": "substrate"})


def squeeze_out(bench: Bench) -> None:
    bench.begin(
        "Epoxy squeeze-out",
        "A chip on a flat pad, assumed to be 1 mil of silver epoxy. The report's text gives the "
        "chip as 20 × 30 mil and a caption as 10 × 15, so both are solved. A pad of one "
        "temperature shows the most that a wider pad could gain.",
    )

    def curve(x: float, y: float, ratios: tuple[int, ...], more: dict) -> dict[int, float]:
        chip, sides = {"size": mils(x, y, 5)}, [ratio**0.5 for ratio in ratios]
        pads = [parts(chip=chip, pad={"size": mils(x * s, y * s, 1)}) | more for s in sides]
        return {r: rise / POWER for r, rise in zip(ratios, bench.rises("chip", *pads), strict=True)}

    ratios = 1, 2, 4, 9
    real, lumped = curve(20, 30, ratios, {}), curve(20, 30, ratios, LUMPED_PAD)
    small = curve(10, 15, (1, 4), {})
    bench.record(
        "squeeze_out",
        bare_K_per_W=("20 × 30 chip, pad of its own area (K/W)", 120, real[1]),
        fourfold_K_per_W=("with four times the area (K/W)", 85, real[4]),
        ratio=("ratio of the two", 0.71, real[4] / real[1]),
        ninefold_ratio=("nine times over four times", "near 1", real[9] / real[4]),
        small_bare_K_per_W=("10 × 15 chip, pad of its own area (K/W)", 120, small[1]),
        small_fourfold_K_per_W=("with four times the area (K/W)", 85, small[4]),
        small_ratio=("ratio of the two", 0.71, small[4] / small[1]),
        lumped_ratio=("ratio with a pad of one temperature", 0.71, lumped[4] / lumped[1]),
    )
    with bench.report.plot("squeeze_out.png", "What a wider pad gains.") as axes:
        for label, values in (("silver epoxy", real), ("pad of one temperature", lumped)):
            axes.plot(ratios, [values[ratio] / values[1] for ratio in ratios], "o-", label=label)
        axes.plot([1, 4], [1, 85 / 120], "ks", label="published")
        axes.set(xlabel="Pad area over chip area", ylabel="Resistance, over that with no excess")
        axes.legend(frameon=False)


def spacing(bench: Bench) -> None:
    bench.begin(
        "Two chips side by side",
        "The rise that one chip causes in the other, at an assumed 0.1 W. The published figures "
        "are taken to be for square pads that touch.",
    )

    def pair(pad: float, gap: float) -> dict[str, Any]:
        left, right = (
            {"size": mils(pad, pad, 1), "centre": mils(150 + side * pad * (1 + gap) / 2, 150)}
            for side in (-1, 1)
        )
        # With the chip itself unpowered, its whole rise is the neighbour's doing.
        return parts(pad=left, neighbour_pad=right) | {"heat.chip.power": 0}

    gaps = 0, 0.5, 1, 2
    rises = {pad: bench.rises("pair", *(pair(pad, gap) for gap in gaps)) for pad in (30, 50)}
    narrow, wide = rises.values()
    bench.record(
        "spacing",
        pads_30_K=("30 mil pads (K)", 7, narrow[0]),
        pads_50_K=("50 mil pads (K)", 3, wide[0]),
        ratio=("ratio of the two", 0.43, wide[0] / narrow[0]),
        left_30=("share left at a gap of one 30 mil pad", "gone", narrow[2] / narrow[0]),
        left_50=("share left at a gap of one 50 mil pad", "gone", wide[2] / wide[0]),
    )
    with bench.report.plot("spacing.png", "The rise that a 0.1 W neighbour adds.") as axes:
        for pad, curve in rises.items():
            axes.plot(gaps, curve, "o-", label=f"{pad} mil pads")
        axes.set(xlabel="Gap between the pads, in pads", ylabel="Added rise (K)", ylim=(0, None))
        axes.legend(frameon=False)


def oil(bench: Bench) -> None:
    bench.begin(
        "Silicone oil",
        "Still oil at 0.87 W/m K, assumed 30 mil deep. It either only spreads heat along the "
        "circuit, or also touches a lid at the case temperature.",
    )
    flooded = {"mesh.parameters.fill": "30 mil", "bodies.fill.material": "oil"}
    lid = {"temperature.case.surface": ["bottom", "fill_top"]}
    dry, *wet = bench.rises("chip", {}, flooded, flooded | lid)
    spread, cooled = (100 * (1 - rise / dry) for rise in wet)
    bench.record(
        "oil",
        less_percent=("less rise, insulated top (%)", 10, spread),
        less_with_lid_percent=("less rise, cooled lid (%)", 10, cooled),
    )


def tab(bench: Bench) -> None:
    bench.begin(
        "Molybdenum tab",
        "A 635 mW chip, assumed to be 20 × 30 mil, with and without a 65 × 65 × 5 mil tab. Its "
        "1 mW neighbour's place is not known: it is put beside the tab, 50 mil between centres, "
        "and then on the tab, 30 mil between centres.",
    )
    eutectic = parts(pad={"size": mils(20, 30, 0.1)}) | {"bodies.pad.material": "eutectic"}
    close = parts(pad={"centre": mils(135, 150)}, neighbour_pad={"centre": mils(165, 150)})
    both_on = close | parts(neighbour_pad={"on": "tab"})
    variants: list[dict[str, Any]] = [NO_TAB | eutectic, NO_TAB, {}, NO_TAB | close, both_on]
    soldered, bare, tabbed, near, sharing = (
        {name: part.rise for name, part in network.parts.items()}
        for network in bench.solve(*(("tab", changes) for changes in variants))
    )
    beside, on = tabbed["neighbour"] / bare["neighbour"], sharing["neighbour"] / near["neighbour"]
    bench.record(
        "tab",
        eutectic_K=("chip on 0.1 mil of eutectic (K)", 55.3, soldered["chip"]),
        epoxy_K=("chip on 1 mil of silver epoxy (K)", 55.7, bare["chip"]),
        tab_K=("chip on the tab (K)", 26.0, tabbed["chip"]),
        ratio=("with the tab over without", 0.47, tabbed["chip"] / bare["chip"]),
        neighbour_K=("neighbour, no tab (K)", 4.7, bare["neighbour"]),
        neighbour_beside_K=("neighbour beside the tab (K)", 9.2, tabbed["neighbour"]),
        neighbour_beside_ratio=("ratio of the two", 1.96, beside),
        neighbour_on_ratio=("that ratio for a neighbour on the tab", 1.96, on),
    )
