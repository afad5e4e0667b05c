"""Exact literals within the limits, and floating-point values that show a constant exists."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import TypeVar

from roac.dsl.model.expressions import Call, Expr, Extremum, Number, Power, Product, Sum, Table
from roac.dsl.model.functions import FUNCTIONS, approximate
from roac.dsl.model.limits import MAX_DIGITS, MAX_MAGNITUDE
from roac.dsl.model.sharing import once_each
from roac.dsl.model.source import Span
from roac.dsl.text.mistakes import Mistake

_Real = TypeVar("_Real", float, Fraction)
_DIGITS_BOUND = 10**MAX_DIGITS
_TOO_LONG = f"this number needs more than the limit of {MAX_DIGITS:,} digits"


def literal_value(text: str, span: Span) -> Fraction:
    digits, _, exponent = text.lower().partition("e")
    if len(digits) > MAX_DIGITS or len(exponent) > 8 or abs(int(exponent or 0)) > MAX_DIGITS:
        raise Mistake(_TOO_LONG, span)
    return within_digits(Fraction(text), span)


def within_digits(value: Fraction, span: Span) -> Fraction:
    if max(abs(value.numerator), value.denominator) >= _DIGITS_BOUND:
        raise Mistake(_TOO_LONG, span)
    return value


def rational_power(base: Fraction, exponent: int, span: Span) -> Fraction:
    if base == 0 and exponent < 0:
        raise Mistake("division by zero", span)
    bits = max(base.numerator.bit_length(), base.denominator.bit_length()) - 1
    if bits * abs(exponent) > _DIGITS_BOUND.bit_length():
        raise Mistake(_TOO_LONG, span)
    return within_digits(base**exponent, span)


def check_magnitude(value: float, span: Span) -> None:
    if not abs(value) <= MAX_MAGNITUDE:
        raise Mistake(f"this constant is larger than the limit of {MAX_MAGNITUDE:g}", span)


def estimator() -> Callable[[Expr], float | None]:
    """Gives an expression's approximate value, or None if it is not one number, as for sign(0)."""

    def value(expr: Expr) -> float | None:
        if isinstance(expr, Number):
            return approximate(expr.value)
        return None if expr.varies else worked_out(expr)

    @once_each
    def worked_out(expr: Expr) -> float | None:
        entries = (*expr.points, *expr.values) if isinstance(expr, Table) else ()
        parts = [x for x in map(value, (*expr.children, *entries)) if x is not None]
        return _value_of(expr, parts) if len(parts) == len(expr.children) + len(entries) else None

    return value


def _value_of(node: Expr, parts: Sequence[float]) -> float | None:
    try:
        match node:
            case Sum():
                return math.fsum(parts)
            case Product():
                return math.prod(parts)
            case Power(_, exponent):
                return parts[0] ** exponent
            case Extremum(function):
                return min(parts) if function == "min" else max(parts)
            case Table():
                return interpolate(parts[0], parts[1:])
            case Call("sign") if not parts[0]:
                return None
            case Call(function):
                return _apply(function, parts[0], node.span)
    except ZeroDivisionError:
        raise Mistake("division by zero", node.span) from None
    except OverflowError:
        return math.inf
    return math.pi


def interpolate(argument: _Real, table: Sequence[_Real]) -> _Real:
    """`table` holds the points, and then their values."""
    points, heights = table[: len(table) // 2], table[len(table) // 2 :]
    for (left, low), (right, high) in pairwise(zip(points, heights, strict=True)):
        if left < argument <= right:
            return low + (high - low) * (argument - left) / (right - left)
    return heights[0] if argument <= points[0] else heights[-1]


def exceeds(first: Expr, second: Expr) -> bool:
    """Whether both are constant and `first` is the greater: exactly, if both are rational."""
    if isinstance(first, Number) and isinstance(second, Number):
        return first.value > second.value
    low, high = map(estimator(), (second, first))
    return low is not None and high is not None and high > low


def _apply(name: str, argument: float, span: Span) -> float:
    function = FUNCTIONS[name]
    try:
        if name == "tan" and _apply("cos", argument, span) == 0:
            raise ValueError
        value = function.value(argument)
    except ValueError:
        raise Mistake(f"{name}({argument:g}) is undefined", span, function.needs) from None
    # sin(pi) is zero but for the rounding of pi, and dividing by it must be caught.
    if name in ("sin", "cos", "tan") and abs(value) < 4e-16 * min(abs(argument), 100):
        return 0.0
    return value
