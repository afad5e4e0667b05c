"""Expressions in ball arithmetic, with their Taylor coefficients."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache, reduce
from itertools import pairwise

from flint import arb, arb_series, ctx, fmpq

from roac.checker.certificate import Rejected
from roac.checker.effort import on_account, spend
from roac.dsl.model.expressions import (
    Call,
    Expr,
    Extremum,
    Name,
    Number,
    Pi,
    Power,
    Product,
    Sum,
    Table,
    difference,
    names_in,
)

PRECISION = 160
MAX_SERIES_LENGTH = 80
MANY_CELLS = 200
ZERO = Number(Fraction(0))


class Undefined(Rejected):
    """An expression could not be shown to be finite on a ball."""


@dataclass(frozen=True)
class TablePiece:
    """A table is `offset` + `slope` x for the x in `reach`."""

    offset: Expr
    slope: Expr
    reach: arb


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


def is_nonnegative(expr: Expr) -> bool:
    """Whether the form of `expr` alone shows that it is never negative."""
    match expr:
        case Number(value):
            return value >= 0
        case Sum(parts) | Product(parts):
            return all(map(is_nonnegative, parts))
        case Power(base, exponent):
            return exponent % 2 == 0 or is_nonnegative(base)
        case Extremum(function, operands):
            return (any if function == "max" else all)(map(is_nonnegative, operands))
        case Table(_, _, heights):
            return all(map(is_nonnegative, heights))
    return isinstance(expr, Call) and expr.function in ("abs", "sqrt", "exp", "cosh")


def enclose(expr: Expr, values: Mapping[str, arb] | None = None) -> arb:
    """A ball that holds the value of `expr` for all `values`."""
    return taylor(expr, {name: [value] for name, value in (values or {}).items()}, 1)[0]


def taylor(expr: Expr, values: Mapping[str, list[arb]], length: int) -> list[arb]:
    """Taylor coefficients of `expr`, given those of its names.

    Fewer than `length` come back where it may not be smooth: the value and a bound on the slope
    at a kink, the value alone at a cusp or a jump.
    """
    series = _series(expr, values, length)
    return [series[k] for k in range(min(length, series.prec))]


def contenders(function: str, operands: Sequence[arb]) -> list[int]:
    """The places of the operands that may be the `min` or the `max`, ties included."""
    signed = [value if function == "max" else -value for value in operands]
    floor = max((value.lower() for value in signed if value.is_finite()), default=arb("nan"))
    return [k for k, value in enumerate(signed) if not value < floor]


def table_pieces(table: Table, argument: arb) -> list[TablePiece]:
    """The pieces that `argument` may touch, once the table is shown to be well formed."""
    points, heights, (places, _) = table.points, table.values, table_entries(table)
    pieces = [] if argument > places[0] else [TablePiece(heights[0], ZERO, places[0])]
    for k in _cells(places, argument):
        run = Power(difference(points[k + 1], points[k]), -1)
        slope = Product((difference(heights[k + 1], heights[k]), run))
        offset = difference(heights[k], Product((slope, points[k])))
        pieces.append(TablePiece(offset, slope, argument.max(places[k]).min(places[k + 1])))
    return pieces if argument < places[-1] else [*pieces, TablePiece(heights[-1], ZERO, places[-1])]


def table_entries(table: Table) -> tuple[Sequence[arb], Sequence[arb]]:
    """Its points, which are shown to rise, and its values."""
    places, heights, work = _entries(replace(table, argument=ZERO), ctx.prec)
    spend(100 * len(places) + work)  # each time, so that no verdict depends on the cache
    return places, heights


@lru_cache(maxsize=16)
def _entries(table: Table, _precision: int) -> tuple[Sequence[arb], Sequence[arb], float]:
    if not table.points or len(table.points) != len(table.values) or names_in(table):
        raise Undefined("a table needs one constant value for each of its constant points")
    with on_account() as used:
        places, heights = (
            [ball(entry.value) if isinstance(entry, Number) else enclose(entry) for entry in row]
            for row in (table.points, table.values)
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


def _table_range(table: Table, argument: arb) -> arb | None:
    """Over many cells. A table is extreme at one of its points, or at an end of the range."""
    places, heights = table_entries(table)
    if len(cells := _cells(places, argument)) < MANY_CELLS:
        return None
    spend(300 * len(cells))
    ends = list(heights[cells.start + 1 : cells.stop])
    for k, end in ((cells[0], argument.lower()), (cells[-1], argument.upper())):
        share = (end - places[k]) / (places[k + 1] - places[k])
        share = share.max(0).min(1) if share.is_finite() else arb(0).union(1)
        ends.append(heights[k] + share * (heights[k + 1] - heights[k]))
    return min(end.lower() for end in ends).union(max(end.upper() for end in ends))


def _series(expr: Expr, values: Mapping[str, list[arb]], length: int) -> arb_series:
    def of(part: Expr) -> arb_series:
        return _series(part, values, length)

    spend((700 + 10 * length**2) * (1 + abs(expr.exponent) // 4 if isinstance(expr, Power) else 1))
    match expr:
        case Number(value):
            result = arb_series([ball(value)], prec=length)
        case Pi():
            result = arb_series([arb.pi()], prec=length)
        case Name(name):
            result = arb_series(values[name][:length], prec=length)
        case Sum(terms):
            result = sum(map(of, terms[1:]), of(terms[0]))
        case Product(factors):
            result = math.prod(map(of, factors[1:]), start=of(factors[0]))
        case Power(base, exponent):
            factor = of(base) if exponent >= 0 else _reciprocal(of(base))
            result = math.prod([factor] * abs(exponent), start=arb_series([1], prec=factor.prec))
        case Call(function, argument):
            result = _apply(function, of(argument), is_nonnegative(argument))
        case Extremum(function, operands):
            parts = [of(operand) for operand in operands]
            parts = [parts[k] for k in contenders(function, [part[0] for part in parts])]
            pick = arb.max if function == "max" else arb.min
            result = _one_of(parts, reduce(pick, (part[0] for part in parts)))
        case Table(argument):
            inner = of(argument)
            if length == 1 and (hull := _table_range(expr, inner[0])) is not None:
                return arb_series([hull], prec=1)
            lines = [(of(p.offset), of(p.slope), p.reach) for p in table_pieces(expr, inner[0])]
            height = reduce(arb.union, (a[0] + b[0] * reach for a, b, reach in lines))
            result = _one_of([a + b * inner for a, b, _ in lines], height)
        case _:
            raise Undefined("derivatives belong in programs only")
    # Checked at every node, because FLINT lets a zero factor hide a NaN.
    if not all(coefficient.is_finite() for coefficient in result.coeffs()):
        raise Undefined("an expression may be undefined")
    return result


def _one_of(branches: Sequence[arb_series], value: arb) -> arb_series:
    """A continuous function that is one of `branches` at each point, and within `value`."""
    if len(branches) == 1:
        return branches[0]
    slope = reduce(arb.union, (branch[1] for branch in branches))
    return arb_series([value, slope], prec=min(2, *(branch.prec for branch in branches)))


def _reciprocal(series: arb_series) -> arb_series:
    if series[0].contains(0):
        raise Undefined("a divisor may be zero")
    return series.inv()


def _apply(function: str, inner: arb_series, nonnegative: bool) -> arb_series:
    value = inner[0]
    if function == "sign":
        if value.contains(0):
            return arb_series([arb(0, 1)], prec=1)
        return arb_series([1 if value > 0 else -1], prec=inner.prec)
    if function == "abs":
        if value.contains(0):
            size = arb(0).union(value.abs_upper())
            return arb_series([size, inner[1] * arb(0, 1)], prec=min(2, inner.prec))
        return inner if value > 0 else -inner
    if function == "sqrt" and not value > 0 and (nonnegative or value.is_zero()):
        return arb_series([arb(0).union(value.abs_upper().sqrt())], prec=1)
    if function == "tanh":
        sign = 1 if value.mid() > 0 else -1  # keeps the exponential small
        return sign * (2 * _reciprocal(1 + (-2 * sign * inner).exp()) - 1)
    if function in ("sinh", "cosh"):
        return (inner.exp() + (-inner).exp() * (1 if function == "cosh" else -1)) * 0.5
    return {
        "sin": inner.sin,
        "cos": inner.cos,
        "tan": inner.tan,
        "exp": inner.exp,
        "log": inner.log,
        "sqrt": inner.sqrt,
        "atan": inner.atan,
    }[function]()
