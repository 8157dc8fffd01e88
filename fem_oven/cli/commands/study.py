"""Run a built-in study, and write its summary.json and report."""

import argparse
import logging
from pathlib import Path

from fem_oven.cli.options import add_out, add_settings, out_of, settings_of
from fem_oven.cli.terminal import progress_bar
from fem_oven.paths import built_in_studies

log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help=", ".join(built_in_studies()))
    add_out(parser)
    parser.add_argument("--case", type=Path, metavar="FILE", help="your copy of the study's case")
    add_settings(parser)
    parser.add_argument("--runs", type=Path, metavar="FILE", help="a table of the oven's runs")


def execute(options: argparse.Namespace) -> None:
    from fem_oven.analysis.studies import run_study

    out = out_of(options, options.name)
    given = {"runs": options.runs, "case": options.case, "changes": settings_of(options)}
    extra = {name: value for name, value in given.items() if value}
    with progress_bar() as progress:
        summary = run_study(
            options.name, out, overwrite=options.overwrite, progress=progress, **extra
        )
    for warning in summary.get("warnings", []):
        log.warning(warning)
    for key, value in summary.items():
        if isinstance(value, float | int | str):
            print(f"{key}: {value:.5g}" if isinstance(value, float) else f"{key}: {value}")
    print(f"report: {out / 'report.html'}")
