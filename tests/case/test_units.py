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


# The factors are those of NIST Special Publication 811, appendix B.
DATA_SHEETS = {
    ("W/(m K)", 1): "W/m-K|W/m°C|W/m-°C|W/m.K|W/m·K|W/mk|w/m-k|W/m°K|W/m oC|W/m deg C|W/mC|W/(mK)"
    "|W m-1 K-1|Wm-1K-1|Wm⁻¹K⁻¹|W·m−1·K−1|W/m–K|W/m - K|W/m x K|Watts per meter Kelvin|W/[m K]",
    ("W/(m K)", 1e-3): "mW/mK|mW/m-K",
    ("W/(m K)", 100): "W/cm-K|W/cmK|W/cm°C",
    ("W/(m K)", 1000): "W/mmK|W/mm-C",
    ("W/(m K)", 1.730735): "BTU/hr-ft-F|Btu/(hr·ft·°F)|BTU/HR-FT-°F|Btu/hr.ft.degF|Btu/h ft R"
    "|Btu-ft/hr-ft2-F|Btu/hft°F",
    ("W/(m K)", 0.1442279): "Btu·in/(h·ft²·°F)|BTU-in/hr-ft²-°F|Btu in/hr sq ft °F|Btu.in/ft2.h.F",
    ("W/(m K)", 1.163): "kcal/m h °C|kcal/mh°C|Kcal/m.hr.C",
    ("W/(m K)", 418.4): "cal/cm-s-°C|cal/(cm sec C)",
    ("W/(m^2 K)", 1): "W/m2-K|W/m²°C|W/m2C|Wm-2K-1|W/m^2-K",
    ("W/(m^2 K)", 5.678263): "Btu/hr-ft2-F|Btu/h·ft²·°F",
    ("J/(kg K)", 1): "J/kg-K|J/kg°C|J/Kg.K|Jkg-1K-1|J kg⁻¹ K⁻¹",
    ("J/(kg K)", 1000): "kJ/kg-K|J/g-°C|J/gK|KJ/KgK",
    ("J/(kg K)", 4186.8): "Btu/lb-F|BTU/lbm-°R|Btu/lb°F|kcal/kg°C",
    ("kg/m^3", 1000): "g/cc|g/cm³|gm/cc|g cm-3|kg/dm3|g/ml",
    ("kg/m^3", 16.01846): "lb/ft3|pcf|PCF|lbs/cu.ft.|lb/cu ft|lbm/ft^3",
    ("m^3/s", 4.719474e-4): "cfm|SCFM|ft3/min",
    ("m^3/s", 4.719474e-4 / 60): "scfh|CFH",
    ("m^3/s", 1 / 3600): "Nm3/h|Nm³/hr|m3/h",
    ("m^3/s", 1e-3 / 60): "lpm|Nl/min|SLPM",
    ("1/K", 1e-6): "µm/m-°C|ppm/°C|x 10-6/K|×10⁻⁶ K⁻¹|10^-6/C",
    ("1/K", 1.8e-6): "µin/in-°F",
    ("K/s", 1 / 60): "C/min|deg C/min|°C per minute",
    ("W", 0.2930711): "BTU/hr|Btuh",
    ("W", 1000): "KW|kw",
    ("s", 3600): "hr|Hours|hrs.",
}


@pytest.mark.parametrize(("si", "factor"), DATA_SHEETS)
def test_data_sheet_spellings(si, factor):
    for text in DATA_SHEETS[si, factor].split("|"):
        assert Dimension(si).quantity(f"2 {text}") == pytest.approx(2 * factor, rel=1e-6), text


@pytest.mark.parametrize(
    ("text", "si"),
    [
        ("W/mmK", "W/(m^2 K)"),
        ("W/m-K", "W/(m^2 K)"),
        ("Btu/hr-ft2-F", "W/(m K)"),
        ("W/m-1", "W/m"),
        ("mw", "W"),
        ("cfm", "m"),
        ("m", "s"),
    ],
)
def test_a_loose_spelling_must_still_fit(text, si):
    with pytest.raises(InputError):
        Dimension(si).quantity(f"1 {text}")
