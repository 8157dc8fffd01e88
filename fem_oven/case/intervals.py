"""Finding every switch and pulse of a formula, by interval arithmetic on its syntax tree.

Samples can miss a pulse, and bounds cannot. A span of time is halved for as long as the bounds on
some operand allow a switch in it, or a change too sharp for four Gauss points. NaN is a bound that
is not known, such as that of T, and it raises no flag.
"""

import ast
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from fem_oven.case.functions import Survey
from fem_oven.errors import InputError

JUMP, KINK, SHARP = 1, 2, 4
FINEST = 1e-15  # the share of the run to which a switch is located
MERGED = 3e-14  # switches closer than this share of the run are one
MAX_SPANS = 1_000_000
MAX_PAIRS = 200_000  # of a span and a point, for a formula that mixes time and position
FOLLOWED = 4, 512  # the least and the most points that are followed into the halves of a span
SWING = 2.0  # the most that the argument of sin may change in a panel; of exp, half that
RATIO = 1.5  # and the most by which that of a root, logarithm or quotient may grow
NEGLIGIBLE = -60.0  # as an exponent

Range = tuple[Any, Any]
Bounds = tuple[Range, Any]  # with the flags that each span raises


def _hull(*values: Any) -> Range:
    return reduce(np.fmin, values), reduce(np.fmax, values)


def _corners(function: Callable[..., Any], a: Range, b: Range) -> Range:
    return _hull(*(function(x, y) for x in a for y in b))


def _holds_zero(a: Range) -> Any:
    return (a[0] <= 0) & (a[1] >= 0) & (a[0] < a[1])


def _size(a: Range) -> Range:
    low, high = _hull(abs(a[0]), abs(a[1]))
    return np.where(_holds_zero(a), 0.0, low), high


def _near_zero(a: Range) -> Any:
    low, high = _size(a)
    return SHARP * (high > RATIO * low)


def _unless(wild: Any, a: Range, most: float = np.inf) -> Range:
    return np.where(wild, -most, a[0]), np.where(wild, most, a[1])


def _passes(a: Range, phase: float, period: float) -> Any:
    return np.floor((a[1] - phase) / period) > np.floor((a[0] - phase) / period)


def _wave(function: Callable[..., Any], crest: float, a: Range) -> Bounds:
    low, high = _hull(function(a[0]), function(a[1]))
    low = np.where(_passes(a, crest + np.pi, 2 * np.pi), -1.0, low)
    high = np.where(_passes(a, crest, 2 * np.pi), 1.0, high)
    return (low, high), SHARP * (a[1] - a[0] > SWING)


def _monotone(function: Callable[..., Any], a: Range, flags: Any) -> Bounds:
    return _hull(function(a[0]), function(a[1])), flags


def _exp(a: Range) -> Bounds:
    """A tail carries little, and may be followed less closely."""
    sharp = (a[1] - a[0] > (SWING + np.maximum(-a[1], 0)) / 2) & (a[1] > NEGLIGIBLE)
    return _monotone(np.exp, a, SHARP * sharp)


def _levelling(function: Callable[..., Any], a: Range) -> Bounds:
    return _monotone(function, a, SHARP * (a[1] - a[0] > (RATIO - 1) * (1 + _size(a)[0])))


def _root(function: Callable[..., Any], a: Range) -> Bounds:
    a = np.maximum(a[0], 0), np.maximum(a[1], 0)
    return _monotone(function, a, _near_zero(a))


def _divide(a: Range, b: Range) -> Bounds:
    return _unless(_holds_zero(b), _corners(np.divide, a, b)), _near_zero(b)


def _tan(a: Range) -> Bounds:
    (sine, flags), (cosine, _) = _wave(np.sin, np.pi / 2, a), _wave(np.cos, 0, a)
    bounds, pole = _divide(sine, cosine)
    return bounds, flags | pole


def _power(a: Range, b: Range) -> Bounds:
    whole = (b[0] == b[1]) & (b[0] % 1 == 0)
    logarithm, singular = _root(np.log, _size(a))
    sharp = _exp(_corners(np.multiply, logarithm, b))[1]
    base = np.where(whole, a[0], np.maximum(a[0], 0)), np.where(whole, a[1], np.maximum(a[1], 0))
    low, high = _corners(np.power, base, b)
    low = np.where(_holds_zero(a), np.minimum(low, 0), low)
    flags = np.where(whole & (b[0] >= 0), sharp * (b[0] > 4), sharp | singular)
    return _unless(_holds_zero(a) & (b[0] < 0), (low, high)), flags


