import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fem_oven import InputError
from fem_oven.case import units
from fem_oven.case.units import TEMPERATURE, Dimension

NUMBERS = st.floats(1e-6, 1e6)


@pytest.mark.parametrize(
    ("text", "si", "expected"),
    [
        ("20 mm", "m", 0.02),
        ("5 mil", "m", 127e-6),
        ("3µm", "m", 3e-6),
        ("3 μm", "m", 3e-6),
        ("30 K/min", "K/s", 0.5),
        ("30 °C/min", "K/s", 0.5),
        ("9 degF", "K", 5),
        ("0.1 degC", "K", 0.1),
        ("2.45 GHz", "Hz", 2.45e9),
        ("80 %", "1", 0.8),
        ("6 slm", "m^3/s", 1e-4),
        ("1e-5 Ω m", "ohm m", 1e-5),
        ("7e-6 1/K", "1/K", 7e-6),
        ("7e-6 /K", "1/K", 7e-6),
        ("1 Btu/(h ft degF)", "W/(m K)", 1.730735),
        ("1 J/kgK", "J/(kg K)", 1),
        ("2 W/mK", "W/(m K)", 2),
        *[
            (f"4 {unit}", "W/(m^2 K)", 4)
            for unit in (
                "W/m²K",
                "W/m2K",
                "W/m^2/K",
                "W/(m**2*K)",
                "W m⁻² K⁻¹",
                "W/m²·°C",
                "W/m2 K",
            )
        ],
    ],
)
def test_spellings(text, si, expected):
    assert Dimension(si).quantity(text) == pytest.approx(expected, rel=1e-6)


@given(NUMBERS)
def test_temperature_scales_agree(kelvin):
    for text in (
        f"{kelvin - 273.15!r} °C",
        f"{kelvin * 1.8 - 459.67!r}degF",
        f"{kelvin * 1.8!r} degR",
    ):
        assert TEMPERATURE.quantity(text) == pytest.approx(kelvin, rel=1e-12, abs=1e-9)


@given(
    NUMBERS, st.sampled_from([("k", 1e3), ("m", 1e-3), ("µ", 1e-6), ("M", 1e6)]), st.integers(1, 3)
)
def test_prefixes_scale_with_their_power(number, prefix, power):
    value = Dimension(f"W/m^{power}").quantity(f"{number!r} W/{prefix[0]}m^{power}")
    assert value == pytest.approx(number / prefix[1] ** power)


@given(st.text("mKWs/*^() 0123456789°C.-e%", max_size=12))
def test_any_text_is_a_quantity_or_a_clear_error(unit):
    with contextlib.suppress(InputError):
        assert Dimension("m").quantity(f"1 {unit}") >= 0


@pytest.mark.parametrize(
    ("raw", "words"),
    [
        (22, "needs its unit"),
        ("22 C", "degC"),
        ("-300 degC", "absolute zero"),
        ("2,5 K", "comma"),
        (True, "not a"),
    ],
)
def test_bad_temperatures(raw, words):
    with pytest.raises(InputError, match=words):
        TEMPERATURE.quantity(raw)


def test_the_everyday_units_are_those_of_pint():
    for name, (unit, powers) in units._EVERYDAY.items():
        theirs, dimensionality = units._from_pint("dimensionless" if name == "1" else name)
        assert (unit.scale, unit.offset) == pytest.approx((theirs.scale, theirs.offset), 1e-14)
        assert powers == dimensionality
