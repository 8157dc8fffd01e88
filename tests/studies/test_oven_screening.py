import numpy as np
import pandas
import pytest
from small_oven import SMALL

import fem_oven
from fem_oven.analysis.studies import study_module
from fem_oven.analysis.sweep.experiments import plan_of

screening = study_module("oven.study_screening")


def test_the_screening_finds_the_published_leaders_and_the_right_signs(tmp_path):
    quick = {"study.trajectories": 2, "time.tolerance": 10, "time.output_every": 600}
    summary = fem_oven.run_study("oven-screening", tmp_path, changes=SMALL | quick)
    soak = pandas.read_csv(tmp_path / "soak_temperature.csv", index_col="property")
    # At a given power, more capacity and a leakier wall can only make the oven colder.
    assert (soak["mu_K"].filter(regex="capacity|insulation") < 0).all()
    # Rods and substrate are thin (Bi < 0.1), so their conductivity hardly matters.
    assert set(soak.index[-2:]) == {"substrate conductivity", "filament conductivity"}
    assert soak.index[0] in summary["soak_temperature"]["published_first"]
    # For a response of 3 log k − 2 log c, each decade has just those effects.
    runs = pandas.read_csv(tmp_path / "sweep/sweep.csv").iloc[:, 2:10]
    assert len(runs) == summary["runs"] == 2 * 9
    assert abs(np.log10(runs.iloc[:, 5] / 22)).max() <= 0.5 + 1e-5
    response = np.log10(runs.iloc[:, 5] ** 3 / runs.iloc[:, 0] ** 2).to_numpy()
    found = screening.effects(runs, response)["mu"]
    assert found == pytest.approx([-2, 0, 0, 0, 0, 3, 0, 0], abs=1e-4)


def test_the_soak_of_a_steady_climb():
    times = np.arange(0, 4801.0, 100)
    assert screening.soak(times, 500 + times / 360) == pytest.approx((500 + 3000 / 360, 10))


def test_each_of_eight_properties_spans_a_decade_round_the_oven():
    oven = fem_oven.load_case("oven")
    vary = {key: screening.decade(oven, key) for key in screening.PROPERTIES.values()}
    ranges = {f.key: f.numbers for f in plan_of(vary, "factorial", 2, None).factors}
    np.testing.assert_allclose([high / low for low, high in ranges.values()], [10] * 8, rtol=1e-4)
    assert np.prod(ranges["materials.alumina.conductivity"]) == pytest.approx(22**2, rel=1e-4)
