"""The oven in real time: a reduced model and a soft sensor.

The model is built by `reduce` from the benchmark case, and then judged on cycles that it never saw.
"""

import time
import warnings
from itertools import product
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import fem_oven
from fem_oven import Case, Mesh, Report, Result
from fem_oven.realtime import RangeWarning, ReducedModel

FILES = ("cycles.csv", "soft_sensor.csv", "cycles.png", "soft_sensor.png")
FOLDERS = {"reduced": "reduce"}

SUBSTRATE = ["M", "H1", "H2", "V1", "V2"]
THERMOCOUPLES = ["TCC", "TCF", "TCB"]
MAIN, RINGS, BLOWER = "heat.main.power", "heat.rings.power", "convection.blower.coefficient"
NOISE = 1.0  # K, assumed: the standard deviation of a reading
SAMPLE = 20.0  # s between readings
REPEATS = 10  # of the reduced run, whose mean time counts


def _table(times: list[float], values: list[float], kind: str = "step") -> dict[str, Any]:
    return {"time": times, "value": values, "interpolation": kind}


CYCLES = {
    "burn-out and fire": {
        MAIN: _table([0, 900, 2400, 3400, 5400], [4200, 600, 6000, 1500, 0]),
        RINGS: _table([0, 2400, 5400], [200, 440, 0]),
        BLOWER: _table([0, 5400], [0, 120]),
    },
    "smooth ramps": {
        MAIN: _table([0, 1500, 3000, 4500, 5000], [1000, 5200, 1600, 1200, 0], "linear"),
        RINGS: _table([0, 3000, 5000], [100, 450, 0], "linear"),
        BLOWER: _table([5000, 6000], [0, 230], "linear"),
    },
    "fast, with a gust": {
        MAIN: _table([0, 900, 2300, 3900], [7800, 900, 1900, 0]),
        RINGS: _table([0, 3900], [300, 100]),
        BLOWER: _table([0, 2000, 2300, 3900], [0, 80, 0, 160]),
    },
}


def _compare(report: Report, reduced: ReducedModel, case: Case, mesh: Mesh) -> None:
    rows, curves = [], {}
    for name, inputs in CYCLES.items():
        report.progress(name, None)
        model = fem_oven.build_model(case.replace(inputs), mesh)
        start = time.perf_counter()
        full = fem_oven.solve(model)
        middle = time.perf_counter()
        for _ in range(REPEATS):
            run = reduced.simulate(inputs)
        slow, fast = middle - start, (time.perf_counter() - middle) / REPEATS
        for text in run.warnings:
            report.warning(f"{name}: {text}")
        miss = {probe: run.probes[probe] - full.probes[probe] for probe in reduced.probes}
        fields = np.array([run.field(k) - full.field(k) for k in range(len(run.times))])
        curves[name] = run, miss
        rows.append(
            {
                "cycle": name,
                "substrate_probe_error_K": max(abs(miss[probe]).max() for probe in SUBSTRATE),
                "thermocouple_error_K": max(abs(miss[probe]).max() for probe in THERMOCOUPLES),
                "substrate_field_error_K": abs(fields[:, reduced.bodies["substrate"]]).max(),
                "field_error_K": abs(fields).max(),
                "full_s": slow,
                "reduced_s": fast,
                "speedup": slow / fast,
            }
        )
    table = report.table(rows, "cycles.csv")
    report.summary |= {"cycles": rows, "largest_error_K": max(table["substrate_probe_error_K"])}
    report.summary["speedup"] = min(table["speedup"])
    caption = "The substrate's probes on three cycles that the build did not use."
    with report.plot("cycles.png", caption, 2, 3, size=(11, 6), sharex=True, sharey="row") as axes:
        for (name, (run, miss)), (above, below) in zip(curves.items(), axes.T, strict=True):
            for probe in SUBSTRATE:
                above.plot(run.times, run.probes[probe] - 273.15, label=probe)
                below.plot(run.times, miss[probe])
            above.set_title(name)
            below.set_xlabel("Time (s)")
        axes[0, 0].set_ylabel("Reduced model (°C)")
        axes[1, 0].set_ylabel("Reduced less full (K)")
        axes[0, 0].legend(frameon=False)


