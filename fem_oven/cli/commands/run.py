"""Solve a case and write a result folder."""

import argparse
import time
from contextlib import nullcontext

from fem_oven.cli.options import add_case, add_out, case_of, out_of
from fem_oven.cli.terminal import progress_bar


def configure(parser: argparse.ArgumentParser) -> None:
    add_case(parser)
    add_out(parser)
    parser.add_argument("--resume", action="store_true", help="carry on an unfinished run in DIR")
    parser.add_argument("--no-report", action="store_true", help="skip the pictures and the report")


def execute(options: argparse.Namespace) -> None:
    start = time.perf_counter()
    case = case_of(options)
    out = out_of(options, case.path.stem)

    from fem_oven.render.follower import Follower

    # It starts first, so that it loads on the spare core while we do.
    with nullcontext() if options.no_report else Follower(out) as follower:
        from fem_oven.render.gallery import check_pictures
        from fem_oven.solver.solving import solve

        check_pictures(case, out, [setting.partition("=")[0].strip() for setting in options.set])
        with progress_bar() as bar:

            def progress(phase: str, share: float | None) -> None:
                bar(phase, share)
                if follower and phase == "solve" and share:
                    follower.tell(share)

            result = solve(
                case, out, overwrite=options.overwrite, resume=options.resume, progress=progress
            )
            if follower:
                bar("pictures", None)
                follower.finish()
    summary = result.summary
    steps = f"{summary['solver'].get('steps', 0)} steps" if case.time else "steady"
    seconds = time.perf_counter() - start
    print(f"{case.path.stem}: {summary['unknowns']:,} unknowns, {steps}, {seconds:.1f} s")
    print(f"  temperatures      {summary['minimum_degC']:.2f} to {summary['maximum_degC']:.2f} °C")
    print(f"  energy imbalance  {summary['energy_imbalance']:.1e}")
    if summary["probes_degC"]:
        readings = ", ".join(
            f"{name} {value:.2f}" for name, value in summary["probes_degC"].items()
        )
        print(f"  final probes, °C  {readings}")
    print(f"  results           {out}")
