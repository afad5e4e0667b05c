"""Sums of products of rational powers, in which `vanishing.py` writes expressions.

A form maps monomials to rational coefficients. A monomial is a product of powers of factors, and
powers of one factor multiply by adding their exponents. Wherever the expression is defined, a
factor with a negative exponent is not zero. A factor with a fractional exponent is nonnegative, or
is -1, with (-1)^c = exp(i pi c), or is exp(m), with exp(m)^c = exp(c m).
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import Any

from flint import acb, arb, ctx

from roac.checker.balls import ball
from roac.checker.effort import spend

MAX_WORK = 150_000_000
MAX_BITS = 20_000
TERM_WORK = 1_000


class BeyondRules(Exception):
    """The rules do not apply, or would take too much work."""


@dataclass(frozen=True, eq=False)
class Factor:
    """Equal to `base`, a form in earlier factors with whole coefficients, or else opaque."""

    index: int
    base: Form | None
    is_nonnegative: bool
    is_real: bool
    is_algebraic_integer: bool


Monomial = frozenset[tuple[Factor, Fraction]]
Form = Mapping[Monomial, Fraction]
ONE: Monomial = frozenset()


def constant(value: Fraction | int) -> Form:
    return {ONE: Fraction(value)} if value else {}


def frozen(form: Form) -> Hashable:
    return frozenset(form.items())


def content(form: Form) -> Fraction:
    """The positive number that leaves whole coefficients with no common divisor."""
    top = math.gcd(*(c.numerator for c in form.values()))
    return Fraction(top, math.lcm(*(c.denominator for c in form.values())))


def _bits(number: Fraction) -> int:
    return number.numerator.bit_length() + number.denominator.bit_length()


class Algebra:
    """Arithmetic on the forms of one expression, with its own limit on work."""

    def __init__(self) -> None:
        self.factors: dict[Hashable, Factor] = {}
        self._work = 0

    def charge(self, terms: int, bits: int = 0) -> None:
        work = terms * (TERM_WORK + (bits // 32) ** 2)
        self._work += work
        if self._work > MAX_WORK or bits > MAX_BITS:
            raise BeyondRules
        spend(work)

    def opaque(self, key: Hashable, nonnegative: bool = False, real: bool = True) -> Factor:
        return self.factors.setdefault(
            key, Factor(len(self.factors), None, nonnegative, real, False)
        )

    def base(self, form: Form, nonnegative: bool) -> Factor:
        """A factor for a real form with whole coefficients."""
        whole = all(f.is_algebraic_integer and e > 0 for monomial in form for f, e in monomial)
        factor = Factor(len(self.factors), form, nonnegative, form != constant(-1), whole)
        return self.factors.setdefault(("base", frozen(form), nonnegative), factor)

    def term(self, coefficient: Fraction | int, powers: Iterable[tuple[Factor, Any]]) -> Form:
        """Whole powers of a base are multiplied out, but for negative ones of a sum."""
        exponents: dict[Factor, Fraction] = defaultdict(Fraction)
        for factor, exponent in powers:
            exponents[factor] += exponent
        sizes = map(_bits, [Fraction(coefficient), *exponents.values()])
        self.charge(2 + len(exponents), max(sizes))
        parts = []
        for factor, exponent in exponents.items():
            whole = math.floor(exponent)
            if factor.base and (whole > 0 or (whole < 0 and set(factor.base) == {ONE})):
                parts.append(self.power(factor.base, whole))
                exponents[factor] -= whole
        monomial = frozenset(item for item in exponents.items() if item[1])
        first: Form = {monomial: Fraction(coefficient)}
        return reduce(self.times, parts, first)

    def total(self, forms: Iterable[Form]) -> Form:
        result: dict[Monomial, Fraction] = defaultdict(Fraction)
        for form in forms:
            for monomial, coefficient in form.items():
                result[monomial] += coefficient
                self.charge(1, _bits(result[monomial]))
        return {monomial: c for monomial, c in result.items() if c}

    def scaled(self, form: Form, by: Fraction | int) -> Form:
        return self.total([{monomial: c * by for monomial, c in form.items()}])

    def times(self, first: Form, second: Form) -> Form:
        pairs = ((a * b, (*m, *n)) for m, a in first.items() for n, b in second.items())
        return self.total(self.term(*pair) for pair in pairs)

    def power(self, form: Form, exponent: int) -> Form:
        result, form = constant(1), self._reciprocal(form) if exponent < 0 else form
        for digit in f"{abs(exponent):b}":
            result = self.times(result, result)
            result = self.times(result, form) if digit == "1" else result
        return result

    def _reciprocal(self, form: Form) -> Form:
        if self.is_zero(form):
            raise BeyondRules
        if len(form) == 1:
            ((monomial, coefficient),) = form.items()
            return self.term(1 / coefficient, ((f, -e) for f, e in monomial))
        unit = 1 / content(form)
        return self.term(unit, [(self.base(self.scaled(form, unit), False), -1)])

    def are_equal(self, first: Form, second: Form) -> bool:
        return self.is_zero(self.total([first, self.scaled(second, -1)]))

    def is_zero(self, form: Form) -> bool:
        """Clears the divisors, and then takes apart the terms with the same opaque factors."""
        while under := [(f.index, -e, f) for m in form for f, e in m if f.base and e < 0]:
            _, depth, factor = max(under, key=lambda entry: entry[:2])
            form = self.total(self.term(c, [*m, (factor, depth)]) for m, c in form.items())
        groups: dict[Monomial, dict[Monomial, Fraction]] = defaultdict(dict)
        for monomial, coefficient in form.items():
            numeric = frozenset(item for item in monomial if item[0].is_algebraic_integer)
            groups[monomial - numeric][numeric] = coefficient
        return all(len(g) > 1 and self._is_too_small(g) for g in groups.values())

    def _is_too_small(self, form: Form) -> bool:
        """Liouville's bound, for a form whose factors are all algebraic integers.

        The conjugates of such a number multiply to an integer. So if there are at most D, and none
        is larger than H >= 1, then it is zero or at least H^-D in size.
        """
        form = self.scaled(form, 1 / content(form))
        roots: dict[Factor, int] = defaultdict(lambda: 1)

        def height(part: Form) -> arb:
            self.charge(sum(1 + len(monomial) for monomial in part))
            total = arb(0)
            for monomial, coefficient in part.items():
                size = ball(abs(coefficient))
                for factor, exponent in monomial:
                    roots[factor] = math.lcm(roots[factor], exponent.denominator)
                    size *= height(factor.base or {}) ** ball(exponent)
                total += size
            return total

        def value(part: Form) -> acb:
            self.charge(10 * sum(1 + len(monomial) for monomial in part), ctx.prec)
            terms = (
                math.prod((value(f.base or {}) ** ball(e) for f, e in m), start=acb(ball(c)))
                for m, c in part.items()
            )
            return sum(terms, acb(0))

        if not value(form).contains(0):
            return False
        bits = int(height(form).upper().ceil().unique_fmpz()).bit_length()
        bits *= math.prod(roots.values())
        self.charge(1, 2 * bits)
        before, ctx.prec = ctx.prec, 2 * bits + 64
        try:
            return value(form).abs_upper() < arb(2) ** -bits
        finally:
            ctx.prec = before
