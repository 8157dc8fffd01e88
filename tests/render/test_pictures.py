"""What ends up in the pixels."""

import dataclasses

import numpy as np
import pytest
from elastic import stress_of
from PIL import Image
from support import bar, bricks, case_for, kelvin, solve_on

import fem_oven
from fem_oven.cli import main
from fem_oven.mesh.raw import build_mesh
from fem_oven.render import sheet
from fem_oven.render.animation import frame_times
from fem_oven.render.painter import Painter
from fem_oven.render.pictures import draw
from fem_oven.render.request import parse
from fem_oven.render.scale import MISSING, colours, round_values, written
from fem_oven.render.scene import Layout, Scene


@pytest.fixture(scope="module")
def painter():
    with Painter() as painter:
        yield painter


@pytest.fixture(scope="module")
def cooling():
    """Uniform, and halving its excess over 300 K every second."""
    solved = solve_on(
        bar("quad", 1), initial={"temperature": "400 K"}, time={"end": 2, "output_every": 1}
    )
    return dataclasses.replace(solved, field=lambda k: np.full(9, 300 + 100 / 2**k))


def drawing(image):
    """The part of a picture that shows the model."""
    pixels = np.asarray(image.convert("RGB")).astype(int)
    return pixels[sheet.TOP : -sheet.BOTTOM, sheet.LEFT : -sheet.RIGHT]


def shares(pixels):
    """Where each colour lies on the scale."""
    return abs(pixels[..., None, :] - colours()).sum(axis=-1).argmin(axis=-1) / 254


def middle_row(path):
    pixels = drawing(Image.open(path))
    row = pixels[len(pixels) // 2]
    return row[(row < 250).any(axis=1)][3:-3]


@pytest.mark.parametrize(
    ("family", "kind", "size"),
    [("quad", "axisymmetric", 1), ("triangle", "planar", 1e-6), ("wedge", None, 1e-6)],
)
def test_colours_read_true_against_the_scale(family, kind, size, painter, tmp_path):
    mesh = bar(family, 2, length=3, kind=kind)
    mesh = dataclasses.replace(mesh, points=size * mesh.points + 1e4 * size)
    ends = {f"x{k}": {"surface": f"bar_x{k}", "value": f"{300 + 50 * k} K"} for k in (0, 1)}
    result = solve_on(mesh, temperature=ends)
    layout = Layout(result.case, result.mesh, parse({"view": "z", "cut": "none"}))
    draw(painter, result, Scene(layout), tmp_path / "a.png")
    row = middle_row(tmp_path / "a.png")
    assert len(row) > 900
    assert shares(row) == pytest.approx(np.linspace(0, 1, len(row)), abs=0.015)


def test_the_scale_is_fixed_over_time_unless_asked(cooling, painter, tmp_path):
    for keys, share in (
        ({"time": 0}, 1),
        ({"time": 1}, 1 / 3),
        ({"time": 0.5}, 2 / 3),
        ({"time": 1, "range": "moment"}, 1 / 2),
        ({"time": 1, "range": ["300 K", "500 K"]}, 1 / 4),
    ):
        scene = Scene(Layout(cooling.case, cooling.mesh, parse(keys)))
        draw(painter, cooling, scene, tmp_path / "a.png")
        assert shares(middle_row(tmp_path / "a.png")) == pytest.approx(share, abs=0.01)


def test_a_field_of_ones_own(tmp_path):
    result = solve_on(
        bar("quad", 2), temperature={"a": {"surface": "bar_x0", "value": kelvin("9")}}
    )
    stress = np.where(result.mesh.points[:, 0] > 0.6, np.nan, 30.0)
    path = fem_oven.render_picture(
        result, tmp_path / "s.png", values=stress, label="Stress (MPa)", range=[0, 40]
    )
    row = middle_row(path)
    assert shares(row[50]) == pytest.approx(0.75, abs=0.01)
    assert row[-50] == pytest.approx(MISSING, abs=2)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"time": 3}, "ends at 2 s"),
        ({"body": "bars"}, "did you mean 'bar'"),
        ({"bodi": "bar"}, "did you mean 'body'"),
        ({"cut": "x = 2"}, "misses"),
        ({"cut": "z"}, "no z"),
        ({"cut": "x > 1"}, "no plane"),
        ({"slice": "x"}, "slice already"),
        ({"range": [20, 30]}, "needs its unit"),
        ({"range": ["30 K", "20 K"]}, "least value comes first"),
        ({"isotherms": 0}, "1 to 50"),
        ({"view": [0, 0, 0]}, "direction"),
        ({"probes": "M"}, "no probe"),
        ({"values": np.ones(3), "label": "a"}, "each of 9 nodes"),
        ({"values": np.ones(9)}, "go together"),
    ],
)
def test_bad_requests_are_refused(keys, words, cooling, tmp_path):
    with pytest.raises(fem_oven.InputError, match=words):
        fem_oven.render_picture(cooling, tmp_path / "a.png", **keys)
    assert not list(tmp_path.iterdir())


