"""Build a reduced model that steps faster than real time, as one portable file."""

import argparse
import re

from fem_oven.cli.options import add_case, add_out, case_of, given, out_of
from fem_oven.cli.terminal import print_table, progress_bar
from fem_oven.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    add_case(parser)
    add_out(parser)
    parser.add_argument(
        "--tolerance",
        metavar="K",
        help="the error allowed at the probes (default: a thousandth of the temperatures' span)",
    )
    parser.add_argument(
        "--range",
        action="extend",
        nargs="+",
        default=[],
        metavar="INPUT=LOW,HIGH",
        help='what an input may take, as in --range "heat.main.power=0,9 kW"',
    )
    parser.add_argument(
        "--cycles", type=int, metavar="N", help="full runs to learn from (default: 4 to 12)"
    )
    parser.add_argument(
        "--fmu", action="store_true", help="also write an FMI 2.0 co-simulation FMU"
    )


def _ranges(stated: list[str]) -> dict[str, list[str]]:
    """The ends are parted by a comma, or by two dots as in a sweep."""
    ranges = {}
    for text in stated:
        key, _, span = (part.strip() for part in text.partition("="))
        ends = re.split(r",|\.\.", span.strip("[]"))
        if len(ends) != 2:
            raise InputError(
                'give an input and two values, as in "heat.main.power=0,9 kW"', f"--range {text}"
            )
        ranges[key] = ends
    return ranges


def execute(options: argparse.Namespace) -> int:
    from fem_oven.reduction.reducing import MODEL, meets_tolerance, reduce

    case = case_of(options)
    out = out_of(options, f"{case.path.stem}-reduced")
    chosen = given(options, "tolerance", "cycles", "fmu", "overwrite")
    with progress_bar() as progress:
        model = reduce(case, out, ranges=_ranges(options.range), progress=progress, **chosen)
    error = model.accuracy
    print(f"{model.name}: {model.modes} modes for {len(model.points):,} unknowns")
    rows: list[list[object]] = [[key, i.low, i.high, i.unit] for key, i in model.inputs.items()]
    print_table([["input", "low", "high", "unit"], *rows])
    if model.probes:
        print(f"largest error at a probe: {error['probe_K']:.3g} K of {error['tolerance_K']:.3g} K")
    print(f"largest error at a node: {error['field_K']:.3g} K")
    print(f"model: {out / MODEL}")
    return 0 if meets_tolerance(model) else 1
