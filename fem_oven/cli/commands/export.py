"""Write a case as another solver's input, to cross-check it."""

import argparse
import re
import shutil
from pathlib import Path

from fem_oven.cli.options import add_case, case_of, out_of
from fem_oven.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    add_case(parser)
    parser.add_argument("--to", required=True, choices=["calculix"], help="the solver")
    parser.add_argument("--out", type=Path, metavar="PATH", help="a folder, or a file NAME.inp")
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier deck")
    parser.add_argument("--run", action="store_true", help="also run ccx, and write its probes")
    parser.add_argument(
        "--view-factors",
        choices=["fem-oven", "calculix"],
        default="fem-oven",
        help="whose the deck uses (default: ours, written to NAME.vwf)",
    )


def execute(options: argparse.Namespace) -> None:
    case = case_of(options)

    from fem_oven.case.includes import includes
    from fem_oven.case.units import ZERO_CELSIUS
    from fem_oven.exchange.calculix import results
    from fem_oven.exchange.calculix.deck import write_deck
    from fem_oven.ownership import Record, digest, workshop
    from fem_oven.results.recognising import looks_ours
    from fem_oven.results.tables import write_csv

    deck = out_of(options, f"{case.path.stem}-calculix")
    if deck.suffix != ".inp":
        deck /= re.sub(r"[^\w-]", "_", case.path.stem) + ".inp"
    inputs = [case.mesh.file or case.path, *includes(case.mesh).files.values()]
    if deck.resolve() in map(Path.resolve, inputs):
        raise InputError("is the case's own mesh; choose another --out", file=deck)
    table = deck.with_name(f"{deck.stem}-probes.csv")
    outputs = [table, *map(deck.with_suffix, (".dat", ".frd", ".log", ".sta", ".cvg"))]
    record = Record(deck.parent, "export")
    if deck.name not in record.entries and looks_ours(deck):  # the first release kept no record
        for path in filter(looks_ours, (deck, *outputs)):
            record.adopt(path.name, digest(path))
    our_factors = options.view_factors == "fem-oven" and bool(case.enclosure)
    given = [deck, deck.with_suffix(".vwf")] if our_factors else [deck]
    written = given + outputs if options.run else given
    record.vet(path.name for path in written)
    for path in written:
        if path.exists() and not options.overwrite:
            raise InputError("exists already; choose another --out, or add --overwrite", file=path)
    if options.run:
        results.command(deck)  # is it installed?
    with record:
        write_deck(case, deck, our_factors)
        print(f"deck: {deck}")
        if our_factors:
            print(f"view factors: {given[1]}")
        if options.run:
            with workshop(deck.parent) as scratch:
                for path in given:
                    shutil.copy(path, scratch)
                results.run_deck(scratch / deck.name)
            times, probes = results.read_probes(deck)
            columns = {f"{name}_degC": values - ZERO_CELSIUS for name, values in probes.items()}
            write_csv(table, {"time_s": times} | columns)
            print(f"CalculiX's probes: {table}")