def _modulo(a: Range, b: Range) -> Bounds:
    first, last = _corners(np.floor_divide, a, b)
    wraps = (first < last) | _holds_zero(b)
    within, whole = _corners(np.mod, a, b), _hull(0.0, *b)
    return (
        np.where(wraps, whole[0], within[0]),
        np.where(wraps, whole[1], within[1]),
    ), JUMP * wraps


def _compare(test: Callable[..., Any], a: Range, b: Range) -> Bounds:
    unknown = np.where(np.isnan(a[0]) | np.isnan(b[0]), np.nan, 0.0)
    low, high = _hull(test(a[0], b[1]) + unknown, test(a[1], b[0]) + unknown)
    return (low, high), JUMP * (low < high)


def _either(choose: Callable[..., Any], a: Range, b: Range) -> Bounds:
    return (choose(a[0], b[0]), choose(a[1], b[1])), KINK * ((a[0] < b[1]) & (b[0] < a[1]))


def _angle(y: Range, x: Range) -> Bounds:
    cut = (y[0] < 0) & (y[1] >= 0) & (x[0] <= 0)
    sharp = np.maximum(y[1] - y[0], x[1] - x[0]) > (RATIO - 1) * np.hypot(_size(x)[0], _size(y)[0])
    return _unless(cut, _corners(np.arctan2, y, x), np.pi), JUMP * cut | SHARP * sharp


_RULES: dict[Any, Callable[..., Bounds]] = {
    ast.Add: lambda a, b: ((a[0] + b[0], a[1] + b[1]), 0),
    ast.Sub: lambda a, b: ((a[0] - b[1], a[1] - b[0]), 0),
    ast.Mult: lambda a, b: (_corners(np.multiply, a, b), 0),
    ast.Div: _divide,
    ast.Pow: _power,
    ast.Mod: _modulo,
    ast.USub: lambda a: ((-a[1], -a[0]), 0),
    ast.UAdd: lambda a: (a, 0),
    ast.Lt: lambda a, b: _compare(np.less, a, b),
    ast.LtE: lambda a, b: _compare(np.less_equal, a, b),
    ast.Gt: lambda a, b: _compare(np.greater, a, b),
    ast.GtE: lambda a, b: _compare(np.greater_equal, a, b),
    "sin": lambda a: _wave(np.sin, np.pi / 2, a),
    "cos": lambda a: _wave(np.cos, 0, a),
    "tan": _tan,
    "sinh": lambda a: _monotone(np.sinh, a, _exp(_size(a))[1] * (_size(a)[0] < -NEGLIGIBLE)),
    "cosh": lambda a: _monotone(np.cosh, _size(a), _exp(_size(a))[1] * (_size(a)[0] < -NEGLIGIBLE)),
    "tanh": lambda a: _levelling(np.tanh, a),
    "atan": lambda a: _levelling(np.arctan, a),
    "atan2": _angle,
    "exp": _exp,
    "log": lambda a: _root(np.log, a),
    "log10": lambda a: _root(np.log10, a),
    "sqrt": lambda a: _root(np.sqrt, a),
    "abs": lambda a: (_size(a), KINK * ((a[0] < 0) & (a[1] > 0))),
    "floor": lambda a: _monotone(np.floor, a, JUMP * _passes(a, 0, 1)),
    "min": lambda a, b: _either(np.minimum, a, b),
    "max": lambda a, b: _either(np.maximum, a, b),
}


def _where(test: Bounds, yes: Bounds, no: Bounds) -> Bounds:
    """A branch that is not taken raises no flag."""
    low, high = test[0]
    always, never = (low > 0) | (high < 0), (low == 0) & (high == 0)
    both = np.minimum(yes[0][0], no[0][0]), np.maximum(yes[0][1], no[0][1])
    least, most = (
        np.select([always, never, np.isnan(low)], [yes[0][k], no[0][k], np.nan], both[k])
        for k in (0, 1)
    )
    return (least, most), test[1] | JUMP * _holds_zero(test[0]) | yes[1] * ~never | no[1] * ~always


