"""Solve benchmarks with known answers, and print expected, obtained and error."""

import argparse

from fem_oven.cli.terminal import print_table, progress_bar


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("names", nargs="*", metavar="NAME", help="cases to run (default: all)")


def execute(options: argparse.Namespace) -> int:
    from fem_oven.analysis.verification import verify

    rows: list[list[object]] = [
        ["case", "quantity", "expected", "obtained", "unit", "error", "allowed", ""]
    ]
    failed = 0
    with progress_bar() as progress:
        for check in verify(options.names):
            progress(check.case, None)
            figures = f"{check.expected:.10g}", f"{check.obtained:.{6 if check.unit else 9}g}"
            margins = f"{check.error:+.1e}", f"{check.tolerance:g}"
            verdict = "ok" if check.passed else "FAILED"
            rows.append([check.case, check.quantity, *figures, check.unit, *margins, verdict])
            failed += not check.passed
    print_table(rows)
    print(f"{len(rows) - 1 - failed} of {len(rows) - 1} checks are within tolerance.")
    return 1 if failed else 0
