"""The folder of a design: the schedule, a case that reads it, and the report."""

import numpy as np
import tomli_w

from fem_oven.analysis.design.outcome import Schedule
from fem_oven.analysis.design.problem import Problem
from fem_oven.analysis.design.search import Trial
from fem_oven.analysis.design.svd import Truncations
from fem_oven.case.saving import save_case
from fem_oven.case.source import read_toml
from fem_oven.case.units import ZERO_CELSIUS
from fem_oven.ownership import writing
from fem_oven.render.page import Columns
from fem_oven.render.plots import literal
from fem_oven.render.reporting import Report
from fem_oven.results.folder import CASE

SCHEDULE = "schedule.csv"
FILES = (CASE, SCHEDULE, "check.csv", "design.png", "singular_values.csv", "singular_values.png")
MAX_LEGEND = 20


def _write_case(report: Report, problem: Problem, schedule: Schedule, trial: Trial) -> None:
    """A steady case cannot read a table of time, so it holds the values themselves."""
    case, path, heaters = schedule.case, report.folder / CASE, problem.heaters
    save_case(case, path)
    source = read_toml(path)
    table = {"time_s": schedule.times} | {f"{k}_W": power for k, power in schedule.powers.items()}
    columns = zip(heaters.names, heaters.keys, heaters.case_values(trial.powers).T, strict=True)
    for name, (key, unit), values in columns:
        header = f"{name}_{unit.replace('/', '_per_').replace('^', '')}"
        table[header] = values
        kind, _, label = name.partition(".")
        if case.time:
            reading = {"file": SCHEDULE, "time": "time_s", "value": header, "unit": unit}
            source[kind][label][key] = reading
    report.csv(SCHEDULE, table)
    with writing(path) as scratch:
        scratch.write_text(tomli_w.dumps(source), encoding="utf-8")


def _check(report: Report, problem: Problem, trial: Trial) -> None:
    times, temperatures = problem.times, trial.temperatures - ZERO_CELSIUS
    errors = trial.temperatures - problem.wanted
    table = {
        "time_s": times,
        "wanted_degC": problem.wanted @ problem.weights - ZERO_CELSIUS,
        "least_degC": temperatures.min(axis=1),
        "mean_degC": temperatures @ problem.weights,
        "greatest_degC": temperatures.max(axis=1),
        "largest_error_K": abs(errors).max(axis=1),
    }
    report.csv("check.csv", table)
    if len(times) == 1:
        report.table(table)
        report.table({"heater": problem.heaters.names, "power_W": trial.powers[0]})
        return
    caption = "The designed powers, and the target in their forward run."
    with report.plot("design.png", caption, 3, size=(8, 8), sharex=True) as (top, middle, bottom):
        top.fill_between(times, table["least_degC"], table["greatest_degC"], alpha=0.3)
        top.plot(times, table["mean_degC"], label="forward run")
        top.plot(times, table["wanted_degC"], "k--", label="wanted")
        middle.fill_between(times, errors.min(axis=1), errors.max(axis=1), label="whole target")
        middle.axhspan(
            -problem.tolerance, problem.tolerance, color="0.9", zorder=0, label="tolerance"
        )
        for k, name in enumerate(problem.heaters.names):
            style = ("-", "--", ":")[k // 10 % 3]
            bottom.plot(problem.knots, trial.powers[:, k], style, label=literal(name))
        top.set_ylabel("Temperature (°C)")
        middle.set_ylabel("Error (K)")
        bottom.set(xlabel="Time (s)", ylabel="Power (W)")
        for panel in (top, middle):
            panel.legend(frameon=False)
        if len(bottom.lines) <= MAX_LEGEND:
            bottom.legend(loc="upper center", bbox_to_anchor=(0.5, -0.25), ncols=4, frameon=False)


def _truncations(report: Report, problem: Problem, table: Truncations) -> None:
    terms = np.arange(1, len(table.powers) + 1)
    columns: Columns = {
        "p": terms,
        "singular_value_K_per_W": table.singular_values,
        "largest_error_K": table.largest_errors,
        "rms_error_K": table.rms_errors,
        "least_power_W": [powers.min() for powers in table.powers],
        "greatest_power_W": [powers.max() for powers in table.powers],
        "within_limits": table.within_limits,
    }
    report.heading("Truncated SVD")
    report.text(
        "Row p drives only the p patterns of heaters that the target feels most, without limits. "
        "These errors are predicted, by linearising the model about the design above."
    )
    report.csv("singular_values.csv", columns)
    report.table(columns)
    with report.plot(
        "singular_values.png", "What each further term buys.", 1, 2, size=(8, 3.5)
    ) as axes:
        axes[0].semilogy(terms, table.singular_values, "o-")
        axes[1].plot(terms, table.largest_errors, "o-")
        axes[1].axhline(problem.tolerance, color="k", linestyle="--", label="tolerance")
        axes[1].legend(frameon=False)
        for panel, label in zip(axes, ("Singular value (K/W)", "Largest error (K)"), strict=True):
            panel.set(xlabel="p", ylabel=label, yscale="log")
            panel.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)


def write_design(
    report: Report, problem: Problem, schedule: Schedule, trial: Trial, table: Truncations
) -> None:
    _write_case(report, problem, schedule, trial)
    summary = schedule.summary
    report.summary.update({key: value for key, value in summary.items() if key != "warnings"})
    (report.text if schedule.reached else report.warning)(summary["verdict"])
    for warning in summary["warnings"]:
        report.warning(warning)
    figures = {k: v for k, v in summary.items() if isinstance(v, int | float)}
    report.table({"figure": list(figures), "value": list(figures.values())})
    _check(report, problem, trial)
    _truncations(report, problem, table)
