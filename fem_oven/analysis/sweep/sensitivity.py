"""Morris's elementary effects and Sobol's indices, by SALib."""

import numpy as np

from fem_oven.analysis.sweep.experiments import MORRIS_LEVELS, Plan, unit_problem

# Our column for each of SALib's figures. A `_ci95` is the half-width of a bootstrap interval.
FIGURES = {
    "morris": {"mu_star": "mu_star", "mu_star_ci95": "mu_star_conf", "mu": "mu", "sigma": "sigma"},
    "sobol": {"total": "ST", "total_ci95": "ST_conf", "first": "S1", "first_ci95": "S1_conf"},
}


def indices(plan: Plan, response: np.ndarray) -> dict[str, np.ndarray]:
    """Each factor's figures for one response, which has a value for each run.

    A missing value spoils only its own trajectory or base point; `samples` counts those left.
    A response that does not vary, or has fewer than two samples, gets no figures.
    """
    from SALib.analyze import morris, sobol

    assert plan.shares is not None
    count, problem = len(plan.factors), unit_problem(plan.factors)
    block = count + (1 if plan.design == "morris" else 2)
    whole = np.isfinite(response).reshape(-1, block).all(axis=1)
    shares, values = plan.shares[whole.repeat(block)], response[whole.repeat(block)]
    seed = plan.seed + 1  # to SALib, 0 means none
    if whole.sum() < 2 or np.ptp(values) <= 1e-10 * abs(values).max():
        found = {name: np.full(count, np.nan) for name in FIGURES[plan.design].values()}
    elif plan.design == "morris":
        found = morris.analyze(problem, shares, values, num_levels=MORRIS_LEVELS, seed=seed)
    else:
        found = sobol.analyze(problem, values, calc_second_order=False, seed=seed)
    figures = {ours: np.array(found[name], float) for ours, name in FIGURES[plan.design].items()}
    leading = next(iter(figures.values()))
    rank = np.where(np.isnan(leading), np.nan, 1 + (leading > leading[:, None]).sum(axis=1))
    return {"rank": rank, **figures, "samples": np.full(count, whole.sum())}
