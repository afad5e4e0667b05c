"""Expressions in floating point. Outside a function's domain the value is NaN, with no warning."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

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
    names_in,
)

Values = Mapping[str, Any]
Evaluator = Callable[[Values], Any]

_NUMPY_NAMES = {"atan": "arctan"}


def evaluate(expr: Expr, values: Values) -> Any:
    """`expr` at `values`, which are floats or arrays that broadcast together."""
    return compile_expression(expr)(values)


def constant_value(expr: Expr) -> float:
    return float(evaluate(expr, {}))


def compile_expression(expr: Expr) -> Evaluator:
    """A function from the values of names to the value of `expr`.

    The result has the shape that the names it uses broadcast to, so a constant is a scalar.
    """
    with np.errstate(all="ignore"):
        body = _as_evaluator(_compile(expr))
    names = tuple(names_in(expr))

    def run(values: Values) -> Any:
        # NumPy's floats give inf where Python's raise, and its integers refuse negative powers.
        floats = {name: np.float64(values[name]) for name in names}
        with np.errstate(all="ignore"):
            return body(floats)

    return run


def _compile(expr: Expr) -> Evaluator | np.float64:
    """A closure, or the value itself if `expr` is constant."""
    match expr:
        case Number(value):
            try:
                return np.float64(float(value))
            except OverflowError:
                return np.float64(math.inf if value > 0 else -math.inf)
        case Pi():
            return np.float64(math.pi)
        case Name(name):
            return operator.itemgetter(name)
        case Sum(terms):
            return _chain(terms, operator.add, 0.0)
        case Product(factors):
            return _chain(factors, operator.mul, 1.0)
        case Power(base, exponent):
            return _apply(lambda value: _power(value, exponent), _compile(base))
        case Call(function, argument):
            return _apply(getattr(np, _NUMPY_NAMES.get(function, function)), _compile(argument))
        case Extremum("min", operands):
            return _chain(operands, np.minimum, math.inf)
        case Extremum("max", operands):
            return _chain(operands, np.maximum, -math.inf)
        case Table(argument, points, values):
            across, up = (
                np.array(list(map(_compile, row)), dtype=float) for row in (points, values)
            )
            return _apply(lambda value: np.interp(value, across, up), _compile(argument))
    raise ValueError("expand 'diff' and 'lie' before evaluating an expression")


def _power(value: Any, exponent: int) -> Any:
    # On arrays, NumPy's general power is tens of times slower than multiplying.
    if exponent <= 2 or not value.ndim:
        return value**exponent
    half = _power(value, exponent // 2)
    return half * half * value if exponent % 2 else half * half


def _apply(function: Callable[[Any], Any], inner: Evaluator | np.float64) -> Evaluator | np.float64:
    return (lambda values: function(inner(values))) if callable(inner) else function(inner)


def _chain(
    parts: Sequence[Expr], combine: Callable[[Any, Any], Any], identity: float
) -> Evaluator | np.float64:
    constant, varying = np.float64(identity), []
    for part in map(_compile, parts):
        if callable(part):
            varying.append(part)
        else:
            constant = combine(constant, part)
    if not varying:
        return constant
    first, *rest = varying if constant == identity else [*varying, _as_evaluator(constant)]

    def run(values: Values) -> Any:
        result = first(values)
        for part in rest:
            result = combine(result, part(values))
        return result

    return run


def _as_evaluator(compiled: Evaluator | np.float64) -> Evaluator:
    return compiled if callable(compiled) else lambda _values: compiled
