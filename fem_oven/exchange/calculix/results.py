"""Running CalculiX on a deck of ours, and reading its probes."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np

from fem_oven.children import Child
from fem_oven.errors import InputError, SolveError
from fem_oven.exchange.calculix.deck import PROBE

_OUTPUT = re.compile(r"temperatures for set PROBES and time +(\S+)\s+((?:\d+ +\S+\s+)+)")


def command(deck: Path) -> list[str]:
    """To be run in the deck's folder."""
    if not (program := shutil.which("ccx")):
        raise InputError("CalculiX's ccx is not on the PATH; on Debian install calculix-ccx")
    return [program, "-i", deck.stem]


def refuse_unfinished(deck: Path) -> None:
    """Its exit status says little, so read the log."""
    log = deck.with_suffix(".log")
    text = log.read_text(errors="replace")
    if (error := re.search(r"\*ERROR.*(\n.*){0,2}", text)) or "Job finished" not in text:
        reason = " ".join(error[0].split()) if error else "it stopped early"
        raise SolveError(f"CalculiX failed: {reason}; see {log}")


def run_deck(deck: Path) -> None:
    arguments = command(deck)
    with (
        deck.with_suffix(".log").open("wb") as log,
        Child(arguments, cwd=deck.parent, stdin=subprocess.DEVNULL, stdout=log, stderr=log) as ccx,
    ):
        ccx.wait()
    refuse_unfinished(deck)


def read_probes(deck: Path) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Times in s (0 if steady) and the probes' temperatures in K, from the deck's .dat file."""
    text = deck.read_text("ascii")
    outputs = _OUTPUT.findall(deck.with_suffix(".dat").read_text(errors="replace"))
    if "STEADY STATE" in text:  # if it cut its increment, the earlier ones had part of the loads
        outputs = [(0, table) for _, table in outputs[-1:]]
    fields = [dict(np.array(table.split(), float).reshape(-1, 2).tolist()) for _, table in outputs]
    probes: dict[str, np.ndarray] = {}
    for row in text.split("\n"):
        if row.startswith(PROBE):
            name, node, weight = json.loads(row.removeprefix(PROBE))
            probes[name] = probes.get(name, 0) + weight * np.array([f[node] for f in fields])
    return np.array([float(time) for time, _ in outputs]), probes
