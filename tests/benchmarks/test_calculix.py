"""Exported decks, solved by CalculiX, against exact answers and against our own solution."""

import shutil

import numpy as np
import pytest
from support import SIGMA, bricks, kelvin, write_case, write_msh

import fem_oven
from fem_oven.cli import main
from fem_oven.exchange.calculix.deck import write_deck
from fem_oven.exchange.calculix.results import read_probes, run_deck
from fem_oven.mesh.formats.inp import read_inp
from fem_oven.mesh.raw import build_mesh

needs_ccx = pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")
HELD = {"hot": {"surface": "a_x0", "value": "900 K"}}


def case_of(folder, raw, material=None, mesh=None, **tables):
    write_msh(folder / "m.msh", raw)
    bodies = {e.groups[0] for e in raw.elements if e.linear.dim == raw.points.shape[1]}
    base = {
        "mesh": {"file": folder / "m.msh", "unit": "m", "order": 2} | (mesh or {}),
        "materials": {"m": {"conductivity": 20} | (material or {})},
        "bodies": {name: {"material": "m"} for name in sorted(bodies)},
    }
    return fem_oven.load_case(base | tables)


def theirs(folder, case):
    write_deck(case, folder / "job.inp")
    run_deck(folder / "job.inp")
    return read_probes(folder / "job.inp")


def rod(family="hexahedron", cells=4):
    dim = 2 if family in ("quad", "triangle") else 3
    return bricks(("a", family, (cells, 1, 1)[:dim], (0,) * dim, (0.1, 0.02, 0.03)[:dim]))


@needs_ccx
@pytest.mark.parametrize(
    ("family", "mesh"),
    [
        *[(f, {"order": o}) for f in ("hexahedron", "tetra", "wedge") for o in (1, 2)],
        ("quad", {"kind": "planar", "thickness": 0.03}),
        ("triangle", {"kind": "planar", "thickness": 0.03}),
    ],
)
def test_a_heated_rod_with_two_films(tmp_path, family, mesh):
    density = 1e6 * (mesh.get("order") != 1)
    films = {
        "a": {"surface": "a_x1", "coefficient": 100, "ambient": "600 K"},
        "b": {"surface": "a_x1", "coefficient": 300, "ambient": "200 K"},
    }
    case = case_of(
        tmp_path,
        rod(family),
        mesh=mesh,
        flux={name: {"surface": "a_x0", "value": 1e4} for name in "ab"},
        heat={"h": {"body": "a", "power": density * 0.1 * 0.02 * 0.03}},
        convection=films,
        probes={"p": [0.03, 0.007, 0.011][: 2 if "kind" in mesh else 3]},
    )
    end = 300 + (2e4 + density * 0.1) / 400
    exact = end + (2e4 * 0.07 + density * (0.1**2 - 0.03**2) / 2) / 20
    assert theirs(tmp_path, case)[1]["p"] == pytest.approx([exact], abs=2e-3)


@needs_ccx
def test_an_axisymmetric_rod_loses_its_heat_by_radiation(tmp_path):
    glow = {"g": {"surface": "a_x1", "emissivity": 0.7, "ambient": "300 K"}}
    tables = {"heat": {"h": {"body": "a", "power_density": 4e5}}, "probes": {"p": [0.05, 0.01]}}
    case = case_of(
        tmp_path, rod("quad"), mesh={"kind": "axisymmetric"}, ambient_radiation=glow, **tables
    )
    skin = (300**4 + 4e5 * 0.1 / 2 / (0.7 * SIGMA)) ** 0.25
    exact = skin + 4e5 * (0.1**2 - 0.05**2) / (4 * 20)
    assert theirs(tmp_path, case)[1]["p"] == pytest.approx([exact], abs=0.05)


@needs_ccx
@pytest.mark.parametrize(
    "conductivity",
    [
        {"temperature": ["300 K", "900 K"], "value": [50, 20]},
        {"expression": "9000 / T"},
        [30, 2, 7],
        [[30, 4, 2], [4, 10, -3], [2, -3, 7]],
    ],
    ids=["table", "formula", "axes", "tensor"],
)
def test_conductivities_and_a_fixed_field_agree_with_ours(tmp_path, conductivity):
    case = case_of(
        tmp_path,
        rod("tetra", 8),
        {"conductivity": conductivity},
        temperature={"hot": {"surface": "a_x0", "value": kelvin("800 + 2000 * y")}},
        convection={"c": {"surface": ["a_x1", "a_z1"], "coefficient": 80, "ambient": "300 K"}},
        probes={"p": [0.06, 0.003, 0.004]},
    )
    ours = fem_oven.solve(case).probes["p"]
    assert theirs(tmp_path, case)[1]["p"] == pytest.approx(ours, abs=0.05)


@needs_ccx
def test_a_bond_between_unmatched_meshes(tmp_path):
    raw = bricks(
        ("a", "hexahedron", (1, 2, 2), (0, 0, 0), (1, 1, 1)),
        ("b", "hexahedron", (1, 1, 1), (1, 0, 0), (3, 1, 1)),
    )
    tables = {
        "temperature": HELD | {"cold": {"surface": "b_x1", "value": "300 K"}},
        "contact": {"c": {"between": ["a", "b"], "conductance": "bonded"}},
        "probes": {"p": [2, 0.3, 0.6]},
    }
    assert theirs(tmp_path, case_of(tmp_path, raw, **tables))[1]["p"] == pytest.approx(
        [500], abs=0.01
    )


