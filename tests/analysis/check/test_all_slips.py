"""One check reports every slip of a case, and nothing that merely follows from another."""

import tomllib
from itertools import combinations

import pytest
import tomli_w
from support import bricks, write_case, write_msh

from fem_oven import InputError
from fem_oven.analysis.check import check_draft
from fem_oven.case.draft import Draft
from fem_oven.cli import main
from fem_oven.progress import silent

ZONE = {"probe": "mid", "setpoint": "400 K", "heater": "heat.main", "proportional_band": 10}
# The changes that make a slip, the key that is blamed, and a part of the message.
SLIPS = [
    ({"heat.main.power": "10 kg"}, "heat.main.power", "W"),
    ({"heat.main.body": "bra"}, "heat.main.body", "did you mean 'bar'"),
    ({"heat.main.colour": 1}, "heat.main.colour", "unknown key"),
    (
        {"convection.air.ambient": None, "convection.air.ambiant": "300 K"},
        "convection.air.ambiant",
        "'ambient'",
    ),
    (
        {"convection.air.coefficient": None, "convection.air.h": 5},
        "convection.air.h",
        "coefficient",
    ),
    ({"convection.air.surface": "edn"}, "convection.air.surface", "did you mean 'end'"),
    ({"surfaces.end.x": "7 m"}, "surfaces.end", "no outer face"),
    ({"materials.steel.conductivity": "35 W"}, "materials.steel.conductivity", "W"),
    ({"materials.steel.density": None}, "materials.steel.density", "is missing"),
    ({"bodies.lid.material": "stell"}, "bodies.lid.material", "did you mean 'steel'"),
    ({"bodies.far": None, "bodies.faar.material": "steel"}, "bodies.faar", "did you mean 'far'"),
    ({"probes.mid": [5, 0, 0]}, "probes.mid", "outside"),
    ({"probes.other": ["1 K", 0, 0]}, "probes.other", "K"),
    (
        {"flux.lamp.value": {"file": "no.csv", "time": "t", "value": "q"}},
        "flux.lamp.value",
        "does not exist",
    ),
    ({"contact.joint.between": ["bar", "lidd"]}, "contact.joint.between", "did you mean 'lid'"),
    ({"contact.joint.conductance": "glued"}, "contact.joint.conductance", "bonded"),
    (
        {"contact.x": {"between": ["bar", "far"], "conductance": 1}},
        "contact.x.between",
        "do not touch",
    ),
    ({"controller.zone.probe": "mdi"}, "controller.zone.probe", "did you mean 'mid'"),
    ({"controller.zone.heater": "heat.mian"}, "controller.zone.heater", "did you mean 'heat.main'"),
    ({"derived.top.probes": "nid"}, "derived.top.probes", "did you mean 'mid'"),
    ({"time.end": "1 m"}, "time.end", "m"),
    ({"initial.temperature": 20}, "initial.temperature", "unit"),
    ({"sovler.lumped": False}, "sovler", "did you mean 'solver'"),
    ({"pictures.a.body": "nothing"}, "pictures.a", "nothing"),
]


@pytest.fixture
def path(tmp_path):
    path = write_case(
        tmp_path,
        bodies={name: {"material": "steel"} for name in ("bar", "lid", "far")},
        surfaces={"end": {"x": 0.1, "body": "bar"}},
        convection={"air": {"surface": "end", "coefficient": 10, "ambient": "300 K"}},
        flux={"lamp": {"surface": "lid_z1", "value": 1}},
        contact={"joint": {"between": ["bar", "lid"], "conductance": 500}},
        controller={"zone": ZONE},
        derived={"top": {"kind": "greatest", "probes": "mid"}},
    )
    boxes = ("bar", 0, 100), ("lid", 10, 30), ("far", 50, 30)
    write_msh(
        tmp_path / "bar.msh",
        bricks(*((n, "hexahedron", (2, 1, 1), (0, 0, z), (x, 10, z + 10)) for n, z, x in boxes)),
    )
    return path


def check(path, changes):
    return check_draft(Draft.read(path, changes), None, False, silent, print)


def assert_reported(path, slips):
    findings = check(
        path, {key: value for changes, _, _ in slips for key, value in changes.items()}
    )
    assert findings.bad_input
    assert len(findings.problems) == len(slips), findings.problems
    for _, key, words in slips:
        assert any(p.startswith(key) and words in p for p in findings.problems), findings.problems


def test_the_case_itself_is_sound(path):
    assert check(path, {}).passed


@pytest.mark.parametrize("slip", SLIPS, ids=[key for _, key, _ in SLIPS])
def test_one_slip_gives_one_message(path, slip):
    assert_reported(path, [slip])


def test_slips_do_not_hide_each_other(path):
    assert_reported(path, SLIPS[:-1])
    for pair in list(combinations(SLIPS[:-1], 2))[::9]:
        assert_reported(path, pair)


def test_faults_of_the_model_come_with_the_slips(path):
    steady = {"time": None, "controller": None, "contact": None, "bodies.far": None}
    problems = check(path, steady | {"probes.mid": [5, 0, 0]}).problems
    expected = "no material", "outside every body", "no way to lose heat", "not joined"
    assert [words in p for words, p in zip(expected, problems, strict=True)] == [True] * 4


def test_a_solid_is_not_called_afloat_for_a_slip_in_its_cooling(tmp_path):
    (problem,) = check(write_case(tmp_path, time=None), {"convection.air.ambient": 20}).problems
    assert problem.startswith("convection.air.ambient")


def test_a_misspelt_table_is_still_looked_into(path):
    source = tomllib.loads(path.read_text("utf-8"))
    source["materails"] = source.pop("materials")
    source["materails"]["steel"]["density"] = "1 m"
    path.write_text(tomli_w.dumps(source), "utf-8")
    assert [p.split(":")[0] for p in check(path, {}).problems] == [
        "materails",
        "materials.steel.density",
    ]


@pytest.mark.parametrize("kind", ["materials", "heat", "probes", "surfaces", "contact"])
def test_what_a_malformed_table_holds_is_not_missed_elsewhere(path, kind):
    (problem,) = check(path, {kind: [{"a": 1}]}).problems
    assert problem.startswith(f"{kind}: must be a table")


def test_a_material_that_several_bodies_lack_is_one_slip(path):
    (problem,) = check(path, {"materials.steel": None}).problems
    assert all(f"bodies.{name}.material" in problem for name in ("bar", "lid", "far"))


def test_without_a_mesh_the_other_slips_are_still_listed(path, tmp_path, capsys):
    slips = "mesh.file=no.msh", "time.end=1 kg", "controller.zone.probe=x"
    assert main(["check", str(path), "--out", str(tmp_path / "out"), "--set", *slips]) == 2
    keys = [line.split(": ")[2] for line in capsys.readouterr().err.splitlines()]
    assert keys == ["mesh.file", "time.end", "controller.zone.probe"]
    with pytest.raises(InputError, match="upgrade") as caught:
        check(path, {"format": 99, "future": 1})
    assert not caught.value.others


def test_a_script_is_announced_before_it_runs(tmp_path, capsys, monkeypatch):
    (tmp_path / "part.py").touch()
    path = write_case(tmp_path, mesh={"script": "part.py"})

    def mesh_of(*_):
        raise InputError(f"heard {capsys.readouterr().err.strip()}")

    monkeypatch.setattr("fem_oven.analysis.check.mesh_of", mesh_of)
    assert main(["check", str(path), "--out", str(tmp_path / "out")]) == 2
    assert f"heard running the geometry script {tmp_path / 'part.py'}" in capsys.readouterr().err
