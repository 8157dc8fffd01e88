"""The limit of a sequence of solutions, and how far it can be trusted.

Where f(h) = f₀ + C hᵖ, three levels give the order p and the limit f₀. With r = h₂/h₁ between the
two finest, Roache's grid convergence index is GCI = Fs |f₁ − f₂| / (rᵖ − 1), here in the unit of f.
"""

from dataclasses import dataclass, replace

import numpy as np

ASYMPTOTIC, CONVERGED, UNRESOLVED = "asymptotic", "converged", "below other errors"
UNDEFINED = "undefined"
NOT_ASYMPTOTIC = "oscillating", "diverging", "no steady order"

SAFETY, SAFETY_WITHOUT_ORDER = 1.25, 3.0
LEAST_ORDER = 0.5
AGREEMENT = 0.25  # the share by which the orders of successive triples may differ
_ORDERS = np.linspace(0.01, 20, 2000)


@dataclass(frozen=True, eq=False)
class Limit:
    """Arrays shaped like one level. Without an order, `value` is the finest level's."""

    value: np.ndarray
    gci: np.ndarray
    order: np.ndarray
    status: np.ndarray


def observed_order(sizes: np.ndarray, shrinkage: np.ndarray) -> np.ndarray:
    """The p at which (h₃ᵖ − h₂ᵖ) / (h₂ᵖ − h₁ᵖ) is `shrinkage`; 0 if no positive one is."""
    coarse, middle, fine = (sizes[:, None] / sizes[1]) ** _ORDERS
    table = np.log((coarse - middle) / (middle - fine))
    return np.interp(np.log(shrinkage), table, _ORDERS, left=0)


def extrapolate(
    sizes: np.ndarray,
    values: np.ndarray,
    formal: float,
    noise: np.ndarray | float = 0.0,
    floor: np.ndarray | float = 0.0,
    scatter: np.ndarray | float = 0.0,
) -> Limit:
    """From three or more levels, coarsest first, along the first axis of `values`.

    `formal` is the method's order. A change below `noise` may have another cause than the size,
    and one below `floor` is round-off. `scatter` is an error that each level draws anew, as from
    rays: an order found within it is chance.
    """
    changes = np.diff(values, axis=0)
    last, before, ratio = changes[-1], changes[-2], sizes[-2] / sizes[-1]
    spread = np.ptp(values[-3:], axis=0)
    with np.errstate(all="ignore"):
        order = observed_order(sizes[-3:], abs(before / last))
        # Values at nodes can converge at up to twice the degree, but not faster.
        steady = (order >= LEAST_ORDER) & (order <= 2 * formal - 1 + AGREEMENT * formal)
        if len(sizes) > 3:
            earlier = observed_order(sizes[-4:-1], changes[-3] / before)
            steady &= abs(earlier - order) <= AGREEMENT * order
            noise = np.where(steady, 0, noise)  # it errs alike on all levels, it seems
        status = np.select(
            [
                np.isnan(spread),
                spread <= floor,
                abs(last) <= np.maximum(noise + 2 * scatter, floor),
                last * before < 0,
                order == 0,
                ~steady,
            ],
            [UNDEFINED, CONVERGED, UNRESOLVED, *NOT_ASYMPTOTIC],
            ASYMPTOTIC,
        )
        asymptotic = status == ASYMPTOTIC
        value = values[-1] + np.where(asymptotic, last / (ratio**order - 1), 0)
        gci = SAFETY * abs(last) / (ratio ** np.minimum(order, formal) - 1)
        # Without an order, assume a slow one; and distrust a last change that is small by chance.
        slow = SAFETY_WITHOUT_ORDER * abs(last) / (ratio ** order.clip(1, 2) - 1)
    cautious = np.where(order >= 1, np.fmax(slow, spread), SAFETY_WITHOUT_ORDER * spread)
    gci = np.maximum(np.where(asymptotic, gci, cautious), floor)
    return Limit(value, gci, np.where(asymptotic, order, np.nan), status)


def whole_histories(limit: Limit, sizes: np.ndarray, values: np.ndarray) -> Limit:
    """With each history extrapolated as one curve, or not at all.

    `values` are indexed by level, time and quantity. An order for each time would give a history
    spikes that no level has. So a quantity takes its median order, if most of its times have one,
    and moves from the finest level by no more than the three finest differ.
    """
    later = slice(1 if values.shape[1] > 1 else 0, None)
    asymptotic = limit.status == ASYMPTOTIC
    unsettled = ~np.isin(limit.status[later], (UNDEFINED, CONVERGED))
    factors = np.zeros(values.shape[2])
    for k, orders in enumerate(limit.order[later].T):
        if 2 * asymptotic[later, k].sum() >= max(unsettled[:, k].sum(), 1):
            factors[k] = 1 / ((sizes[-2] / sizes[-1]) ** np.nanmedian(orders) - 1)
    spread = np.ptp(values[-3:], axis=0)
    value = values[-1] + np.nan_to_num((factors * (values[-1] - values[-2])).clip(-spread, spread))
    moved = abs(value - limit.value)
    gci = np.where(asymptotic, np.maximum(limit.gci, SAFETY * moved), limit.gci + moved)
    return replace(limit, value=value, gci=gci)
