"""Steps in ball arithmetic, with their Taylor coefficients."""

from __future__ import annotations

import operator
from bisect import bisect_left
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from fractions import Fraction
from functools import lru_cache, partial, reduce
from itertools import pairwise

from flint import arb, arb_series, ctx, fmpq

from roac.checker.certificate import Rejected
from roac.checker.effort import on_account, spend
from roac.dsl.model.expressions import Expr, Number, Table
from roac.dsl.model.steps import Step, Steps, lower

PRECISION = 160
MAX_SERIES_LENGTH = 80
MANY_CELLS = 200


class Undefined(Rejected):
    """An expression could not be shown to be finite on a ball."""


@contextmanager
def working_precision() -> Iterator[None]:
    """FLINT's settings are global, so they are set for a while and then put back."""
    before = ctx.prec, ctx.cap
    ctx.prec, ctx.cap = PRECISION, MAX_SERIES_LENGTH
    try:
        yield
    finally:
        ctx.prec, ctx.cap = before


def rational(value: Fraction | float) -> fmpq:
    return fmpq(*value.as_integer_ratio())


def ball(value: Fraction | float) -> arb:
    return arb(rational(value))


def enclose(expr: Expr, values: Mapping[str, arb] | None = None) -> arb:
    """A ball that holds the value of `expr` for all `values`."""
    if isinstance(expr, Number):
        spend(700)
        return ball(expr.value)
    return taylor(expr, {name: [value] for name, value in (values or {}).items()}, 1)[0]


def taylor(expr: Expr, values: Mapping[str, list[arb]], length: int) -> list[arb]:
    """Taylor coefficients of `expr`, given those of its names.

    Fewer than `length` come back where it may not be smooth: the value and a bound on the slope
    at a kink, the value alone at a cusp or a jump.
    """
    steps = lower(expr)
    scope = {name: _finite(arb_series(values[name][:length], prec=length)) for name in steps.names}
    [series] = steps.run(_paid_for(steps, length), scope)
    return [series[k] for k in range(min(length, series.prec))]


def enclose_constants(steps: Steps) -> list[arb | None]:
    """A ball for each step that is constant."""
    return [None if x is None else x[0] for x in steps.constants(_paid_for(steps, 1))]


def enclose_steps(steps: Steps, values: Mapping[str, arb]) -> list[arb]:
    """A ball for every step, and 0 for a whole matrix."""
    scope = {name: _finite(arb_series([values[name]], prec=1)) for name in steps.names}
    found = Steps(steps.steps, range(len(steps.steps))).run(_paid_for(steps, 1), scope)
    return [arb(0) if isinstance(x, list) else x[0] for x in found]


def contenders(function: str, operands: Sequence[arb]) -> list[int]:
    """The places of the operands that may be the `min` or the `max`, ties included."""
    signed = [value if function == "max" else -value for value in operands]
    floor = max((value.lower() for value in signed if value.is_finite()), default=arb("nan"))
    return [k for k, value in enumerate(signed) if not value < floor]


def table_branches(places: Sequence[arb], argument: arb) -> list[int]:
    """Those that `argument` may touch. Branch k ends at point k, and the last one never ends."""
    before = [] if argument > places[0] else [0]
    after = [] if argument < places[-1] else [len(places)]
    return [*before, *(k + 1 for k in _cells(places, argument)), *after]


def table_entries(table: Table) -> tuple[Sequence[arb], Sequence[arb]]:
    """Its points, which are shown to rise, and its values."""
    places, heights, work = _entries(table, ctx.prec)
    spend(100 * len(places) + work)  # each time, so that no verdict depends on the cache
    return places, heights


@lru_cache(maxsize=16)
def _entries(table: Table, _precision: int) -> tuple[Sequence[arb], Sequence[arb], float]:
    rows = table.points, table.values
    if not 0 < len(rows[0]) == len(rows[1]) or any(x.varies for row in rows for x in row):
        raise Undefined("a table needs one constant value for each of its constant points")
    with on_account() as used:
        places, heights = (
            [ball(entry.value) if isinstance(entry, Number) else enclose(entry) for entry in row]
            for row in rows
        )
        work = used()
    if not all(a < b for a, b in pairwise(places)):
        raise Undefined("the points of a table are not shown to rise")
    return places, heights, work


def _cells(places: Sequence[arb], argument: arb) -> range:
    """Cell k runs from point k to the next. `argument` is outside every cell that is left out."""
    below = bisect_left(places, True, key=lambda place: not argument > place)
    not_above = bisect_left(places, True, key=lambda place: argument < place)
    return range(max(below - 1, 0), min(not_above, len(places) - 1))


