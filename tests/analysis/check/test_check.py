import csv
import json
import re

import numpy as np
import pytest
from PIL import Image
from support import bricks, welded, write_case, write_msh

import fem_oven
from fem_oven.cli import main
from fem_oven.mesh.raw import build_mesh
from fem_oven.mesh.touching import unjoined
from fem_oven.render.groups import COLOURS

BAR = ("bar", "hexahedron", (8, 1, 1), (0, 0, 0), (100, 10, 10))
BOTH = {name: {"material": "steel"} for name in ("bar", "lid")}


def with_lid(folder, height=10, raw=None, **tables):
    path = write_case(folder, **{"bodies": BOTH} | tables)
    lid = "lid", "tetra", (3, 2, 1), (80, 5, height), (130, 20, 20)
    write_msh(folder / "bar.msh", raw or bricks(BAR, lid))
    return path


def check(path):
    return fem_oven.check_case(fem_oven.load_case(path))


def test_the_command_lists_and_draws_the_groups(tmp_path, capsys):
    joint = {"joint": {"between": ["lid", "bar"], "conductance": 500}}
    path, out = with_lid(tmp_path, contact=joint), tmp_path / "out"
    assert main(["check", str(path), "--out", str(out)]) == 0
    assert re.search(r"lid and bar +contact.joint, 500 .* 0.0001", capsys.readouterr().out)
    summary = json.loads((out / "summary.json").read_text("utf-8"))
    assert [row["volume_m3"] for row in summary["bodies"]] == pytest.approx([1e-5, 7.5e-6])
    assert summary["bodies"][0]["aspect_ratio"] == pytest.approx(1.25)
    assert summary["surfaces"][0]["area_m2"] == pytest.approx(1e-4)
    pixels = np.asarray(Image.open(out / "groups.png").convert("RGB")).reshape(-1, 3) + 1.0
    hues = pixels / pixels.sum(axis=1, keepdims=True)
    for colour in COLOURS.values():
        assert (abs(hues - np.divide(colour, sum(colour))).max(axis=1) < 0.02).sum() > 1000


def test_bodies_that_touch_must_be_joined(tmp_path, capsys):
    assert main(["check", str(with_lid(tmp_path)), "--out", str(tmp_path / "out")]) == 1
    assert "'bar' and 'lid' touch over 0.0001 m²" in capsys.readouterr().err
    assert check(with_lid(tmp_path, height=10.1)).passed
    insulated = {"gap": {"between": ["bar", "lid"], "conductance": 0}}
    assert check(with_lid(tmp_path, contact=insulated)).passed
    lid = "lid", "hexahedron", (1, 1, 1), (0, 0, 10), (12.5, 10, 20)
    findings = check(with_lid(tmp_path, raw=welded(bricks(BAR, lid))))
    assert findings.passed
    assert findings.summary["contacts"][0]["area_m2"] == pytest.approx(1.25e-4)


@pytest.mark.parametrize("family", ["quad", "wedge"])
def test_every_touching_pair_is_found_once_and_edges_do_not_count(family):
    dim = 2 if family == "quad" else 3
    corners = {"a": (0, 0), "b": (1, 0), "c": (2, 0), "d": (3, 0), "e": (4, 1), "f": (0, 1)}
    boxes = [
        (name, family, (k + 1,) * dim, (x, y, 0)[:dim], (x + 1, y + 1, 1)[:dim])
        for k, (name, (x, y)) in enumerate(corners.items())
    ]
    mesh = build_mesh(bricks(*boxes), 1e-6, "planar" if dim == 2 else None)
    found = {"".join(touch.bodies): touch.area for touch in unjoined(mesh, mesh.bodies)}
    side = 1e-6 ** (dim - 1)
    assert found == pytest.approx(dict.fromkeys(["ab", "bc", "cd", "af"], side), rel=1e-6, abs=0)
    (touch,) = unjoined(mesh, {"all": np.arange(mesh.cell_count)})
    assert (touch.bodies, touch.area / side) == (("all", "all"), pytest.approx(4))


