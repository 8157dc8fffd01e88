"""Exported decks, solved by CalculiX, against exact answers and against our own solution."""

import shutil
from itertools import product

import numpy as np
import pytest
from scipy.io import FortranFile
from support import SIGMA, bricks, kelvin, welded, write_case, write_msh

import fem_oven
from fem_oven.cli import main
from fem_oven.exchange.calculix.deck import write_deck
from fem_oven.exchange.calculix.results import read_probes, run_deck
from fem_oven.mesh.formats.inp import read_inp
from fem_oven.mesh.raw import Elements, RawMesh, build_mesh

needs_ccx = pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")
HELD = {"hot": {"surface": "a_x0", "value": "900 K"}}
GAP = {"emissivity": {"a_x1": 1, "b_x0": 1}, "ambient": "300 K"}
FACING = 0.199825  # the view between unit squares a unit apart (Howell, C-11)


def case_of(folder, raw, material=None, mesh=None, **tables):
    write_msh(folder / "m.msh", raw)
    bodies = {e.groups[0] for e in raw.elements if e.linear.dim == raw.points.shape[1]}
    base = {
        "mesh": {"file": folder / "m.msh", "unit": "m", "order": 2} | (mesh or {}),
        "materials": {"m": {"conductivity": 20} | (material or {})},
        "bodies": {name: {"material": "m"} for name in sorted(bodies)},
    }
    return fem_oven.load_case(base | tables)


def theirs(folder, case, our_factors=True):
    write_deck(case, folder / "job.inp", our_factors)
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


def plates(cells=3, low=0):
    """Unit squares a unit apart, or with `low` = ½ a quarter of them."""
    return bricks(
        *[
            (name, "hexahedron", (1, cells, cells), (x, low, low), (x + 0.1, 1, 1))
            for name, x in (("a", 0), ("b", 1.1))
        ]
    )


@needs_ccx
@pytest.mark.parametrize(
    ("our_factors", "mirrors", "tolerance"),
    [(True, {}, 0.05), (True, {"y": 0.5, "z": 0.5}, 0.6), (False, {}, 0.6)],  # 0.1 % of the span
)
def test_an_open_cavity_between_two_plates(tmp_path, our_factors, mirrors, tolerance):
    case = case_of(
        tmp_path,
        plates(low=0.5 * bool(mirrors)),
        {"conductivity": 1e5},
        temperature=HELD,
        enclosure={"gap": GAP | {"mirrors": mirrors}},
        probes={"p": [1.15, 0.5, 0.5]},
    )
    exact = (FACING * 900**4 + (1 - FACING) * 300**4) ** 0.25
    assert theirs(tmp_path, case, our_factors)[1]["p"] == pytest.approx([exact], abs=tolerance)


@needs_ccx
def test_a_face_that_is_not_listed_casts_a_shadow(tmp_path):
    raw = bricks(
        ("a", "hexahedron", (1, 1, 1), (-0.1, 0, 0), (0, 1, 1)),
        ("b", "hexahedron", (1, 1, 1), (1, 0, 0), (1.1, 1, 1)),
        ("screen", "hexahedron", (1, 1, 1), (0.5, -1, 0.5), (0.5001, 2, 2)),
    )
    held = {"hot": {"surface": ["a_x0", "screen_x0"], "value": "900 K"}}
    tables = {"temperature": held, "enclosure": {"gap": GAP}, "probes": {"p": [1.05, 0.5, 0.5]}}
    case = case_of(tmp_path, raw, {"conductivity": 1e6}, **tables)
    seen = FACING / 2  # by symmetry, the screen stops half of the lines between the squares
    exact = (seen * 900**4 + (1 - seen) * 300**4) ** 0.25
    assert theirs(tmp_path, case)[1]["p"] == pytest.approx([exact], abs=0.6)


def records(path):
    with FortranFile(path) as file:
        return [file.read_record(np.uint8).tobytes(), *(file.read_reals() for _ in range(3))]


