"""Holes, faces that radiate twice and buried faces: what is warned of, and what is not."""

import re
from pathlib import Path

import numpy as np
import pytest
from support import SIGMA, bar, bricks, solve_on

import fem_oven
from fem_oven.mesh.raw import build_mesh

CASES = Path(__file__).parent / "cases"


def watts(warning):
    return [float(x.replace(",", "")) for x in re.findall(r"([\d,.]+) W", warning)]


def test_a_small_hole_is_warned_of_with_its_watts():
    case = fem_oven.load_case(CASES / "sight-hole/case.toml")
    (warning,) = fem_oven.solve(case).summary["warnings"]
    octagon = 2 * np.sqrt(2) * 0.02**2
    assert watts(warning) == [pytest.approx(SIGMA * 1800**4 * octagon, rel=0.2)]
    assert any("not quite closed" in words for words in fem_oven.check_case(case).warnings)


@pytest.mark.parametrize("enclosures", [1, 2])
def test_a_face_that_radiates_twice_is_warned_of_with_its_watts(enclosures):
    space = {"emissivity": {"bar_x0": 0.5}, "ambient": "0 K", "accuracy": 0.1}
    result = solve_on(
        bar("quad"),
        temperature={"hot": {"surface": "bar_x0", "value": "1000 K"}},
        ambient_radiation={"room": {"surface": ["bar_x0"], "emissivity": 1, "ambient": "0 K"}},
        enclosure={f"e{k}": space for k in range(enclosures)},
    )
    (warning,) = result.summary["warnings"]
    black = SIGMA * 1000**4
    assert watts(warning) == pytest.approx([(1 + enclosures / 2) * black, black], rel=1e-3)
    assert "ambient_radiation.room and enclosure.e0" in warning


@pytest.mark.parametrize("contacts", [("seat", "plates"), ("seat",), ("plates",)])
def test_buried_faces_are_no_leak(contacts):
    removed = {f"contact.{name}": None for name in {"seat", "plates"} - set(contacts)}
    result = fem_oven.solve(fem_oven.load_case(CASES / "stack/case.toml", removed))
    assert result.temperature() == pytest.approx(1073.15, abs=1e-6)
    assert not any("closed" in warning for warning in result.summary["warnings"])


def test_nothing_shines_through_a_plate_between_two_others():
    layers = enumerate(("under", "plate", "over"))
    mesh = build_mesh(
        bricks(*((name, "quad", (k + 1, 1), (0, k), (1, k + 1)) for k, name in layers)),
        kind="planar",
    )
    table = {"emissivity": {"under_y1": 1, "over_y0": 1}, "ambient": "0 K", "accuracy": 0.1}
    held = {"under_y1": "1000 K", "plate_x0": "300 K", "over_y0": "300 K"}
    fixed = {name: {"surface": name, "value": value} for name, value in held.items()}
    result = solve_on(mesh, enclosure={"e": table}, temperature=fixed)
    assert result.powers["temperature.under_y1"][0] == pytest.approx(0, abs=1e-6)


def test_lumping_in_a_narrow_gap_is_warned_of_and_its_advice_helps():
    case = fem_oven.load_case(CASES / "narrow-gap/case.toml", {"mesh.order": 1})
    plain, lumped = (fem_oven.solve(case.replace({"solver.lumped": on})) for on in (False, True))
    assert any("solver.lumped smears" in warning for warning in lumped.summary["warnings"])
    errors = [abs(result.powers["temperature.hot"][0] / 73.52 - 1) for result in (plain, lumped)]
    assert errors[0] < 0.02 < errors[1]
    assert lumped.summary["energy_imbalance"] < 1e-8