def bounds(node: ast.expr, scope: dict[str, Range]) -> Bounds:
    """The least and greatest value of a valid formula, given those of its names."""

    def apply(key: object, *operands: ast.expr) -> Bounds:
        parts = [bounds(operand, scope) for operand in operands]
        if key == "where":
            return _where(*parts)
        values, flags = _RULES[key](*(values for values, _ in parts))
        return values, reduce(np.bitwise_or, (flags for _, flags in parts), flags)

    match node:
        case ast.Constant(value=int() | float() as number):
            return (np.float64(number), np.float64(number)), 0
        case ast.Name(id=name):
            return scope[name], 0
        case ast.BinOp(left, op, right):
            return apply(type(op), left, right)
        case ast.UnaryOp(op, operand):
            return apply(type(op), operand)
        case ast.Compare(left, ops, rights):
            tests = map(apply, map(type, ops), [left, *rights], rights)
            return reduce(lambda a, b: (_corners(np.multiply, a[0], b[0]), a[1] | b[1]), tests)
        case ast.Call(ast.Name(id=name), arguments):
            return apply(name, *arguments)
    raise AssertionError(ast.dump(node))


def _followed(starts: np.ndarray) -> np.ndarray:
    """The first few of the entries that share each span."""
    order = starts.argsort(kind="stable")
    ranks = np.empty(len(order), int)
    ranks[order] = np.arange(len(order)) - starts[order].searchsorted(starts[order])
    return ranks < np.clip(MAX_PAIRS // (10 * (ranks == 0).sum() + 1), *FOLLOWED)


def _halve(
    tree: ast.expr, known: dict[str, float], edges: np.ndarray, points: np.ndarray, wanted: int
) -> tuple[np.ndarray, np.ndarray]:
    """The time just after each switch, or for `SHARP` each cut that was made; and their flags."""
    finest, found = FINEST * edges[-1], [(np.empty(0), np.empty(0, int))]
    points = points[: max(MAX_PAIRS // (len(edges) - 1), FOLLOWED[0])]
    low, high = edges[:-1], edges[1:] - 2 * MERGED * edges[-1]  # short of the switch there
    low, high = (np.repeat(side[low < high], len(points)) for side in (low, high))
    at = np.resize(points, (len(low), 3))
    scope: dict[str, Range] = {name: (np.float64(v), np.float64(v)) for name, v in known.items()}
    while len(low):
        if len(low) > 2 * MAX_SPANS:
            raise InputError(
                f"switches or swings more than {MAX_SPANS:,} times in this run; "
                "give its mean over a period, or shorten the run"
            )
        scope |= {name: (x, x) for name, x in zip("xyz", at.T, strict=True)} | {"t": (low, high)}
        with np.errstate(all="ignore"):
            flags = np.broadcast_to(bounds(tree, scope)[1] & wanted, low.shape)
        middle, wide = (low + high) / 2, high - low > (1e4 if wanted == SHARP else 1) * finest
        split, done = (flags > 0) & wide, (flags > 0) & ~wide
        if len(points) > 1:
            split[split] = _followed(low[split])
        found.append(
            (middle[split], flags[split]) if wanted == SHARP else (high[done], flags[done])
        )
        low, high = np.append(low[split], middle[split]), np.append(middle[split], high[split])
        at = np.tile(at[split], (2, 1))
    times, raised = (np.concatenate(part) for part in zip(*found, strict=True))
    return times, raised


def last_of_each(times: np.ndarray, gap: float) -> np.ndarray:
    """Sorted, with each group of times that are closer than `gap` reduced to its last."""
    times = np.unique(times)
    return times[np.diff(times, append=np.inf) > gap]


def survey(
    tree: ast.expr, constants: dict[str, float], end: float, points: np.ndarray | None
) -> Survey:
    """The switches and panels up to `end`: first those of time alone, then those of each point."""
    known, edges = constants | {"T": np.nan}, np.array([0.0, end])
    corners = jumps = np.empty(0)
    for places in [np.full((1, 3), np.nan)] + ([] if points is None else [points]):
        # In random order, as a stride could follow a line of the mesh.
        places = np.random.default_rng(0).permutation(places)
        times, flags = _halve(tree, known, edges, places, JUMP | KINK)
        corners = last_of_each(np.append(corners, times), MERGED * end)
        jumps = np.unique(corners[corners.searchsorted(np.append(jumps, times[flags & JUMP > 0]))])
        edges = np.union1d(edges, corners)
        edges = np.union1d(edges, _halve(tree, known, edges, places, SHARP)[0])
    return Survey(jumps, np.setdiff1d(corners, jumps), edges[1:-1])
