"""Run a case over lists or ranges of any of its keys, and rank their effects."""

import argparse

from fem_oven.cli.options import add_case, add_out, add_runner, case_of, given, out_of
from fem_oven.cli.terminal import print_table, progress_bar
from fem_oven.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    add_case(parser)
    parser.add_argument(
        "--vary",
        action="extend",
        nargs="+",
        required=True,
        metavar="KEY=VALUES",
        help='a list such as 10,20,40 or "1 mm,2 mm", or a range such as 1..10 or "1..10 log"',
    )
    parser.add_argument(
        "--design",
        default="factorial",
        help="factorial (the default), list (the first values together, then the second, ...), "
        "lhs (Latin hypercube), morris or sobol",
    )
    parser.add_argument(
        "--samples",
        type=int,
        metavar="N",
        help="levels of a range (3), runs of lhs (20), trajectories of morris (10), "
        "or base points of sobol (64)",
    )
    parser.add_argument("--seed", type=int, metavar="N", help="of lhs, morris and sobol (0)")
    parser.add_argument(
        "--at",
        action="extend",
        nargs="+",
        default=[],
        metavar="TIME",
        help="output times at which to read the responses (default: the end)",
    )
    add_runner(parser)
    add_out(parser)
    parser.add_argument("--resume", action="store_true", help="keep the finished runs in DIR")


def execute(options: argparse.Namespace) -> int:
    case, vary = case_of(options), {}
    for setting in options.vary:
        key, equals, values = (part.strip() for part in setting.partition("="))
        if not equals or not key or key in vary:
            raise InputError("give each key once, as key=1,2,3 or key=1..10", f"--vary {setting}")
        vary[key] = values
    out = out_of(options, f"{case.path.stem}-sweep")

    from fem_oven.analysis.sweep import sweep

    names = ("design", "samples", "seed", "at", "workers", "scheduler", "overwrite", "resume")
    with progress_bar() as progress:
        found = sweep(case, vary, out, progress=progress, **given(options, *names))
    runs = found.table.drop_duplicates("run")
    failed = int((runs["status"] == "failed").sum())
    print(f"{case.path.stem}: {len(runs)} runs, {failed} failed")
    if found.sensitivity is not None:
        shown = found.sensitivity.query("rank == 1").iloc[:, :6].drop(columns="rank")
        shown = shown.rename(columns={"key": "strongest key"})
    else:
        shown = found.table.loc[:, :"maximum_degC"].iloc[:, : len(vary) + 7]
    if 0 < len(shown) <= 40:
        print_table([list(shown), *shown.astype(object).fillna("").to_numpy().tolist()])
    print(f"table: {out / 'sweep.csv'}\nreport: {out / 'report.html'}")
    return 1 if failed else 0
