"""Partial derivatives of expressions. Nothing is simplified, except that zeros are left out."""

from __future__ import annotations

from fractions import Fraction

from roac.checker.balls import Undefined
from roac.dsl.model.expressions import ONE, ZERO, Call, Expr, Name, Number, Power, Product, Sum
from roac.dsl.model.functions import FUNCTIONS, unfolded
from roac.dsl.model.sharing import once_each


def partial(expr: Expr, name: str) -> Expr:
    @once_each
    def slope(part: Expr) -> Expr:
        inner = [(k, d) for k, d in enumerate(map(slope, part.children)) if d is not ZERO]
        match part:
            case _ if not inner:
                return ONE if isinstance(part, Name) and part.name == name else ZERO
            case Sum():
                return Sum(tuple(d for _, d in inner))
            case Product(factors):
                return Sum(tuple(Product((*factors[:k], d, *factors[k + 1 :])) for k, d in inner))
            case Call() if (definition := unfolded(part)) is not part:
                return slope(definition)
        return outer_slope(part) * inner[0][1]

    return slope(expr)


def outer_slope(part: Expr) -> Expr:
    """That of a power or a function, in its argument."""
    match part:
        case Power(base, exponent):
            return Number(Fraction(exponent)) * (base ** (exponent - 1) if exponent else ONE)
        case Call(function, argument) if slope := FUNCTIONS[function].slope:
            return slope(argument)
    raise Undefined("a kink has no derivative")
