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
            case Power(base, exponent):
                lower = Power(base, exponent - 1) if exponent not in (0, 1) else ONE
                return Product((Number(Fraction(exponent)), lower, slope(base)))
            case Call(function, argument) if outer := FUNCTIONS[function].slope:
                return Product((outer(argument), slope(argument)))
            case Call() if (definition := unfolded(part)) is not part:
                return slope(definition)
        raise Undefined("a kink has no derivative")

    return slope(expr)
