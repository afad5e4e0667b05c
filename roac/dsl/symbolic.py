"""Expression trees to and from SymPy, node by node: no text is ever parsed by SymPy."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction

import sympy

from roac.dsl.model.expressions import (
    Call,
    Derivative,
    Expr,
    Extremum,
    Name,
    Number,
    Pi,
    Power,
    Product,
    Sum,
    Table,
)
from roac.dsl.model.functions import FUNCTIONS, unfolded
from roac.dsl.model.limits import MAX_DEPTH
from roac.dsl.model.sharing import once_each
from roac.dsl.model.source import Span
from roac.dsl.reading import kinks
from roac.dsl.reading.arithmetic import Arithmetic
from roac.dsl.text.mistakes import Mistake
from roac.errors import InputError

_TO_SYMPY = {name: getattr(sympy, name, None) for name in FUNCTIONS} | {"abs": sympy.Abs}
_FROM_SYMPY = {function: name for name, function in _TO_SYMPY.items() if function}
_EXTREMA = (sympy.Min, sympy.Max)
_REMEDIES = {
    "Piecewise": "write a corner with Min, Max or Abs, and a jump with sign",
    "Heaviside": "write (1 + sign(x))/2",
}
_NOWHERE = Span()


def to_sympy(expr: Expr, symbols: Mapping[str, sympy.Expr] | None = None) -> sympy.Expr:
    """`expr` in SymPy, which simplifies as it builds. Names not in `symbols` are real symbols.

    SymPy takes sign(0) for 0, where a model allows any value in [-1, 1].
    """
    if expr.is_long:
        raise InputError("an equation is too long for algebra once its 'let's are put in")
    given = symbols or {}

    def symbol(name: str) -> sympy.Expr:
        return given[name] if name in given else sympy.Symbol(name, real=True)

    @once_each
    def convert(node: Expr) -> sympy.Expr:
        match node:
            case Number(value):
                return sympy.Rational(value.numerator, value.denominator)
            case Pi():
                return sympy.pi
            case Name(name):
                return symbol(name)
            case Sum(terms):
                return sympy.Add(*map(convert, terms))
            case Product(factors):
                return sympy.Mul(*map(convert, factors))
            case Power(base, exponent):
                return sympy.Pow(convert(base), exponent)
            case Extremum(function, operands):
                return (sympy.Min if function == "min" else sympy.Max)(*map(convert, operands))
            case Table():
                return convert(node.as_ramps())
            case Call(function, argument):
                known = _TO_SYMPY[function]
                return known(convert(argument)) if known else convert(unfolded(node))
            case Derivative(argument, str(variable)):
                return sympy.diff(convert(argument), symbol(variable))
        raise ValueError("expand 'lie' before converting an expression to SymPy")

    return convert(expr)


def from_sympy(expression: sympy.Expr | Fraction | float) -> Expr:
    """The tree of a SymPy expression or a number. A float becomes its shortest decimal."""
    if isinstance(expression, int | Fraction):
        expression = sympy.Rational(expression.numerator, expression.denominator)
    elif isinstance(expression, float):
        expression = sympy.Float(expression)
    if not isinstance(expression, sympy.Basic):
        raise InputError(
            f"expected a SymPy expression or a number, not {type(expression).__name__}"
        )
    build = Arithmetic()
    try:
        return build.finish(_convert(expression, build, 0))
    except Mistake as mistake:
        raise InputError(f"in a SymPy expression: {mistake.diagnostic.message}") from None


def _convert(node: sympy.Basic, build: Arithmetic, depth: int) -> Expr:
    if depth > MAX_DEPTH:
        raise Mistake(f"this expression nests deeper than the limit of {MAX_DEPTH}", _NOWHERE)
    if node.is_Symbol:
        return Name(node.name)
    if node.is_Rational:
        return Number(Fraction(int(node.p), int(node.q)))
    if node.is_Float and math.isfinite(value := float(node)):
        return Number(Fraction(repr(value)))
    if node is sympy.pi:
        return Pi()
    if node is sympy.E:
        return build.call("exp", Number(Fraction(1)), _NOWHERE)
    if not (node.is_Add or node.is_Mul or node.is_Pow or node.func in (*_FROM_SYMPY, *_EXTREMA)):
        if not node.args:
            raise Mistake(f"{node} is not a finite real number that roac knows", _NOWHERE)
        known = f"the functions are {', '.join(_FROM_SYMPY.values())}, Min and Max"
        name = node.func.__name__
        raise Mistake(f"'{name}' is not supported; {_REMEDIES.get(name, known)}", _NOWHERE)
    parts = [_convert(argument, build, depth + 1) for argument in node.args]
    if node.is_Add:
        return build.sum(parts, _NOWHERE)
    if node.is_Mul:
        return build.product(parts, _NOWHERE)
    if node.is_Pow and node.exp is sympy.S.Half:
        return build.call("sqrt", parts[0], _NOWHERE)
    if node.is_Pow:
        return build.power(parts[0], parts[1], _NOWHERE)
    if node.func is sympy.sign:
        return kinks.sign(build, parts[0], _NOWHERE)
    if node.func in _EXTREMA:
        return kinks.extremum(build, "min" if node.func is sympy.Min else "max", parts, _NOWHERE)
    return build.call(_FROM_SYMPY[node.func], parts[0], _NOWHERE)
