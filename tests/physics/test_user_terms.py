"""Terms from Python, against exact solutions."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from skfem import BilinearForm, LinearForm
from skfem.helpers import dot, grad
from support import bar, case_for, write_case

import fem_oven
from fem_oven import InputError, SolveError, UserTerm

START = {"temperature": "300 K"}
HELD = {"end": {"surface": "bar_x0", "value": "300 K"}}
IN = {"in": {"surface": "bar_x0", "value": 200}}


def built(form, place=None, mesh=None, material=None, jumps=(), **tables):
    mesh = mesh or bar("quad")
    term = UserTerm("own", LinearForm(form), **place or {"body": "bar"}, jumps=jumps)
    return fem_oven.build_model(case_for(mesh, material, **tables), mesh, terms=[term])


def test_the_example_follows_the_exact_solution():
    found = runpy.run_path(Path(__file__).parents[2] / "examples/own_term/strip.py")
    length, k, diffusivity = 0.1, 72, 72 / (21450 * 133)
    heat, drift = 2e-7 * 1.2e7**2, -2e-5 * 1.2e7 / k
    x, waves = np.linspace(0, length, 2001), np.arange(1, 200)[:, None] * np.pi / length

    def decayed(field, time, drift):
        tilt, modes = np.exp(drift * x / 2), np.sin(waves * x)
        sizes = 2 / length * np.trapezoid(field / tilt * modes, x)
        return tilt * (sizes @ (modes * np.exp(-diffusivity * (waves**2 + drift**2 / 4) * time)))

    steady = heat / (k * drift) * (x - length * np.expm1(drift * x) / np.expm1(drift * length))
    hottest = steady - decayed(steady, 100, drift)
    assert steady[500] - steady[1500] > 10
    for probe, at in (("upstream", 500), ("downstream", 1500)):
        assert found["steady"].probes[probe] - 300 == pytest.approx(steady[at], abs=1e-3)
        exact = hottest[at], decayed(hottest, 50, 0)[at]
        assert found["transient"].probes[probe][[10, 15]] - 300 == pytest.approx(exact, abs=0.05)
    # Between clamps at one temperature, the Thomson effect brings in nothing.
    energy = found["transient"].energies["user.current"][-1]
    assert energy == pytest.approx(heat * length * 0.005 * 100, rel=1e-6)
    assert found["transient"].summary["energy_imbalance"] < 1e-4


@pytest.mark.parametrize("family", ["quad", "tetra"])
def test_a_term_alone_can_anchor_a_steady_state(family):
    def cooling(v, w):
        return -2 * np.sign(w.T - 290) * (w.T - 290) ** 2 * w.n[0] * w.x[0] * v

    derived = {"out": {"kind": "heat_flow", "surface": "bar_x1"}}
    model = built(cooling, {"surface": "bar_x1"}, bar(family), flux=IN, derived=derived)
    result = fem_oven.solve(model)
    assert result.temperature() == pytest.approx(300 + 200 * (1 - model.mesh.points[:, 0]))
    assert result.powers["user.own"] == pytest.approx(-200)
    assert result.derived["out"] == pytest.approx(-200)
    (only,) = result.summary["warnings"]
    assert "does not hold user.own" in only


def conducting(v, w):
    return -w.T / 100 * dot(grad(w.T), grad(v))


def test_a_form_with_gradients_conducts_as_kirchhoff_says():
    model = built(
        conducting,
        mesh=bar("quad", 16),
        temperature=HELD,
        flux={"in": IN["in"] | {"surface": "bar_x1"}},
    )
    result = fem_oven.solve(model)
    rise = result.temperature() - 300
    assert 4 * rise + rise**2 / 200 == pytest.approx(200 * model.mesh.points[:, 0], abs=1e-4)
    assert result.powers["user.own"] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("form", [conducting, lambda v, w: -5 * v])
def test_a_term_that_cannot_settle_the_temperature_anchors_nothing(form):
    with pytest.raises(InputError, match="no way to lose heat"):
        built(form, flux=IN)


@pytest.mark.parametrize("on", [lambda t: 31 < t <= 31.5, lambda t: 31 <= t < 31.5])
def test_a_brief_pulse_is_found_by_its_jumps(on):
    time = {"end": 100, "output_every": 50}
    model = built(lambda v, w: 80 * on(w.t) * v, jumps=[31, "31.5 s"], initial=START, time=time)
    result = fem_oven.solve(model)
    assert result.temperature() == pytest.approx(340, abs=1e-3)
    assert result.energies["user.own"] == pytest.approx([0, 40, 40])
    assert result.summary["overshoot_K"] < 1e-3


def test_a_runaway_and_a_form_that_gives_out_are_named():
    with pytest.raises(SolveError, match=r"user\.own rises with temperature"):
        fem_oven.solve(built(lambda v, w: 100 * np.exp((w.T - 300) / 10) * v, temperature=HELD))
    model = built(lambda v, w: (50 + np.sqrt(320 - w.T)) * v, initial=START, time={"end": 1})
    with pytest.raises((SolveError, InputError), match=r"user\.own.*no finite heat"):
        fem_oven.solve(model)


def test_a_design_counts_the_term_and_says_that_its_case_lacks_it():
    aim = {"body": "bar", "temperature": "350 K", "heaters": "main"}
    heat = {"main": {"body": "bar", "power": 1}}
    model = built(lambda v, w: -((w.T - 250) ** 2) / 100 * v, heat=heat, design=aim)
    schedule = fem_oven.design(model)
    assert schedule.powers["heat.main"] == pytest.approx(100, rel=1e-3)
    assert "does not hold user.own" in schedule.summary["warnings"][-1]


UNIT = LinearForm(lambda v, w: v)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        (UNIT, "each is like UserTerm"),
        ([UserTerm("a", UNIT, body="bar")] * 2, "user.a: two terms"),
        ([UserTerm("a", UNIT)], "user.a: give exactly one of surface and body"),
        ([UserTerm("a", UNIT, surface="bar_x2")], "user.a.surface: the mesh has no surface"),
        ([UserTerm("a", UNIT, body="bar", jumps=[3])], "the run is steady"),
        ([UserTerm("a", UNIT, body="bar", jumps="3 m")], "user.a: .*measures something else"),
        ([UserTerm("a", lambda v, w: v, body="bar")], "needs a skfem.LinearForm"),
        ([UserTerm("a", BilinearForm(lambda u, v, w: u * v), body="bar")], "skfem.LinearForm"),
        (lambda v, w: 300 - w.T, "needs v or grad"),
        (lambda v, w: w.temperature * v, "no w.temperature here, only w.T, w.t, w.x"),
        (lambda v, w: w.n[0] * v, "no w.n here"),
        (lambda v, w: grad(w.T) * v, "one real number a point"),
        (lambda v, w: w.t * v, "the run is steady"),
        (lambda v, w: np.log(-w.T) * v, "no finite heat"),
    ],
)
def test_slips_are_refused_by_name(terms, message):
    mesh = bar("quad")
    if callable(terms) and terms is not UNIT:
        terms = [UserTerm("a", LinearForm(terms), body="bar")]
    with pytest.raises(InputError, match=message):
        fem_oven.build_model(case_for(mesh, temperature=HELD), mesh, terms=terms)


def test_a_folder_says_that_its_case_lacks_the_term_and_resumes_only_with_it(tmp_path, caplog):
    case, out = fem_oven.load_case(write_case(tmp_path)), tmp_path / "out"
    term = UserTerm("own", LinearForm(lambda v, w: 1e4 * w.t * v), body="bar")
    model = fem_oven.build_model(case, terms=[term])

    def stop(phase, share):
        if phase == "solve" and share and share > 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fem_oven.solve(model, out, progress=stop)
    assert (
        (out / "case.toml").read_text("utf-8").startswith("# The case file does not hold user.own")
    )
    with pytest.raises(InputError, match=r"a run with user\.own from Python"):
        fem_oven.solve(fem_oven.load_case(out / "case.toml"), out, resume=True)
    fem_oven.solve(model, out, resume=True)
    assert "not their forms" in caplog.text
    result = fem_oven.load_result(out)
    assert result.energies["user.own"] == pytest.approx(0.1 * result.times**2 / 2, abs=0.01)
    assert "does not hold user.own" in result.summary["warnings"][-1]


def test_a_reduced_model_holds_a_form_of_temperature_and_position():
    def cooling(v, w):  # on average (T − 300)² / 100, and no product of x and T
        return -((w.T - 300) ** 2 / 100 + (w.x[0] - 0.5) * np.sin(w.T / 30)) * v

    heat, time = {"main": {"body": "bar", "power": 100}}, {"end": 2, "tolerance": 0.01}
    model = built(cooling, material={"conductivity": 1e4}, heat=heat, initial=START, time=time)
    reduced = fem_oven.reduce(model, tolerance=0.02, cycles=2)
    run = reduced.simulate({"heat.main.power": 64})
    assert run.field() == pytest.approx(300 + 80 * np.tanh(0.8 * 2), abs=0.05)


@pytest.mark.parametrize("form", [conducting, lambda v, w: w.t * v])
def test_a_reduced_model_refuses_time_and_gradients_by_name(form):
    with pytest.raises(InputError, match=r"user\.own: a reduced model cannot hold this"):
        fem_oven.reduce(built(form, initial=START, time={"end": 1}))
