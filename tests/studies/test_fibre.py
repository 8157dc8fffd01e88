import json
import math

import numpy as np
import pytest
from scipy.constants import epsilon_0
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import fem_oven
from fem_oven import InputError
from fem_oven.analysis.studies import study_module
from fem_oven.cli import main
from fem_oven.paths import data_folder

curing, feasibility, published, series = (
    study_module(f"fibre.{name}") for name in ("curing", "feasibility", "published", "series")
)
read_question = study_module("fibre.question").read_question

START, LIMIT, TARGET = 298.15, 423.15, 523.15
FIBRE, COATING = 900 * 1926, 3010 * 850  # ρc
PER_FIELD = 2 * math.pi * 2.45e9 * epsilon_0  # q over ε″E²
CONSTANT = {"materials.boehmite.loss_factor": 1, "materials.polypropylene.loss_factor": 0}


@pytest.fixture(scope="module")
def mesh():
    return fem_oven.load_mesh(fem_oven.load_case("fibre"))


def need(mesh, changes, *guess):
    question = read_question(fem_oven.load_case("fibre", changes))
    return feasibility.needed(question, question.case, mesh, *guess)


def test_the_models_meet_the_computed_figures_and_the_exact_solutions(study):
    computed = {  # µs and % of the depth, from an independent computation
        "model_a": (10.581, 100),
        "model_b": (16.206, 45.3),
        "model_c": (14.492, 74.8),
        "model_c_3d": (14.492, 74.8),
        "model_d": (10.467, 100),
        "cylinder_contact": (10.563, 100),
    }
    models = study[1]["models"]
    for name, (time, share) in computed.items():
        row = models[name]
        assert [row["time_us"], row["exact_us"]] == pytest.approx([time] * 2, rel=2e-4)
        assert [row["share_percent"], row["exact_share_percent"]] == pytest.approx(
            [share] * 2, abs=0.1
        )
    for name in ("model_c", "model_c_3d"):
        assert models[name]["volume_share_percent"] == pytest.approx(55.9, abs=0.1)


def test_three_layers_with_two_contacts_follow_the_series():
    skin = {
        "mesh.parameters.layers.skin": "0.4 um",
        "bodies.skin.material": "polypropylene",
        "contact.outer": {"between": ["coating", "skin"], "conductance": 1e6},
        "contact.interface.conductance": 2e5,
        "time.end": "20 us",
    }
    case = fem_oven.load_case("fibre/cylinder_contact", skin)
    state = curing.cure(case, fem_oven.load_mesh(case), "coating", TARGET, LIMIT)
    assert state.result.summary["energy_imbalance"] < 1e-6
    exact = series.Series(published.layers_of(case), round=True)
    for index, (radii, temperatures) in enumerate(state.profiles.values()):
        assert temperatures - START == pytest.approx(exact.rise(index, radii, state.time), abs=0.1)


@pytest.mark.parametrize(("share", "by"), [(0.748, "depth"), (0.559, "volume")])
def test_the_share_of_model_c_asks_for_its_field(mesh, share, by):
    found = need(mesh, CONSTANT | {"contact": None, "study.share": share, "study.share_by": by})
    assert found.field == pytest.approx(math.sqrt(5.5e13 / PER_FIELD), rel=3e-3)
    assert found.time == pytest.approx(14.492e-6, rel=6e-3)


@pytest.mark.parametrize("losses", [[0.74, 0.165], [0.05, 0.5]], ids=["falling", "rising"])
def test_a_weak_contact_needs_the_field_of_two_lumps(mesh, losses):
    h, inner, outer = 5, 2.5e-6, 3.5e-6

    def fibre_at_target(field):
        def slopes(coating, fibre):  # with the coating's temperature as the clock
            flow, heating = 2 * inner * h * (coating - fibre), PER_FIELD * field**2
            loss_factor = np.interp(coating, [411.15, 523.15], losses)
            own = (heating * loss_factor - flow / (outer**2 - inner**2)) / COATING
            return (heating * 0.006 + flow / inner**2) / FIBRE / own

        return solve_ivp(slopes, (START, TARGET), [START], rtol=1e-8).y[0, -1]

    changes = {"contact.interface.conductance": h, "materials.boehmite.loss_factor.value": losses}
    found = need(mesh, changes, feasibility.Need(3e5, 0.3))
    assert fibre_at_target(1.003 * found.field) < LIMIT < fibre_at_target(0.997 * found.field)


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"contact": None, "study.share": 1}, math.inf),  # the bonded face is at the target
        ({"materials.polypropylene.loss_factor": 0.5}, math.inf),  # it heats itself
        ({"contact.interface.conductance": 0}, 0),
    ],
)
def test_some_pairs_suit_no_field_and_some_any(mesh, changes, field):
    assert need(mesh, CONSTANT | changes).field == field


