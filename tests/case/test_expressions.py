import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import bar, solve_on

from fem_oven import InputError
from fem_oven.case.expressions import Expression
from fem_oven.case.intervals import bounds
from fem_oven.case.units import Dimension, Unit
from fem_oven.solver.averaging import gauss


def formula(text):
    return Expression(text, Unit(), Dimension("1"))


def combine(parts):
    (a, x), (b, y), operator = parts
    value = {"+": x + y, "-": x - y, "*": x * y, "min": min(x, y), "max": max(x, y)}[operator]
    return (f"({a} {operator} {b})" if len(operator) == 1 else f"{operator}({a}, {b})"), value


LEAVES = st.sampled_from([("t", 2.0), ("T", 300.0), ("y", 0.5)]) | st.floats(-9, 9).map(
    lambda v: (repr(v), v)
)
OPERATORS = st.sampled_from(["+", "-", "*", "min", "max"])


@given(
    st.recursive(
        LEAVES, lambda inner: st.tuples(inner, inner, OPERATORS).map(combine), max_leaves=12
    )
)
def test_arithmetic_agrees_with_python(tree):
    text, value = tree
    assert formula(text)(2.0, np.array([300.0]), np.array([[0, 0.5, 0]])) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-t^2", -4),
        ("2*3^2", 18),
        ("1 < t <= 2", 1),
        ("where(t > 5, 1/0, 7)", 7),
        ("(t > 1) + (t > 0)", 2),
    ],
)
def test_powers_and_conditions(text, value):
    assert formula(text)(2.0) == value


@pytest.mark.parametrize(
    "text",
    [
        "open('f')",
        "t.real",
        "[1][0]",
        "lambda: 1",
        "'a'",
        "sin(1, 2)",
        "1 +",
        "-" * 60 + "1",
        "1+" * 2000 + "1",
        "9**9**9",
        "q",
    ],
)
def test_anything_else_is_refused(text):
    with pytest.raises(InputError):
        formula(text)(0.0)


def test_a_property_that_turns_negative_names_its_key():
    with pytest.raises(InputError, match=r"materials\.m\.specific_heat: .*greater than zero"):
        solve_on(
            bar(),
            {"specific_heat": {"expression": "350 - T"}},
            initial={"temperature": "400 K"},
            time={"end": 1},
        )


@pytest.mark.parametrize(
    "text",
    [
        *[f"{name}(3 * t - 4)" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "atan")],
        *[f"{name}(abs(t - 2) + 0.01)" for name in ("exp", "log", "log10", "sqrt", "floor")],
        "atan2(sin(5 * t), t - 2) + (t - 2)^2 + (t - 1)^3 + 2^-t + t^0.3",
        "sin(2 * t)^400 + (t - 9)^-2 + (-t) % 0.7 + 3 % (t + 1)",
        "where(max(0, sin(9 * t)), min(t, 1), 1 <= t < 2.5) + where(t > 1, sqrt(t - 1), 0)",
    ],
)
def test_bounds_hold_every_value_and_panels_integrate_it(text):
    function, ends = formula(text), np.sort(np.random.default_rng(0).uniform(0, 4, (2, 300)), 0)
    ends[1] = ends[0] + np.diff(ends, axis=0) * np.geomspace(1e-3, 1, 300)
    with np.errstate(all="ignore"):
        (low, high), _ = bounds(function._tree, {"t": tuple(ends)})
    values = function(np.linspace(*ends, 50))
    assert ((low - 1e-9 <= values) & (values <= high + 1e-9)).all()
    if not text.startswith("tan("):  # which has no integral
        times, weights = gauss(np.union1d([0, 4], function.survey(4.0).edges))
        fine = function((np.arange(200_000) + 0.5) / 50_000)
        assert weights @ function(times) == pytest.approx(4 * fine.mean(), rel=1e-4, abs=1e-4)


def test_jumps_and_kinks_are_told_apart():
    survey = formula("where(t % 6 > 5, 1, 0) + abs(t - 2.5)").survey(10.0)
    assert survey.jumps == pytest.approx([5, 6], abs=1e-13)
    assert survey.kinks == pytest.approx([2.5], abs=1e-13)


def test_a_spot_that_crosses_many_points_is_followed_at_some():
    points = np.linspace(0, 1, 50_001)[:, None] * [1, 0]
    assert 512 <= len(formula("abs(x - t) < 0.1").survey(1.0, points).jumps) <= 1024


def test_a_flash_on_one_point_in_many_is_found():
    points = np.linspace(0, 1, 50_001)[:, None] * [1, 0]
    survey = formula("((x - 0.3) / 1e-6)^2 + (t - 7)^2 < 1e-4").survey(100.0, points)
    assert survey.jumps == pytest.approx([6.99, 7.01])
