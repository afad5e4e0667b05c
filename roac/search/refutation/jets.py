"""Exact Taylor polynomials of expressions, where every coefficient is rational."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction

from flint import arb, fmpq, fmpq_mpoly, fmpq_mpoly_ctx, fmpq_series

from roac.checker.balls import (
    Undefined,
    contenders,
    enclose,
    rational,
    table_branches,
    table_entries,
)
from roac.checker.effort import spend
from roac.checker.enclosure.kinks import branch_of
from roac.checker.enclosure.vanishing import vanishes
from roac.dsl.model.expressions import (
    ZERO,
    Call,
    Expr,
    Extremum,
    Name,
    Number,
    Power,
    Product,
    Sum,
    Table,
    names_in,
    negated,
    substitute,
)
from roac.dsl.model.functions import unfolded
from roac.dsl.model.sharing import once_each
from roac.search.refutation.witnesses import combination


def truncated(polynomial: fmpq_mpoly, order: int) -> fmpq_mpoly:
    spend(100 * len(polynomial))
    return polynomial.context().from_dict({m: c for m, c in polynomial.terms() if sum(m) <= order})


class Jets:
    """Each name stands for its polynomial in `values`, which has no constant term."""

    def __init__(self, ring: fmpq_mpoly_ctx, values: Mapping[str, fmpq_mpoly], order: int) -> None:
        self.ring, self.values, self.order = ring, values, order
        self.rise = once_each(self._rise)

    def _rise(self, expr: Expr) -> fmpq_mpoly:
        """`expr` less its value at 0, up to `order`. Raises Undefined if it cannot be had."""
        if not expr.varies:
            return self.ring.constant(0)
        match expr:
            case Name(name):
                return self.values[name]
            case Sum(terms):
                return sum(map(self.rise, terms), self.ring.constant(0))
            case Product(factors):
                total = self.ring.constant(1)
                for factor in factors:
                    total = truncated(total * (self.rise(factor) + _value(factor)), self.order)
                return total - truncated(total, 0)
            case Power(base, exponent):
                start = _value(base)
                if exponent < 0 and not start:
                    raise Undefined("a divisor is zero")
                factor = start + self._unit if exponent >= 0 else 1 / (start + self._unit)
                return self._compose(
                    math.prod([factor] * abs(exponent), start=1 + 0 * factor), base
                )
            case Call() if (definition := unfolded(expr)) is not expr:
                return self.rise(definition)
            case Call(function, argument) if function not in ("abs", "sign"):
                return self._compose(self._series(function, argument), argument)
        return self.rise(_branch(expr))

    @property
    def _unit(self) -> fmpq_series:
        return fmpq_series([0, 1], prec=self.order + 1)

    def _compose(self, series: fmpq_series, argument: Expr) -> fmpq_mpoly:
        inner, total = self.rise(argument), self.ring.constant(0)
        for coefficient in reversed(series.coeffs()[1:]):
            total = truncated((total + coefficient) * inner, self.order)
        return total

    def _series(self, function: str, argument: Expr) -> fmpq_series:
        """By the addition formulas. The constant term may be wrong."""
        u = self._unit

        def at(name: str) -> fmpq:
            return _value(Call(name, argument))

        if function in ("log", "sqrt") and not _ball(argument) > 0:
            raise Undefined("an expression is not smooth")
        formulas = {
            "sin": lambda: at("sin") * u.cos() + at("cos") * u.sin(),
            "cos": lambda: at("cos") * u.cos() - at("sin") * u.sin(),
            "sinh": lambda: at("sinh") * u.cosh() + at("cosh") * u.sinh(),
            "cosh": lambda: at("cosh") * u.cosh() + at("sinh") * u.sinh(),
            "tan": lambda: (at("tan") + u.tan()) / (1 - at("tan") * u.tan()),
            "tanh": lambda: (at("tanh") + u.tanh()) / (1 + at("tanh") * u.tanh()),
            "exp": lambda: at("exp") * u.exp(),
            "log": lambda: (1 + u / _value(argument)).log(),
            "sqrt": lambda: at("sqrt") * (1 + u / _value(argument)).sqrt(),
            "atan": lambda: (1 / (1 + (_value(argument) + u) ** 2)).integral(),
        }
        return formulas[function]()


def _at_zero(expr: Expr) -> Expr:
    return substitute(expr, dict.fromkeys(names_in(expr), ZERO))


def _ball(expr: Expr) -> arb:
    return enclose(_at_zero(expr))


def _value(expr: Expr) -> fmpq:
    if isinstance(expr := _at_zero(expr), Number):
        return rational(expr.value)
    if (value := enclose(expr)).is_zero():
        return fmpq(0)
    if value.abs_upper() < 1e30:
        guess = Fraction(0 if value.contains(0) else value.mid().str(45, radius=False))
        guess = guess.limit_denominator(10**18)
        if vanishes(combination((1, -1), (expr, Number(guess)))):
            return rational(guess)
    raise Undefined("a Taylor coefficient is not shown to be rational")


def _branch(kink: Expr) -> Expr:
    """The one that holds near 0."""
    match kink:
        case Call("abs", argument) if not (value := _ball(argument)).contains(0):
            return argument if value > 0 else negated(argument)
        case Extremum(function, operands):
            if len(places := contenders(function, list(map(_ball, operands)))) == 1:
                return operands[places[0]]
        case Table(argument):
            touched = table_branches(table_entries(kink)[0], _ball(argument))
            if len(touched) == 1 and (line := branch_of(kink, touched[0]).value):
                return line
    raise Undefined("a kink passes through the equilibrium")
