import datetime as dt

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fem_oven import InputError
from fem_oven.case.tables import read_sheet
from fem_oven.case.units import TEMPERATURE, Dimension
from fem_oven.results.tables import write_csv

POWER = Dimension("W")


def sheet(folder, text, encoding="utf-8"):
    (folder / "log.csv").write_bytes(text.encode(encoding))
    return read_sheet(folder / "log.csv")


@given(
    values=st.lists(st.integers(-(10**6), 10**6).map(lambda n: n / 100), min_size=1, max_size=6),
    style=st.sampled_from([",.", ";,", ";.", "\t.", "\t,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    title=st.sampled_from(
        [[], ["Run 7, oven log"], ["# made 2024", ""], ["Exported;by;logger;v2"]]
    ),
    header=st.sampled_from(["Wall [°C]", " WALL (°C) ", "wall_degC", "Wall / °C"]),
)
def test_every_way_of_saving_reads_alike(
    tmp_path_factory, values, style, encoding, newline, title, header
):
    rows = [
        style[0].join([str(k), f"{value:.2f}".replace(".", style[1])])
        for k, value in enumerate(values)
    ]
    text = newline.join([*title, f"Time (min){style[0]}{header}", *rows, ""])
    table = sheet(tmp_path_factory.mktemp("log"), text, encoding)
    assert table.times("time").tolist() == [60 * k for k in range(len(values))]
    assert table.column("Wall", TEMPERATURE) - 273.15 == pytest.approx(values, abs=1e-9)


@pytest.mark.parametrize(
    "times",
    [
        ["23:59:00", "23:59:30", "00:01:00"],
        ["11:59:00 AM", "11:59:30 AM", "12:01:00 PM"],
        ["2024-02-29 23:59:00", "2024-02-29T23:59:30", "2024-03-01 00:01"],
        ["2024-03-31T01:59:00+01:00", "2024-03-31T01:59:30+01:00", "2024-03-31T03:01:00+02:00"],
        ["01.02.2024 23:59:00", "01.02.2024 23:59:30", "02.02.2024 00:01:00"],
        ["2/13/2024 9:59:00", "2/13/2024 9:59:30", "2/13/2024 10:01:00"],
    ],
)
def test_clock_times(tmp_path, times):
    text = "Time,P\n" + "".join(f"{time},1\n" for time in times)
    assert sheet(tmp_path, text).times("Time").tolist() == [0, 30, 120]


def test_a_row_of_units(tmp_path):
    table = sheet(tmp_path, "Time,Main\n[h],[kW]\n0,1.5\n1,2\n")
    assert [table.times("Time")[1], table.column("Main", POWER)[0]] == [3600, 1500]


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["Oven log"],
        [],
        ["Time", "Main [kW]"],
        [dt.time(8), 1.125],
        [dt.time(8, 1, 30), 2],
    ):
        book.active.append(row)
    book.save(tmp_path / "log.xlsx")
    table = read_sheet(tmp_path / "log.xlsx")
    assert table.times("Time").tolist() == [0, 90]
    assert table.column("Main", POWER).tolist() == [1125, 2000]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Time;P\n0;1.200\n1;6.500\n", "line 2.*thousands separator"),
        ("Time,P\n0,1,5\n1,2,5\n", "decimal commas"),
        ("Time,P\n0,1\n1,\n", "line 3.*not a number"),
        ("Time,P\n0,1\n1,oops\n2,1\n", "line 3.*'oops'"),
        ("Time,P,P\n0,1,2\n", "2 columns"),
        ("Time,Q\n0,1\n", "no column 'P'"),
        ("Time,P [W]\n0,1\n", "in W, but the case says kW"),
        ("Time,P\n10:00,1\n10:30,1\n", "h:min or min:s"),
        ("Time,P\n01/02/2024 10:00,1\n02/02/2024 10:00,1\n", "day/month or month/day"),
        ("Time,P\n0,1\n#DIV/0!,2\n2,3\n", "line 3.*#DIV/0!"),
        ("Time,P\n45352.41,1\n45352.42,2\n", "day number"),
        ("Time,P\n10:00:00,1\n10:00:30,2\nTotal,3\n", "'Total' is no time"),
        ("0,1\n1,2\n", "names every column"),
        ("", "names every column"),
    ],
)
def test_an_ambiguous_file_names_the_cause(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        table = sheet(tmp_path, text)
        table.times("Time"), table.column("P", POWER, "kW")


def test_names_stay_text_in_a_spreadsheet_and_read_back(tmp_path):
    name = '=SUM(1,"2")'
    write_csv(tmp_path / "out.csv", {"time_s": [0.0], name: [-1.5]})
    assert (tmp_path / "out.csv").read_text().splitlines() == ['time_s,"\'=SUM(1,""2"")"', "0,-1.5"]
    assert read_sheet(tmp_path / "out.csv").numbers(name).tolist() == [-1.5]


def test_spaces_in_a_header_count_only_where_they_tell_columns_apart(tmp_path):
    table = sheet(tmp_path, "Soak Deg C,TC 1,TC1\n600,1,2\n")
    assert [table.find(name) for name in ("soak_degC", "tc 1", "tc1")] == [0, 1, 2]


def one_cell(folder, header, si, unit=None):
    """What the number 1 under this header is in SI."""
    table = sheet(folder, f'"{header}";other\n1;1\n')
    return table.column(header, TEMPERATURE if si == "K" else Dimension(si), unit)[0]


HEADERS = {
    ("s", 3600): "time_hr|Time in hours|Hours|TimeHr|timehrs|TIME_H|t/h|Time (in hours)|time.h"
    "|Hours elapsed|time_hr_total|Time (h) elapsed|Zeit in Stunden|Time {h}|Time-hr|Time: hrs.",
    ("s", 60): "Time/min|t, min|Minutes|min|elapsedMinutes|time_mins|Time [Min.]|t in min",
    ("s", 86400): "time_d|Days",
    ("s", 1e-3): "time_ms|TIME_MS|time_msec|Time milli seconds",
    ("s", 1): "time|t|Time_sec|t_min_s|Elapsed Time|time_elapsed|timestamp|run time|Timer|time_1",
    (
        "W",
        1000,
    ): "power kW|PowerKW|MainkW|kW|kW_main|power_kW_zone1|Zone 1 kW|zone1kW|P/kW"
    "|Power K W|Power（ｋＷ）"
    "|power_in_kw|Power [kW] (avg)|Kilowatts|Power, KiloWatts|P (kW) zone 2",
    ("W", 1e6): "power_MW",
    ("W", 0.29307107): "power_Btu_hr|Power BTU/hr|power_btu_per_h",
    ("W", 1): "main|zone_1|TC_A|heater_B|Heater C|power_main|Power in|power_top|sink|second heater"
    "|heat.main_W|Power zone 2|H1|P2|heater_H|Watts|power_avg|front|zone_V|Heater (1)|Q_loss",
    ("K", 255.927778): "TempF|temp_f|T_F|Wall deg F|TempDegF|TC1_F|Fahrenheit|T in °F|Wall°F",
    ("K", 274.15): "TempC|wall_C|T/°C|substrate_min_degC|Temperature, Celsius|T oC|T [C]|T (deg C)",
    (
        "W/(m K)",
        1,
    ): "k|K|k_al|k W/(m K)|k_W_mK|k_W_m_K|k W/m-K|k / W m-1 K-1|k_xx|lambda [W/(m K)]|k (W/(m K))",
    ("W/(m K)", 1.730735): "k_Btu_hr_ft_F|k, BTU/hr-ft-F",
    ("J/(kg K)", 1000): "cp_kJ_kgK|cp kJ/kg°C|cp_J_per_g_K",
    ("kg/m^3", 1000): "rho_g_cm3|Density g/cc",
    ("W/m^2", 1e4): "flux_W_cm2|q W/cm²",
    ("m^3/s", 1e-3 / 60): "gas_slm|flow_l_min|Flow L/min",
    ("1", 0.01): "emissivity %|emissivity_pct",
    ("1", 1): "emissivity|eps [-]|emissivity_total",
}


@pytest.mark.parametrize(("si", "expected"), HEADERS)
def test_the_unit_in_a_header_is_converted(tmp_path, si, expected):
    for header in HEADERS[si, expected].split("|"):
        assert one_cell(tmp_path, header, si) == pytest.approx(expected, rel=1e-6), header


@pytest.mark.parametrize(
    ("si", "headers"),
    [
        (
            "s",
            "time_m|time_ticks|Time/xyz|Zeit_Std|time_100ms|time_yr|Time in shifts|Min time",
        ),
        ("W", "power_kVA|power_mw|Power %|power_pct|heater_hp|power_kWh|Power kW/m2|heater_5kW"),
        ("W", "Power x1000 W|Power (x100) [W]|Heater_V|power_MBtu/h|P [horses]|power_kW_m2_top"),
        ("s", "Time M S|Время, ч|時間（分）"),
        ("K", "TC_F|Wall|T_f"),
        ("m^3/s", "flow_gph|flow_gal_min"),
        ("kg/m^3", "density_gcm3|density_lbft3|rho_gcc"),
        ("1/K", "alpha 10^-6/K|alpha_1e-6_per_K"),
    ],
)
def test_what_only_seems_a_unit_is_refused(tmp_path, si, headers):
    for header in headers.split("|"):
        with pytest.raises(InputError, match=r"log\.csv', column"):
            pytest.fail(f"{header} gave {one_cell(tmp_path, header, si)}")


def test_the_case_settles_a_doubt_but_not_a_contradiction(tmp_path):
    for header in ("TC_A", "TC_F", "TCF", "T_min", "T_in", "Wall (north)", "T_f", "probe (C)"):
        assert one_cell(tmp_path, header, "K", "degC") == 274.15
    assert one_cell(tmp_path, "heater_5kW", "W", "W") == 1
    series = sheet(tmp_path, "Wall A,Wall F\n1,1\n")
    assert series.column("Wall F", TEMPERATURE, "degC")[0] == 274.15
    for header, si, unit in (("TempF", "K", "degC"), ("time_hr", "s", "min")):
        with pytest.raises(InputError, match="but the case says"):
            one_cell(tmp_path, header, si, unit)


@pytest.mark.parametrize(
    "top",
    [
        "time_hr,power_kW",
        "Time in hours,PowerKW",
        "Time,Power\nHours,KW",
        "h,kW\nTime,Power",
        "Time,Power\n(in hours),(kW)",
    ],
)
def test_a_column_is_found_without_its_unit(tmp_path, top):
    table = sheet(tmp_path, f"{top}\n0,0\n1,0.005\n")
    assert [table.times("time")[1], table.column("power", POWER)[1]] == [3600, 5]
