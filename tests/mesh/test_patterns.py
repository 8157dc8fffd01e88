import numpy as np
import pytest
from support import bricks, welded, write_case, write_msh

import fem_oven
from fem_oven.mesh.raw import build_mesh
from fem_oven.patterns import matching

RODS = [
    (f"rod_{k}", "hexahedron", (1, 1, 1), (30 * k, 0, 10), (30 * k + 10, 10, 20)) for k in (1, 2)
]
BASE = "alumina", "hexahedron", (8, 1, 1), (0, 0, 0), (80, 10, 10)


@pytest.mark.parametrize(
    ("pattern", "names"),
    [
        ("rod*", ["rod", "rod_1", "rod[1]"]),
        ("*1*", ["rod_1", "rod[1]"]),
        ("rod[1*", ["rod[1]"]),
        ("rod?*", []),
        ("ro*od", []),
        ("M6*20", ["M6*20"]),
        ("M*20", ["M6*20", "M6x20"]),
        ("*a" * 40 + "*b", []),
    ],
)
def test_a_star_is_the_only_special_character_and_a_real_name_wins(pattern, names):
    assert matching(pattern, ["rod", "rod_1", "rod[1]", "M6*20", "M6x20", "a" * 99]) == names


def test_a_pattern_does_not_catch_the_body_that_stands_for_every_cell():
    mesh = build_mesh(bricks(BASE, *RODS))
    mesh.bodies["all"] = np.arange(10)
    assert len(mesh.body("al*")) == 8


def write(folder, rods, tops, probes, heaters):
    def each(names, value):
        return dict.fromkeys([names] if isinstance(names, str) else names, value)

    steel = {"library": "steel", "youngs_modulus": 2e11, "poissons_ratio": 0.3, "expansion": 1e-5}
    path = write_case(
        folder,
        materials={"steel": steel},
        bodies=each(rods, {"material": "steel"}) | {"alumina": {"material": "steel"}},
        surfaces={"rod_sides_z1": {"body": rods, "exclude": tops}},
        initial={"temperature": "300 K", "bodies": each(rods, "400 K")},
        heat={"zone_1": {"body": rods, "power": 10}, "zone_2": {"body": "alumina", "power": 5}},
        convection={"air": {"surface": tops, "coefficient": 100, "ambient": "300 K"}},
        contact={"seat": {"between": [rods, "alumina"], "conductance": 500}},
        enclosure={"sky": {"emissivity": each(tops, 0.5), "ambient": "300 K", "accuracy": 0.1}},
        controller={
            "c": {"probe": "TC1", "heater": heaters, "setpoint": "450 K", "proportional_band": 99}
        },
        time={"end": 2, "step": 1},
        probes={"TC1": [0.035, 0.005, 0.015], "TC2": [0.005, 0.005, 0.005]},
        derived={"rods": {"kind": "mean", "body": rods}, "TC": {"kind": "mean", "probes": probes}},
        pictures={"rods": {"body": rods, "probes": probes}},
        stress={"body": rods},
    )
    write_msh(folder / "bar.msh", welded(bricks(BASE, *RODS)))
    return fem_oven.load_case(path)


def test_patterns_give_what_the_lists_give(tmp_path):
    lists = ["rod_1", "rod_2"], ["rod_1_z1", "rod_2_z1"], ["TC1", "TC2"]
    listed = write(tmp_path / "a", *lists, ["heat.zone_1", "heat.zone_2"])
    short = write(tmp_path / "b", "rod_*", "rod_*_z1", "TC*", "heat.z*")
    tops = ["rod_1_z1", "rod_2_z1", "rod_sides_z1"]  # the pattern matches the selection too
    listed = listed.replace(
        {"convection.air.surface": tops, "enclosure.sky.emissivity": dict.fromkeys(tops, 0.5)}
    )
    expected = fem_oven.solve(listed)
    fem_oven.solve(short, tmp_path / "out")
    found = fem_oven.load_result(tmp_path / "out")
    np.testing.assert_allclose(found.temperature(), expected.temperature(), rtol=1e-9)
    history = dict(expected.history)
    history["stored/rod_*"] = history.pop("stored/rod_1") + history.pop("stored/rod_2")
    assert found.history.keys() == history.keys()
    for key, values in history.items():
        np.testing.assert_allclose(found.history[key], values, rtol=1e-6, atol=1e-6)
    assert found.summary["volumes_m3"] == pytest.approx({"rod_*": 2e-6, "alumina": 8e-6})
    assert list(fem_oven.thermal_stress(found).summary["bodies"]) == ["rod_1", "rod_2"]
    findings = fem_oven.check_case(short)
    assert findings.passed
    assert [row["material"] for row in findings.summary["bodies"]] == ["steel"] * 3


def test_a_pattern_that_matches_nothing_is_refused_with_its_key(tmp_path):
    case = fem_oven.load_case(write_case(tmp_path, heat={"h": {"body": "rod*", "power": 1}}))
    with pytest.raises(fem_oven.InputError, match=r"heat.h.body: .*no body that matches 'rod\*'"):
        fem_oven.solve(case)
    assert fem_oven.check_case(case).problems[0].startswith("heat.h.body: the mesh has no body")