@needs_ccx
def test_our_file_is_laid_out_as_calculix_writes_its_own(tmp_path):
    """Two enclosures take turns in the order of faces, and the plates' faces differ in area."""
    raw = bricks(
        ("a", "hexahedron", (1, 1, 2), (0, 0, 0), (0.1, 1, 1)),
        ("b", "wedge", (1, 2, 1), (2, 0, 0), (2.1, 1.5, 0.4)),
        ("c", "tetra", (1, 1, 1), (-2.1, 0.3, 0), (-2, 1, 1.2)),
    )
    case = case_of(
        tmp_path,
        raw,
        temperature={"hot": {"surface": ["a_y0", "b_y0", "c_y0"], "value": "300 K"}},
        enclosure={"right": GAP, "left": GAP | {"emissivity": {"a_x0": 0.5, "c_x1": 0.5}}},
    )
    write_deck(case, tmp_path / "ours.inp")
    text = (tmp_path / "ours.inp").read_text()
    (tmp_path / "own.inp").write_text(text.replace("*VIEWFACTOR, READ", "*VIEWFACTOR, WRITE"))
    run_deck(tmp_path / "own.inp")
    ours, own = records(tmp_path / "ours.vwf"), records(tmp_path / "own.vwf")
    assert ours[0] == own[0]
    assert ours[1] == pytest.approx(own[1], abs=1e-6)
    assert ours[2] == pytest.approx(own[2], rel=0.05, abs=1e-9)  # its rule has one point
    assert ours[3] == pytest.approx(own[3], abs=2e-3)


RADII = {"core": (0.05, 0.1), "wall": (0.2, 0.25)}


def shells(folder, kind, material, wall=0.3, **tables):
    """A hollow sphere in another, or in a plane two tubes, cut down by all their mirrors."""
    family, dim = ("hexahedron", 3) if kind == "3d" else ("quad", 2)
    counts, raw = (1, 2, 2) if dim == 3 else (1, 6), RawMesh(np.empty((0, dim)))
    for (name, (inner, outer)), axis in product(RADII.items(), range(dim)):
        box = bricks((name, family, counts, (inner, 0, 0)[:dim], (outer, 1, 1)[:dim]))
        mesh = build_mesh(box, kind=kind, order=2)
        rays = np.roll(np.insert(np.tan(np.pi / 4 * mesh.points[:, 1:]), 0, 1, axis=1), axis, 1)
        rays *= mesh.points[:, :1] / np.linalg.norm(rays, axis=1, keepdims=True)
        groups = {f"{name}_x{end}": mesh.faces(mesh.surface(f"{name}_x{end}")) for end in (0, 1)}
        for group, (block,) in ({name: mesh.blocks} | groups).items():
            raw.elements.append(
                Elements(block.shape.family, block.nodes + len(raw.points), (group,))
            )
        raw.points = np.vstack([raw.points, rays])
    cavity = {
        "emissivity": {"core_x1": 0.6, "wall_x0": wall},
        "mirrors": dict.fromkeys({"3d": "xyz", "planar": "xy", "axisymmetric": "y"}[kind], 0),
    }
    probes = {"core": [0.1, 0, 0][:dim], "wall": [0.2, 0, 0][:dim]}
    tables |= {"enclosure": {"e": cavity}, "probes": probes}
    return case_of(folder, welded(raw), material, {"kind": kind}, **tables)


@needs_ccx
@pytest.mark.parametrize(
    ("kind", "wall"), [("3d", 0.3), ("3d", 1), ("planar", 0.3), ("axisymmetric", 0.3)]
)
def test_a_grey_core_in_a_curved_wall(tmp_path, kind, wall):
    case = shells(
        tmp_path,
        kind,
        {"conductivity": 1e3},
        wall,
        temperature={"t": {"surface": "wall_x0", "value": "500 K"}},
        flux={"f": {"surface": "core_x1", "value": 1e4}},
    )
    ratio = 0.5 if kind == "planar" else 0.25  # of the two areas
    exact = (500**4 + 1e4 / SIGMA * (1 / 0.6 + ratio * (1 / wall - 1))) ** 0.25
    assert theirs(tmp_path, case)[1]["core"] == pytest.approx([exact], abs=0.15)


@needs_ccx
def test_a_curved_cavity_holds_all_its_heat_and_agrees_with_ours(tmp_path):
    case = shells(
        tmp_path,
        "3d",
        {"conductivity": 1e5, "density": 100, "specific_heat": 500},
        initial={"temperature": "600 K"},
        heat={"h": {"body": "core", "power": 200}},
        time={"end": 200, "output_every": 200, "step": 10, "scheme": "euler"},
    )
    ours, probes = fem_oven.solve(case).probes, theirs(tmp_path, case)[1]
    held = {
        name: 5e4 * np.pi / 6 * (outer**3 - inner**3) * (probes[name][-1] - 600)
        for name, (inner, outer) in RADII.items()
    }
    assert held["wall"] > 2 * held["core"]  # so most of it has crossed the gap
    assert sum(held.values()) == pytest.approx(200 * 200, rel=2e-3)
    for name in RADII:
        assert probes[name][-1] == pytest.approx(ours[name][-1], abs=0.3)