def _estimate(reduced: ReducedModel, truth: Result, told: dict, random: Any) -> tuple:
    """The sensor's substrate field and its standard error at each time, and its last factors."""
    sensor, probes = reduced.soft_sensor(THERMOCOUPLES, NOISE), truth.probes
    fields, spreads = [sensor.field("substrate")], [sensor.field_std("substrate")]
    for k in range(1, len(truth.times)):
        readings = {name: random.normal(probes[name][k], NOISE) for name in THERMOCOUPLES}
        sensor.step(SAMPLE, told if k == 1 else None, readings)
        fields.append(sensor.field("substrate"))
        spreads.append(sensor.field_std("substrate"))
    return np.array(fields), np.array(spreads), sensor.factors


def _sense(report: Report, reduced: ReducedModel, case: Case, mesh: Mesh) -> None:
    report.progress("soft sensor", None)
    inputs, nodes = CYCLES["burn-out and fire"], reduced.bodies["substrate"]
    sampled = case.replace({**inputs, "time.output_every": SAMPLE})
    truth = fem_oven.solve(fem_oven.build_model(sampled, mesh))
    times, rows, random = truth.times, [], np.random.default_rng(0)
    real = np.array([truth.field(k)[nodes] for k in range(len(times))])
    for main, rings in product((1.1, 0.9), repeat=2):  # the true power over the stated one
        told = inputs | {
            key: inputs[key] | {"value": np.divide(inputs[key]["value"], factor)}
            for key, factor in ((MAIN, main), (RINGS, rings))
        }
        fields, spreads, factors = _estimate(reduced, truth, told, random)
        with warnings.catch_warnings(action="ignore", category=RangeWarning):
            blind = reduced.simulate(told, times)  # it overheats, which is what it is here to show
        drift = np.array([blind.field(k, "substrate") for k in range(len(times))]) - real
        miss = fields - real
        rows.append(
            {
                "true_main_factor": main,
                "true_rings_factor": rings,
                "estimated_main_factor": factors["heat.main"],
                "estimated_rings_factor": factors["heat.rings"],
                "largest_error_K": abs(miss).max(),
                "within_two_std_percent": 100 * np.mean(abs(miss) <= 2 * spreads),
                "error_without_readings_K": abs(drift).max(),
            }
        )
    table = report.table(rows, "soft_sensor.csv")
    report.summary |= {"soft_sensor": rows, "soft_sensor_error_K": max(table["largest_error_K"])}
    caption = "The substrate's field with both heaters 10 % weaker than the sensor is told."
    with report.plot("soft_sensor.png", caption, 2, size=(8, 6), sharex=True) as (above, below):
        above.plot(times, real.mean(axis=1) - 273.15, "k", label="full model")
        above.plot(times, fields.mean(axis=1) - 273.15, "C1--", label="soft sensor")
        above.plot(times, (real + drift).mean(axis=1) - 273.15, "C2:", label="without readings")
        band = 2 * spreads.max(axis=1)
        below.fill_between(times, -band, band, color="0.85", label="two standard errors")
        below.fill_between(times, miss.min(axis=1), miss.max(axis=1), color="C1", label="all nodes")
        above.set_ylabel("Mean temperature (°C)")
        below.set(xlabel="Time (s)", ylabel="Estimate less truth (K)")
        above.legend(frameon=False)
        below.legend(frameon=False, ncols=2)


def run(report: Report, changes: dict | None = None) -> None:
    case, folder = fem_oven.load_case("oven", changes), report.folder / "reduced"
    model = fem_oven.build_model(case, progress=report.progress)
    fem_oven.reduce(model, folder, overwrite=True, progress=report.progress)
    reduced = fem_oven.load_reduced(folder)
    nodes = len(model.mesh.points)
    report.summary.update(unknowns=nodes, modes=reduced.modes)
    with threadpool_limits(1, "blas"):
        report.heading("Against the full model")
        report.text(
            f"{reduced.modes} modes stand for {nodes:,} nodes. None of these cycles was used "
            "to build or to size the model. Both were timed in this run, on one thread; the full "
            "model's time leaves out its mesh, assembly and view factors."
        )
        _compare(report, reduced, case, model.mesh)
        report.heading("Soft sensor")
        report.text(
            f"The full model stands in for the oven. The sensor reads its three thermocouples "
            f"every {SAMPLE:g} s with an assumed noise of {NOISE:g} K, and is told heater powers "
            "that are 10 % wrong. Errors are the largest over all the substrate's nodes and times."
        )
        _sense(report, reduced, case, model.mesh)
    for key, limit in (("largest_error_K", 1), ("soft_sensor_error_K", 3)):
        if report.summary[key] > limit:
            report.warning(f"{key} is {report.summary[key]:.3g}, above the target of {limit}.")
    if report.summary["speedup"] < 100:
        report.warning(f"The speed-up is {report.summary['speedup']:.3g}, below the target of 100.")