def _table_range(places: Sequence[arb], heights: Sequence[arb], argument: arb) -> arb | None:
    """Over many cells. A table is extreme at one of its points, or at an end of the range."""
    if len(cells := _cells(places, argument)) < MANY_CELLS:
        return None
    spend(300 * len(cells))
    ends = list(heights[cells.start + 1 : cells.stop])
    for k, end in ((cells[0], argument.lower()), (cells[-1], argument.upper())):
        share = (end - places[k]) / (places[k + 1] - places[k])
        share = share.max(0).min(1) if share.is_finite() else arb(0).union(1)
        ends.append(heights[k] + share * (heights[k + 1] - heights[k]))
    return min(end.lower() for end in ends).union(max(end.upper() for end in ends))


def _table(table: Table, x: arb_series) -> arb_series:
    places, heights = table_entries(table)
    if x.prec == 1 and (hull := _table_range(places, heights, x[0])) is not None:
        return arb_series([hull], prec=1)
    lines, values = [], []
    for k in table_branches(places, x[0]):
        spend(5_000 + 100 * x.prec**2)
        left, right = max(k - 1, 0), min(k, len(places) - 1)
        rise, run = heights[right] - heights[left], places[right] - places[left]
        slope = rise / run if left < right else arb(0)
        lines.append((x - places[left]) * slope + heights[left])
        held = x[0].max(places[left]).min(places[right])
        values.append((held - places[left]) * slope + heights[left])
    return _one_of(lines, reduce(arb.union, values))


def _paid_for(steps: Steps, length: int) -> Callable[[Step], Callable[..., arb_series]]:
    spend((280 + 4 * length**2) * (len(steps.steps) + 2 * steps.weights))
    return partial(_in_balls, length)


def _in_balls(length: int, step: Step) -> Callable[..., arb_series]:
    match step.operation:
        case "number":
            return lambda: arb_series([ball(step.detail.value)], prec=length)
        case "pi":
            return lambda: arb_series([arb.pi()], prec=length)
        case "matrix":
            rows = [list(map(ball, row)) for row in step.detail.rows]
            return lambda *x: [_finite(sum(map(operator.mul, x, row))) for row in rows]
    operation = _OPERATIONS[step.operation]
    details = [step.detail] if step.operation in ("sqrt", "table") else []
    return lambda *operands: _finite(operation(*details, *operands))


def _finite(series: arb_series) -> arb_series:
    """Checked at every step, because FLINT lets a zero factor hide a NaN."""
    if not all(map(arb.is_finite, series.coeffs())):
        raise Undefined("an expression may be undefined")
    return series


def _one_of(branches: Sequence[arb_series], value: arb) -> arb_series:
    """A continuous function that is one of `branches` at each point, and within `value`."""
    if len(branches) == 1:
        return branches[0]
    slope = reduce(arb.union, (branch[1] for branch in branches))
    return arb_series([value, slope], prec=min(2, *(branch.prec for branch in branches)))


def _extremum(function: str, *operands: arb_series) -> arb_series:
    parts = [operands[k] for k in contenders(function, [x[0] for x in operands])]
    return _one_of(parts, reduce(getattr(arb, function), (part[0] for part in parts)))


def _reciprocal(x: arb_series) -> arb_series:
    if x[0].contains(0):
        raise Undefined("a divisor may be zero")
    return x.inv()


def _sign(x: arb_series) -> arb_series:
    if x[0].contains(0):
        return arb_series([arb(0, 1)], prec=1)
    return arb_series([1 if x[0] > 0 else -1], prec=x.prec)


def _abs(x: arb_series) -> arb_series:
    if x[0].contains(0):
        return arb_series([arb(0).union(x[0].abs_upper()), x[1] * arb(0, 1)], prec=min(2, x.prec))
    return x if x[0] > 0 else -x


def _sqrt(is_nonnegative: bool, x: arb_series) -> arb_series:
    if not x[0] > 0 and (is_nonnegative or x[0].is_zero()):
        return arb_series([arb(0).union(x[0].abs_upper().sqrt())], prec=1)
    return x.sqrt()


def _tanh(x: arb_series) -> arb_series:
    sign = 1 if x[0].mid() > 0 else -1  # keeps the exponential small
    return sign * (2 * _reciprocal(1 + (-2 * sign * x).exp()) - 1)


# Each must fail wherever it is undefined, and give fewer terms where it is not smooth.
_OPERATIONS: dict[str, Callable[..., arb_series]] = {
    "add": operator.add,
    "multiply": operator.mul,
    "reciprocal": _reciprocal,
    "min": partial(_extremum, "min"),
    "max": partial(_extremum, "max"),
    "table": _table,
    "sign": _sign,
    "abs": _abs,
    "sqrt": _sqrt,
    "tanh": _tanh,
    "sinh": lambda x: (x.exp() - (-x).exp()) * 0.5,
    "cosh": lambda x: (x.exp() + (-x).exp()) * 0.5,
    **{name: getattr(arb_series, name) for name in ("sin", "cos", "tan", "exp", "log", "atan")},
}