@needs_ccx
def test_slow_iterations_in_a_cavity_do_not_shorten_the_steps(tmp_path):
    case = shells(
        tmp_path,
        "planar",
        {"density": 20, "specific_heat": 500},
        initial={"temperature": "900 K"},
        heat={"h": {"body": "core", "power": 200}},
        time={"end": 50, "output_at": [*range(1, 11)], "step": 10, "scheme": "euler"},
    )
    theirs(tmp_path, case)
    iterations, sizes = np.loadtxt(tmp_path / "job.sta", skiprows=2)[:, [3, 6]].T
    assert iterations.max() > 4  # past which it would not lengthen them
    assert sizes == pytest.approx([1] * 10 + [10] * 4)


def test_the_factors_are_a_file_of_the_export_like_the_deck(tmp_path, capsys):
    glow = {"e": {"emissivity": {"bar_x0": 0.5}, "ambient": "300 K"}}
    path, factors = write_case(tmp_path, time=None, enclosure=glow), tmp_path / "out" / "bar.vwf"
    command = ["export", str(path), "--to", "calculix", "--out", str(factors.parent), "--overwrite"]
    assert main(command + ["--run"] * bool(shutil.which("ccx"))) == 0
    assert records(factors)[3] == pytest.approx([1])  # a flat face sees only its surroundings
    assert main([*command, "--view-factors", "calculix"]) == 0
    assert not factors.exists()
    factors.write_text("mine")
    assert main(command) == 2
    assert "would replace 'bar.vwf'" in capsys.readouterr().err
    assert factors.read_text() == "mine"
    assert "*VIEWFACTOR" not in factors.with_suffix(".inp").read_text()


def test_too_many_faces_are_refused_before_any_ray(tmp_path):
    raw = bricks(("a", "hexahedron", (1, 130, 130), (0, 0, 0), (0.01, 1, 1)))
    tables = {"enclosure": {"gap": GAP | {"emissivity": {"a_x1": 1}}}, "temperature": HELD}
    case = case_of(tmp_path, raw, mesh={"order": 1}, **tables)
    with pytest.raises(fem_oven.InputError, match=r"enclosure\.gap.*16,900 faces.*--view-factors"):
        write_deck(case, tmp_path / "job.inp")
    assert not list(tmp_path.glob("job.*"))


@needs_ccx
def test_a_closed_cavity_with_calculixs_own_factors(tmp_path):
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
    assert theirs(tmp_path, case, False)[1]["p"] == pytest.approx([exact], abs=0.35)


@needs_ccx
def test_the_command_runs_the_deck_and_keeps_earlier_ones(tmp_path):
    path = write_case(tmp_path, time=None)
    command = ["export", str(path), "--to", "calculix", "--out", str(tmp_path / "a b"), "--run"]
    assert main(command) == 0
    table = np.loadtxt(tmp_path / "a b" / "bar-probes.csv", delimiter=",", skiprows=1)
    assert table == pytest.approx([0, 20 + 100 + 1e6 * (0.1**2 - 0.05**2) / 70], abs=1e-3)
    assert main(command) == 2


@needs_ccx
def test_a_steady_run_in_several_increments_gives_only_its_last(tmp_path):
    case = case_of(tmp_path, rod(), temperature=HELD, probes={"p": [0.05, 0.01, 0.01]})
    write_deck(case, deck := tmp_path / "job.inp")
    deck.write_text(deck.read_text().replace("STATE\n1., 1.", "STATE\n0.5, 1."))
    run_deck(deck)
    assert deck.with_suffix(".dat").read_text().count("PROBES") == 2
    assert read_probes(deck)[1]["p"] == pytest.approx([900])


def test_the_oven_exports_with_all_its_cells_faces_and_power(tmp_path):
    case = fem_oven.load_case("oven")
    write_deck(case, tmp_path / "oven.inp", our_factors=False)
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
        write_deck(fem_oven.load_case(write_case(tmp_path), changes), tmp_path / "job.inp", False)
    assert not (tmp_path / "job.inp").exists()
