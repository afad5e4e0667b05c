"""Partial derivatives of expressions. Nothing is simplified, except that zeros are left out."""

from __future__ import annotations

from fractions import Fraction

from roac.checker.balls import Undefined
from roac.dsl.model.expressions import Call, Expr, Name, Number, Power, Product, Sum, names_in

ZERO, ONE, MINUS_ONE, HALF = (Number(Fraction(n, 2)) for n in (0, 2, -2, 1))


def partial(expr: Expr, name: str) -> Expr:
    if name not in names_in(expr):
        return ZERO
    match expr:
        case Name():
            return ONE
        case Sum(terms):
            return Sum(tuple(partial(term, name) for term in terms if name in names_in(term)))
        case Product(factors):
            varying = (k for k, factor in enumerate(factors) if name in names_in(factor))
            terms = tuple(
                Product((*factors[:k], partial(factors[k], name), *factors[k + 1 :]))
                for k in varying
            )
            return Sum(terms)
        case Power(base, exponent):
            lower = Power(base, exponent - 1) if exponent not in (0, 1) else ONE
            return Product((Number(Fraction(exponent)), lower, partial(base, name)))
        case Call(function, argument) if slope := _slopes(argument).get(function):
            return Product((slope, partial(argument, name)))
    raise Undefined("a kink has no derivative")


def _slopes(x: Expr) -> dict[str, Expr]:
    return {
        "sin": Call("cos", x),
        "cos": Product((MINUS_ONE, Call("sin", x))),
        "tan": Power(Call("cos", x), -2),
        "exp": Call("exp", x),
        "log": Power(x, -1),
        "sqrt": Product((HALF, Power(Call("sqrt", x), -1))),
        "sinh": Call("cosh", x),
        "cosh": Call("sinh", x),
        "tanh": Power(Call("cosh", x), -2),
        "atan": Power(Sum((ONE, Power(x, 2))), -1),
    }