def test_a_slender_model_is_stretched_and_says_so(cooling):
    mesh = bar("hexahedron", 2, length=5000)
    camera = Scene(Layout(cooling.case, mesh, parse({}))).camera
    assert camera.size() == "5000 × 1 × 1 m, y and z stretched 500 times"


def test_a_body_thinner_than_a_pixel_shows_its_colour(painter, tmp_path):
    raw = bricks(
        ("foil", "quad", (4, 1), (0, 0), (1, 1e-5)),
        ("block", "quad", (1, 1), (0, -0.3), (0.1, -0.2)),
    )
    mesh = build_mesh(raw, kind="planar", order=1)
    field = 300 + mesh.points[:, 0]
    result = fem_oven.Result(case_for(mesh), mesh, np.zeros(1), {}, {}, lambda _: field)
    draw(painter, result, Scene(Layout(result.case, mesh, parse({}))), tmp_path / "a.png")
    pixels = drawing(Image.open(tmp_path / "a.png"))
    column = pixels[:, 3 * pixels.shape[1] // 4]
    assert shares(column[(column < 250).any(axis=1)][2]) == pytest.approx(0.75, abs=0.02)


def test_ticks_are_round_and_differ():
    for low, high in ((21.86, 718.9), (600.001, 600.004), (-3e-9, 2e-9), (1e8, 9e8)):
        ticks = round_values(low, high, 7)
        assert 4 <= len({written(tick, high - low) for tick in ticks}) == len(ticks) <= 12


@pytest.mark.parametrize("kind", ["mp4", "gif"])
def test_a_film_moves_on_a_fixed_scale(kind, cooling, tmp_path, monkeypatch):
    monkeypatch.setattr("fem_oven.render.animation.FRAMES", (3, 3))
    cooling.save(tmp_path / "run")
    assert main(["render", str(tmp_path / "run"), "--animate", kind, "--start", "0"]) == 0
    path = tmp_path / f"run/animation.{kind}"
    if kind == "gif":
        film = Image.open(path)
        frames = [np.asarray(film.seek(k) or film.convert("RGB")) for k in range(film.n_frames)]
    else:
        import imageio_ffmpeg

        _, *raw = imageio_ffmpeg.read_frames(str(path))
        frames = [np.frombuffer(data, np.uint8).reshape(720, 1600, 3) for data in raw]
    frames = np.array(frames).astype(int)
    assert shares(frames[:, 380, 415]) == pytest.approx([1, 1 / 3, 0], abs=0.03)
    assert abs(frames[0, :, 960:] - frames[1, :, 960:]).max() > 100  # the plot's cursor


def test_the_ovens_film_is_of_its_cool_down(oven):
    assert frame_times(oven)[[0, -1]].tolist() == [4800, 7000]
    assert frame_times(oven, end="20 min")[[0, -1]].tolist() == [0, 1200]


def test_the_ovens_pictures_show_stripes_an_even_soak_and_a_cold_left(oven):
    def line(name, row, columns):
        pixels = np.asarray(Image.open(oven.folder / f"{name}.png")).astype(int)
        return pixels[row, columns]

    red, green, _ = line("ramp", 450, slice(370, 640)).T
    assert np.count_nonzero(np.diff(green < 0.5 * red)) >= 4  # in and out of the stripes
    assert np.ptp(shares(line("soak", 368, slice(480, 580)))) < 0.02
    left, right = shares(line("blower", 400, [260, 840]))
    assert left < 0.25 < 0.9 < right


@pytest.mark.parametrize(("bodies", "planes"), [(["load"], 2), (["load", "lid"], 1)])
def test_the_stress_of_one_part_of_a_furnace_keeps_its_top(bodies, planes):
    """A solid loses a quarter, between two planes; a cavity loses its lid, above one."""
    load = ("load", "hexahedron", (1, 1, 1), (0, 0, 0), (1, 0.1, 1))
    mesh = build_mesh(bricks(load, ("lid", "hexahedron", (1, 1, 1), (0, 1, 0), (1, 1.1, 1))))
    cavity = {"gap": {"emissivity": {"load_y1": 1, "lid_y0": 1}, "ambient": "300 K"}}
    stress = stress_of(mesh, lambda x, y, z: x**2, enclosure=cavity, stress={"body": bodies})
    shown = stress.as_result()
    assert len(Layout(shown.case, shown.mesh, parse({})).cuts) == planes
