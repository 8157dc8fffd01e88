"""Fit keys of a case to measured runs, with uncertainties."""

import argparse
from pathlib import Path

from fem_oven.cli.options import add_case, add_out, add_runner, case_of, given, out_of
from fem_oven.cli.terminal import print_table, progress_bar


def configure(parser: argparse.ArgumentParser) -> None:
    add_case(parser)
    parser.add_argument(
        "plan", type=Path, metavar="PLAN", help="a TOML file of parameters and runs"
    )
    add_out(parser)
    add_runner(parser)


def execute(options: argparse.Namespace) -> int:
    from fem_oven.analysis.calibration import calibrate

    case = case_of(options)
    out = out_of(options, f"{case.path.stem}-calibration")
    chosen = given(options, "overwrite", "workers", "scheduler")
    with progress_bar() as progress:
        summary = calibrate(case, options.plan, out, progress=progress, **chosen).summary
    keys = ["value", "unit", "low_95", "high_95"]
    rows = [[name, *(row[key] for key in keys)] for name, row in summary["parameters"].items()]
    print_table([["parameter", *keys], *rows])
    errors = summary["rms_error"].items()
    print("RMS error of the fit:", ", ".join(f"{name} {rms['fitted']:.3g}" for name, rms in errors))
    for warning in summary.get("warnings", []):
        print(f"warning: {warning}")
    print(f"calibrated case: {out / 'calibrated.toml'}\nreport: {out / 'report.html'}")
    return 0 if summary["converged"] else 1