@needs_ccx
def test_schedules_and_their_jumps_agree_with_ours(tmp_path):
    jump = {"time": [0, 30], "interpolation": "step"}
    ramp = {"time": [0, 40], "value": ["300 K", "500 K"]}
    case = case_of(
        tmp_path,
        bricks(("a", "hexahedron", (12, 2, 1), (0, 0, 0), (0.1, 0.02, 0.03))),
        {"density": 2000, "specific_heat": 500},
        initial={"temperature": kelvin("300 + 500 * x")},
        temperature={"t": {"surface": "a_x0", "value": ramp}},
        heat={"h": {"body": "a", "power": jump | {"value": [200, 20]}}},
        flux={"f": {"surface": "a_y0", "value": {"expression": "2e4 * sin(t / 9)"}}},
        convection={
            "c": {"surface": "a_x1", "coefficient": jump | {"value": [0, 900]}, "ambient": ramp}
        },
        time={"end": 60, "output_every": 20, "step": 2, "scheme": "euler"},
        probes={"p": [0.09, 0.01, 0.01], "q": [0.01, 0, 0]},
    )
    ours, (times, probes) = fem_oven.solve(case), theirs(tmp_path, case)
    assert times == pytest.approx([20, 30, 40, 60])
    for name in "pq":
        assert probes[name][[0, 2, 3]] == pytest.approx(ours.probes[name][1:], abs=0.3)


@needs_ccx
def test_an_open_cavity_between_two_plates(tmp_path):
    plates = [
        (n, "hexahedron", (1, 3, 3), (x, 0, 0), (x + 0.1, 1, 1)) for n, x in (("a", 0), ("b", 1.1))
    ]
    case = case_of(
        tmp_path,
        bricks(*plates),
        {"conductivity": 1e5},
        temperature=HELD,
        enclosure={"gap": {"emissivity": {"a_x1": 1, "b_x0": 1}, "ambient": "300 K"}},
        probes={"p": [1.15, 0.5, 0.5]},
    )
    exact = (0.199825 * 900**4 + 0.800175 * 300**4) ** 0.25  # facing squares (Howell, C-11)
    assert theirs(tmp_path, case)[1]["p"] == pytest.approx([exact], abs=0.6)  # 0.1 % of the span


@needs_ccx
def test_a_closed_cavity_round_a_heated_grey_core(tmp_path):
    # CalculiX judges a facet by the view from a few points, so the wall needs several.
    raw = bricks(
        ("shell", "hexahedron", (8, 8, 8), (5 / 6,) * 3, (13 / 6,) * 3),
        ("core", "hexahedron", (1, 1, 1), (1.25,) * 3, (1.75,) * 3),
    )
    shell = raw.elements[0]
    shell.nodes = shell.nodes[abs(raw.points[shell.nodes].mean(axis=1) - 1.5).max(axis=1) > 0.5]
    raw.elements = [e for e in raw.elements if e.groups[0] in ("shell", "core", "shell_x0")]
    inside = {"body": "shell", "x": [1, 2], "y": [1, 2], "z": [1, 2]}
    case = case_of(
        tmp_path,
        raw,
        {"conductivity": 1e7},
        {"order": 1},
        surfaces={"wall": inside, "skin": {"body": "core"}},
        temperature={"t": {"surface": "shell_x0", "value": "500 K"}},
        heat={"h": {"body": "core", "power": 2e4}},
        enclosure={"e": {"emissivity": {"wall": 1, "skin": 0.5}}},
        probes={"p": [1.5] * 3},
    )
    exact = (500**4 + 2e4 / (0.5 * 1.5 * SIGMA)) ** 0.25  # a convex 1.5 m² within black walls
    assert theirs(tmp_path, case)[1]["p"] == pytest.approx([exact], abs=0.35)


@needs_ccx
def test_the_command_runs_the_deck_and_keeps_earlier_ones(tmp_path):
    path = write_case(tmp_path, time=None)
    command = ["export", str(path), "--to", "calculix", "--out", str(tmp_path / "a b"), "--run"]
    assert main(command) == 0
    table = np.loadtxt(tmp_path / "a b" / "bar-probes.csv", delimiter=",", skiprows=1)
    assert table == pytest.approx([0, 20 + 100 + 1e6 * (0.1**2 - 0.05**2) / 70], abs=1e-3)
    assert main(command) == 2


def test_the_oven_exports_with_all_its_cells_faces_and_power(tmp_path):
    case = fem_oven.load_case("oven")
    write_deck(case, tmp_path / "oven.inp")
    mesh, text = fem_oven.load_mesh(case), (tmp_path / "oven.inp").read_text()
    assert build_mesh(read_inp(tmp_path / "oven.inp")).cell_count == mesh.cell_count
    assert text.count("CR,") == len(mesh.surfaces["radiating"])
    density = float(text.partition("NAME=A2\n")[2].split()[1])
    assert density * 12 * np.pi * 0.01**2 * 0.507 == pytest.approx(6500, rel=2e-3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"bodies.bar.velocity": [1, 0, 0]}, "velocity: .*moves"),
        ({"convection.air.coefficient": {"expression": "T"}}, "convection.air: .*temperature"),
        ({"flux.f": {"surface": "bar_x0", "value": {"expression": "t*y"}}}, "position and time"),
        ({"enclosure.e": {"emissivity": {"bar_x0": 1}, "mirrors": {"y": 0}}}, "mirror"),
        (
            {
                "dielectric.d": {"body": "bar", "frequency": 1, "field": 1},
                "materials.steel.loss_factor": 1,
            },
            "dielectric",
        ),
    ],
)
def test_what_calculix_cannot_express_is_refused(tmp_path, changes, message):
    with pytest.raises(fem_oven.InputError, match=message):
        write_deck(fem_oven.load_case(write_case(tmp_path), changes), tmp_path / "job.inp")
    assert not (tmp_path / "job.inp").exists()
