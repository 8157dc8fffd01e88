"""Find the thermal stress of a finished run, and whether a plate buckles under it.

--set adds elastic constants, probes, surfaces or keys of [stress] to the run's case, as in
--set stress.body=plate "materials.steel.youngs_modulus=200 GPa".
"""

import argparse
from pathlib import Path

from fem_oven.cli.options import add_out, add_settings, given, out_of, settings_of
from fem_oven.cli.terminal import print_table, progress_bar


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a result folder")
    parser.add_argument(
        "--time", metavar="TIME", help='one moment, such as 600 or "10 min" (default: every output)'
    )
    add_settings(parser)
    parser.add_argument("--buckling", action="store_true", help="a planar plate's load factor too")
    add_out(parser)


def execute(options: argparse.Namespace) -> None:
    from fem_oven.results.result import load_result
    from fem_oven.stress.thermal import thermal_stress

    changes, result = settings_of(options), load_result(options.folder)
    out = out_of(options, f"{options.folder.resolve().name.removesuffix('-results')}-stress")
    chosen = given(options, "time", "buckling", "overwrite")
    with progress_bar() as progress:
        summary = thermal_stress(result, out, changes=changes, progress=progress, **chosen).summary
    print(f"{summary['model']}, {summary['unknowns']:,} unknowns")
    keys = ["von_mises_MPa", "max_principal_MPa", "min_principal_MPa"]
    keys += ["von_mises_time_s"] if result.case.time else []
    rows = [[body, *(worst[key] for key in keys)] for body, worst in summary["bodies"].items()]
    print_table([["body", *keys], *rows])
    if options.buckling:
        print(f"buckling factor: {summary['buckling_factor']:.4g}")
    print(f"report: {out / 'report.html'}")