def test_faults_of_the_model_are_all_reported(tmp_path):
    raw = bricks(BAR, ("lid", "tetra", (1, 1, 1), (0, 0, 30), (10, 10, 40)))
    raw.elements[0].nodes[3] = np.roll(raw.elements[0].nodes[3], 4)
    inverted, bare = check(with_lid(tmp_path, raw=raw, bodies={"bar": BOTH["bar"]})).problems
    assert re.search(r"1 cell\(s\) are inverted.*\(0.04375, 0.005, 0.005\) m in 'bar'", inverted)
    assert re.search("no material.*'lid'", bare)
    (floating,) = check(with_lid(tmp_path, height=15, time=None)).problems
    assert "in 'lid' has no way to lose heat" in floating
    (leak,) = check(write_case(tmp_path, enclosure={"e": {"emissivity": {"bar_z1": 1}}})).problems
    assert "leaks" in leak


def test_a_slip_in_the_case_is_bad_input(tmp_path):
    findings = check(write_case(tmp_path, flux={"f": {"surface": "bar_x2", "value": 1}}))
    assert findings.bad_input
    assert "did you mean" in findings.problems[0]


def test_a_starter_case_runs_with_and_without_its_loads(tmp_path, capsys):
    lid = 'the "Deckel" ä.1', "tetra", (3, 2, 1), (80, 5, 10), (130, 20, 20)
    write_msh(tmp_path / "my part.msh", bricks(BAR, lid))
    path = tmp_path / "cases" / "part.toml"
    command = ["init", str(tmp_path / "my part.msh"), "--out", str(path)]
    assert main(command) == 0
    assert '"mm": ASSUMED; the model then measures 0.13 × 0.02 × 0.02 m' in capsys.readouterr().out
    assert main(command) == 2
    assert check(path).passed
    assert fem_oven.solve(fem_oven.load_case(path)).probes["centre"] == pytest.approx(295.15)
    path.write_text(re.sub(r"(?m)^# (\[|\w+ = )", r"\1", path.read_text("utf-8")), "utf-8")
    case = fem_oven.load_case(path)
    assert case.enclosure
    assert fem_oven.check_case(case).passed


def test_viewfactors_prints_and_writes_the_matrix(tmp_path, capsys):
    plates = [
        (n, "hexahedron", (1, 1, 1), (0, 0, z), (9, 9, z + 1)) for n, z in (("bar", 0), ("lid", 10))
    ]
    gap = {"gap": {"emissivity": {"bar_z1": 1, "lid_z0": 1}, "ambient": "0 K"}}
    path = with_lid(tmp_path, raw=bricks(*plates), enclosure=gap)
    assert main(["viewfactors", str(path), "--enclosure", "gaps", "--out", str(tmp_path)]) == 2
    assert main(["viewfactors", str(path), "--accuracy", "1e-2", "--out", str(tmp_path)]) == 0
    assert "0.199825" in capsys.readouterr().out  # facing squares, one side apart (Howell, C-11)
    with (tmp_path / "view_factors.csv").open() as stream:
        rows = {(row["from"], row["to"]): row["view_factor"] for row in csv.DictReader(stream)}
    assert float(rows["lid_z0", "(ambient)"]) == pytest.approx(1 - 0.199825, abs=1e-6)


def test_what_the_reader_warns_of_is_among_the_findings_and_printed_once(tmp_path, capsys):
    corners = "1, 1, 0\n2, 2, 0\n3, 2, 1\n4, 1, 1\n"
    deck = f"*NODE\n{corners}*ELEMENT, TYPE=DCAX4, ELSET=ring\n1, 1, 2, 3, 4\n"
    (tmp_path / "ring.inp").write_text(deck)
    mesh = {"file": "ring.inp", "unit": "m", "kind": "planar"}
    unused = dict.fromkeys(("heat", "convection", "probes"))
    path = write_case(tmp_path, mesh=mesh, bodies={"all": {"material": "steel"}}, **unused)
    assert main(["check", str(path), "--out", str(tmp_path / "out")]) == 0
    warnings = json.loads((tmp_path / "out" / "summary.json").read_text())["warnings"]
    assert ["declares axisymmetric" in words for words in warnings] == [True]
    assert capsys.readouterr().err.count("declares axisymmetric") == 1
