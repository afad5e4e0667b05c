"""Exact Taylor polynomials of expressions, where every coefficient is rational."""

from __future__ import annotations

from collections.abc import Mapping
from fractions import Fraction
from functools import cache, partial

from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from roac.checker.balls import Undefined, enclose, rational
from roac.checker.effort import spend
from roac.checker.enclosure.kinks import branch_of, count_branches
from roac.checker.enclosure.vanishing import vanishes
from roac.dsl.model.expressions import ZERO, Expr, Name, Number, Product, Sum, names_in, substitute
from roac.dsl.model.functions import unfolded
from roac.dsl.model.sharing import once_each
from roac.search.refutation.derivatives import outer_slope


def truncated(polynomial: fmpq_mpoly, order: int) -> fmpq_mpoly:
    spend(100 * len(polynomial))
    return polynomial.context().from_dict({m: c for m, c in polynomial.terms() if sum(m) <= order})


class Jets:
    """Each name stands for its polynomial in `values`, which has no constant term."""

    def __init__(self, ring: fmpq_mpoly_ctx, values: Mapping[str, fmpq_mpoly], order: int) -> None:
        self.ring, self.values, self.order = ring, values, order
        self._rise, self._value = once_each(self._rise_up_to), cache(_value)

    def rise(self, expr: Expr) -> fmpq_mpoly:
        """`expr` less its value at 0, up to `order`. Raises Undefined if it cannot be had."""
        return self._rise(expr, self.order)

    def _rise_up_to(self, expr: Expr, order: int) -> fmpq_mpoly:
        if not (expr.varies and order):
            return self.ring.constant(0)
        if isinstance(expr, Name):
            return truncated(self.values[expr.name], order)
        if (plain := _branch(expr) if expr.is_kink else unfolded(expr)) is not expr:
            return self._rise(plain, order)
        rises = [self._rise(part, order) for part in expr.children]
        if isinstance(expr, Sum):
            return sum(rises, self.ring.constant(0))
        if isinstance(expr, Product):
            total = self.ring.constant(1)
            for rise, factor in zip(rises, expr.factors, strict=True):
                total = truncated(total * (rise + self._value(factor)), order)
            return total - truncated(total, 0)
        # The chain rule along a ray from 0, on which a term's slope is its degree times itself.
        slope = outer_slope(expr)
        along = (self._rise(slope, order - 1) + self._value(slope)) * _by_degree(rises[0], 1)
        return _by_degree(truncated(along, order), -1)


def _by_degree(p: fmpq_mpoly, exponent: int) -> fmpq_mpoly:
    return p.context().from_dict({m: c * fmpq(sum(m)) ** exponent for m, c in p.terms()})


def _at_zero(expr: Expr) -> Expr:
    return substitute(expr, dict.fromkeys(names_in(expr), ZERO))


def _value(expr: Expr) -> fmpq:
    if isinstance(expr := _at_zero(expr), Number):
        return rational(expr.value)
    if (value := enclose(expr)).is_zero():
        return fmpq(0)
    if value.abs_upper() < 1e30:
        guess = Fraction(0 if value.contains(0) else value.mid().str(45, radius=False))
        guess = guess.limit_denominator(10**18)
        if vanishes(expr - Number(guess)):
            return rational(guess)
    raise Undefined("a Taylor coefficient is not shown to be rational")


def _branch(kink: Expr) -> Expr:
    """The one that holds near 0."""
    for branch in map(partial(branch_of, kink), range(count_branches(kink))):
        if branch.value and all(enclose(_at_zero(c)) > 0 for c in branch.conditions.values()):
            return branch.value
    raise Undefined("a kink passes through the equilibrium")