def test_a_cooled_fibre_needs_at_least_the_field_that_covers_its_loss(mesh):
    air = {"convection.air": {"surface": "outside", "coefficient": 100, "ambient": "25 degC"}}
    found = need(
        mesh, CONSTANT | air | {"contact.interface.conductance": 0}, feasibility.Need(5e5, 0.04)
    )
    heating = 100 * 225 * 2 * 3.5e-6 / (3.5e-6**2 - 2.5e-6**2)
    assert found.field == pytest.approx(math.sqrt(heating / PER_FIELD), rel=3e-3)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    tmp_path = tmp_path_factory.mktemp("fibre")
    copy, out = tmp_path / "mine.toml", tmp_path / "out"
    text = (data_folder("studies") / "fibre/fibre.toml").read_text("utf-8")
    copy.write_text(text.replace('oven_field = "100 kV/m"', 'measured_rate = "1e5 K/s"'), "utf-8")
    settings = [f"{key}={value}" for key, value in CONSTANT.items()]
    settings += ["contact.interface.conductance=500", "study.map.thickness=2 um"]
    settings += ['study.map.conductance=[500, "bonded"]', "study.published=true"]
    assert main(["study", "fibre", "--case", str(copy), "--out", str(out), "--set", *settings]) == 0
    return out, json.loads((out / "summary.json").read_text("utf-8"))


def test_a_users_copy_gets_its_own_verdict_and_map(study):
    out, summary = study

    def exact_field(outer, contact):
        layers = [(0, 2.5e-6, 0.117, FIBRE, 0), (2.5e-6, outer, 2.1, COATING, 1, contact)]
        unit = series.Series([series.Layer(*layer) for layer in layers], round=True)

        def excess(log_time):
            time = math.exp(log_time)
            return unit.rise(0, 0.75 * 2.5e-6, time)[0] / unit.rise(1, 2.5e-6, time)[0] - 125 / 225

        return math.sqrt(
            225 / unit.rise(1, 2.5e-6, math.exp(brentq(excess, -14, 0)))[0] / PER_FIELD
        )

    assert summary["needed_field_V_per_m"] == pytest.approx(exact_field(3.5e-6, 500), rel=2e-3)
    assert summary["estimated_field_V_per_m"] == pytest.approx(math.sqrt(COATING * 1e5 / PER_FIELD))
    assert summary["feasible"] is True
    mapped = [exact_field(4.5e-6, contact) for contact in (500, math.inf)]
    assert summary["map"]["field_V_per_m"] == pytest.approx(mapped, rel=2e-3)
    assert summary["map"]["feasible"] == [True, False]
    assert all((out / name).is_file() for name in ("map.png", "map.csv", "profile.png"))


def test_breakdown_is_judged_on_the_peak_and_the_oven_on_the_rms():
    obstacles = study_module("fibre.answer").obstacles
    question = read_question(fem_oven.load_case("fibre", {"study.oven_field": "2.5 MV/m"}))
    assert [len(obstacles(question, field)) for field in (2.1e6, 2.2e6, 2.6e6)] == [0, 1, 2]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"study.shar": 1}, "study.shar: unknown key; did you mean 'share'"),
        ({"study.share": 75}, "study.share: .*at most 1"),
        ({"study.limit": 150}, "study.limit: a temperature needs its unit"),
        ({"study.limit": "300 degC"}, "study.limit: must lie between"),
        ({"study": None}, "study.target: is missing"),
        ({"study.coating": "fibre"}, "study.coating: cannot be"),
        ({"study.map.thickness": ["1 kg"]}, "study.map.thickness: .*measures something else"),
        ({"dielectric": None}, "dielectric: the study varies one"),
        ({"mesh.parameters.layers.coating": None}, "at least one coating"),
    ],
)
def test_a_bad_question_is_refused(changes, message):
    with pytest.raises(InputError, match=f"fibre.toml: .*({message})"):
        read_question(fem_oven.load_case("fibre", changes))


@pytest.mark.parametrize(
    "name", ["model_a", "model_b", "model_c", "model_c_3d", "model_d", "cylinder_contact"]
)
def test_the_models_have_the_exact_profiles_and_keep_their_heat(name):
    case = fem_oven.load_case(f"fibre/{name}")
    state = curing.cure(case, fem_oven.load_mesh(case), "coating", TARGET, LIMIT)
    found = np.concatenate([temperatures for _, temperatures in state.profiles.values()])
    assert found == pytest.approx(published.exact(case)[2], abs=0.1)
    assert state.result.summary["energy_imbalance"] < 1e-6
