"""The closed-loop oven and the ANSYS replay, on a very coarse mesh."""

import json
from dataclasses import astuple

import numpy as np
import pytest
from small_oven import SMALL

import fem_oven
from fem_oven.analysis.studies import study_module
from fem_oven.case.tables import read_sheet
from fem_oven.cli import main
from fem_oven.paths import data_folder

HOME = data_folder("studies") / "oven"
HEADER = "run;ramp_up_K_per_min;ramp_down_K_per_min;soak_degC;gas_slm\n"


def test_the_model_finds_the_published_trends(tmp_path):
    runs = tmp_path / "runs.csv"
    runs.write_text(HEADER + "=slow;10;30;600;0\nfast;30;30;600;0\nhot;30;30;900;15,8\n")
    out, coarse = tmp_path / "out", [f"{key}={value}" for key, value in SMALL.items()]
    coarse.append("time.tolerance=2")
    assert (
        main(["study", "oven-runs", "--runs", str(runs), "--out", str(out), "--set", *coarse]) == 0
    )
    table = read_sheet(out / "predictions.csv")
    assert table.headers == read_sheet(HOME / "runs.csv").headers
    assert table.text("run")[0] == "'=slow"
    slow, fast, _ = table.numbers("ramp_range_K")
    assert fast > 2 * slow
    slow, fast, hot = table.numbers("cooldown_range_K")
    assert hot - fast > 10 * abs(fast - slow)  # the soak matters, and the ramp before it does not
    assert table.numbers("soak_tcc_degC") == pytest.approx([600, 600, 900], abs=1)
    summary = json.loads((out / "summary.json").read_text())
    assert summary["left_is_colder"]
    assert "cooler at full power" in summary["warnings"][0]


@pytest.mark.parametrize(
    ("row", "words"), [("1;0;30;600;0", "ramp_up_K_per_min"), ("1;9;9;600;-1", "gas_slm")]
)
def test_an_impossible_run_is_refused(tmp_path, capsys, row, words):
    (tmp_path / "runs.csv").write_text(HEADER + row)
    assert (
        main(
            [
                "study",
                "oven-runs",
                "--runs",
                str(tmp_path / "runs.csv"),
                "--out",
                str(tmp_path / "o"),
            ]
        )
        == 2
    )
    assert words in capsys.readouterr().err


def test_a_run_list_may_state_its_own_units(tmp_path):
    read, path = study_module("oven.firings").read_firings, tmp_path / "runs.csv"
    path.write_text(
        "Run;Ramp up (°C/min);Ramp down [K/h];Soak (°F);Gas (sccm);Final TCC [K]\n"
        "a;25,5;600;1112;1500;473,15\n",
        encoding="utf-8",
    )
    (firing,), measured = read(path)
    assert astuple(firing) == ("a", 25.5, 10, 600, 1.5)
    assert measured == {"final_tcc_degC": [200]}


@pytest.mark.parametrize(
    ("header", "words"),
    [
        ("ramp_up", "needs its unit"),
        ("ramp_up_K_per_min [K/s]", "it is in K/s"),
        ("ramp_up [W]", "measures something else"),
        ("rise", "ramp_up_K_per_min: the column is missing"),
    ],
)
def test_a_run_list_with_a_doubtful_header_is_refused(tmp_path, header, words):
    path = tmp_path / "runs.csv"
    path.write_text(f"run,{header},ramp_down_K_per_min,soak_degC,gas_slm\n1,9,9,600,0\n")
    with pytest.raises(fem_oven.InputError, match=words):
        study_module("oven.firings").read_firings(path)


def test_the_replay_follows_the_rods_of_ansys_and_predicts_its_substrate(tmp_path):
    summary = fem_oven.run_study("oven-ansys", tmp_path, changes=SMALL)
    ours, ansys = (read_sheet(p) for p in (tmp_path / "predictions.csv", HOME / "ansys_run01.csv"))
    miss = {name: ours.numbers(name) - ansys.numbers(name, gaps=True) for name in ansys.headers}
    level = (miss["main_filaments_min_degC"] + miss["main_filaments_max_degC"]) / 2
    assert abs(level[:20]).max() < 1
    for end in ("min", "max"):
        rms = np.sqrt(np.nanmean(miss[f"substrate_{end}_degC"] ** 2))
        assert summary[f"substrate_{end}_rms_K"] == pytest.approx(rms)
        # So coarse a mesh lacks the hot stripes behind the rods, and lags until late in the soak.
        late = miss[f"substrate_{end}_degC"][ansys.numbers("time_s") > 3000]
        assert np.sqrt(np.nanmean(late**2)) < 0.03 * np.nanmax(
            ansys.numbers("substrate_max_degC", gaps=True)
        )


def test_the_calibration_finds_the_offset_that_the_measured_soaks_show(tmp_path):
    """In a soak the cavity is at one temperature, and the substrate read 10 and 12 K high."""
    lines = (HOME / "runs.csv").read_text().splitlines()
    runs = tmp_path / "runs.csv"
    runs.write_text("\n".join(x for x in lines if x.split(",")[0] in ("run", "1", "5", "7")))
    quick = {"study.fit": ["thermocouple_offset"], "time.tolerance": 10, "time.output_every": 1000}
    out = tmp_path / "out"
    summary = fem_oven.run_study("oven-calibration", out, runs=runs, changes=SMALL | quick)
    assert summary["parameters"]["thermocouple_offset"]["value"] == pytest.approx(-11.3, abs=2)
    assert summary["rms_error"]["soak_substrate_degC"]["left_out"] < 4
    assert (out / "left_out.csv").read_text() == (out / "fit/residuals.csv").read_text()
