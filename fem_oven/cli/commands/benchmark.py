"""Measure time, memory and error on the built-in oven, beside other programs where installed."""

import argparse

from fem_oven.cli.options import add_out, add_settings, out_of
from fem_oven.cli.terminal import print_table, progress_bar
from fem_oven.errors import InputError, suggestion

PARTS = ("calculix", "viewfactors", "command", "scaling")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; or all")
    parser.add_argument(
        "--refinement", type=float, default=0.3, help="of the mesh that the peers get (default 0.3)"
    )
    parser.add_argument("--threads", type=int, default=1, help="for every program (default 1)")
    add_settings(parser)
    add_out(parser)


def execute(options: argparse.Namespace) -> None:
    for part in set(options.parts) - set(PARTS):
        raise InputError(f"there is no part '{part}'; {suggestion(part, PARTS)}")
    if options.threads < 1:
        raise InputError("must be at least 1", "--threads")

    from fem_oven.ownership import RUNS, workshop
    from fem_oven.paths import data_module
    from fem_oven.render.reporting import reporting

    module, out = data_module("benchmarks", "oven"), out_of(options, "benchmark")
    files = [f"{part}.csv" for part in PARTS]
    with (
        progress_bar() as bar,
        reporting("Benchmarks", out, options.overwrite, bar, "benchmark", files) as report,
        workshop(out / RUNS) as runs,
    ):
        bench = module.Bench(report, runs, options.threads, options.refinement, options.set)
        for part in dict.fromkeys(options.parts or PARTS):
            columns = bench.run(part)
            rows = [
                [f"{c:.4g}" if isinstance(c, float) else c or "" for c in row]
                for row in zip(*columns.values(), strict=True)
            ]
            print(f"\n{part}")
            print_table([list(columns), *rows])
    print(f"\nreport: {out / 'report.html'}")
