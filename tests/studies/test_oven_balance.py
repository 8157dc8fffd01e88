import numpy as np
import pandas
import pytest
from small_oven import SMALL

import fem_oven
from fem_oven.analysis.studies import study_module
from fem_oven.paths import data_folder

balance = study_module("oven.study_balance")


def test_the_rods_narrow_the_range_at_the_cost_of_time_and_energy(tmp_path):
    quick = {"study.shares": [0.5], "time.tolerance": 5, "time.output_every": 100}
    summary = fem_oven.run_study("oven-balance", tmp_path, changes=SMALL | quick)
    reference = pandas.read_csv(data_folder("studies") / "oven/benchmark.csv")
    spread = (reference["H1_degC"] - reference["H2_degC"]).max()
    assert summary["benchmark_peak_probe_range_K"] == pytest.approx(spread, rel=0.25)
    assert summary["benchmark_rod_energy_kWh"] == pytest.approx(1200 * 300 / 3.6e6, rel=1e-3)
    assert summary["range_ratio"] == pytest.approx(0.5, abs=0.05)  # as asked
    schedule = pandas.read_csv(tmp_path / "schedule.csv", index_col="time_s")
    energies = np.trapezoid(schedule, schedule.index, axis=0) / 3.6e6
    assert summary["balanced_rod_energy_kWh"] == pytest.approx(energies.sum(), rel=2e-3)
    assert energies[3:9].sum() > 3 * (energies.sum() - energies[3:9].sum())  # the blower's side
    assert summary["balanced_cool_down_s"] > summary["benchmark_cool_down_s"]
    assert (np.diff(summary["trade"]["peak_range_K"][-3:]) < 0).all()  # ever weaker blowers


def test_the_cool_down_time_is_that_of_an_exponential():
    times = np.arange(0, 3000, 10.0)
    mean = balance.COOL * np.exp((1234 - times) / 4000)
    cooling = balance.CoolDown(times, mean, 0 * times, 0 * times, 0, 0)
    assert cooling.figures["cool_down_s"] == pytest.approx(1234, abs=0.1)


def test_the_last_part_and_the_whole_cycle_keep_the_benchmarks_loads(oven):
    def loads(case, time):
        total = sum(heat.power(time) for heat in case.heat.values())
        return total, case.convection["blower"].coefficient(time)

    cycle = fem_oven.load_case("oven")
    part = balance.last_part(cycle, oven.folder)
    times = np.array([0, 299.9, 300, 2000])
    powers = {f"heat.{name}": part.heat[name].power(times) for name in balance.RODS}
    whole = balance.whole_cycle(cycle, times, powers)
    for time in (0, 1300, 4490, 4500, 4700, 4800, 6000):
        assert loads(whole, time) == pytest.approx(loads(cycle, time))
        if time >= balance.START:
            assert loads(part, time - balance.START) == pytest.approx(loads(cycle, time))


def test_the_benchmark_cool_down_is_measured_from_the_blowers_start(oven):
    cooling = balance.CoolDown.of(oven)
    # benchmark.csv at 5100 s, and 1200 W for the 300 s before the blower
    assert cooling.probe_range[cooling.times == 300] == pytest.approx(506.31 - 451.50, abs=3)
    assert cooling.figures["rod_energy_kWh"] == pytest.approx(0.1, rel=1e-3)
    assert np.isnan(cooling.figures["cool_down_s"])  # still above 200 °C at 7000 s
