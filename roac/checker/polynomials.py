"""Polynomials whose coefficients are rational balls."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from itertools import combinations_with_replacement

from flint import arb, fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from roac.checker.balls import enclose, rational
from roac.checker.certificate import Monomial, Rejected, Scaling, Term
from roac.checker.effort import reserve, spend, words_each
from roac.dsl.model.expressions import Expr, Name, Number, multiplied_out

MAX_EXPONENT = 200
MAX_BINARY_EXPONENT = 4000


def monomials(variables: int, low: int, high: int) -> list[Monomial]:
    """All monomials with degree from `low` to `high`, by degree."""
    return [
        tuple(map(choice.count, range(variables)))
        for degree in range(low, high + 1)
        for choice in combinations_with_replacement(range(variables), degree)
    ]


@cache
def _context(size: int) -> fmpq_mpoly_ctx:
    return fmpq_mpoly_ctx.get(("v", size), "lex")


def _magnitudes(polynomial: fmpq_mpoly) -> fmpq_mpoly:
    return polynomial.context().from_dict({m: abs(c) for m, c in polynomial.terms()})


@dataclass(frozen=True)
class BallPolynomial:
    """Any polynomial whose coefficients differ from those of `centre` by at most `radius`'s."""

    centre: fmpq_mpoly
    radius: fmpq_mpoly

    @property
    def ring(self) -> Ring:
        return Ring(self.centre.context().nvars())

    def numbers(self) -> list[fmpq]:
        return [*self.centre.coeffs(), *self.radius.coeffs()]

    def _lift(self, other: BallPolynomial | Fraction | int) -> BallPolynomial:
        return other if isinstance(other, BallPolynomial) else self.ring.constant(other)

    def __add__(self, other: BallPolynomial | Fraction | int) -> BallPolynomial:
        other = self._lift(other)
        return BallPolynomial(self.centre + other.centre, self.radius + other.radius)

    def __neg__(self) -> BallPolynomial:
        return BallPolynomial(-self.centre, self.radius)

    def __sub__(self, other: BallPolynomial | Fraction | int) -> BallPolynomial:
        return self + -other

    def __mul__(self, other: BallPolynomial | Fraction | int) -> BallPolynomial:
        other = self._lift(other)
        ours, theirs, variables = self.numbers(), other.numbers(), self.ring.size
        words = words_each(ours), words_each(theirs)
        pairs = math.prod(max(len(p.centre), len(p.radius)) for p in (self, other))
        reserve(pairs * (4 + sum(words) + variables // 8))
        spend(pairs * math.prod(words) // 8 + (100 + len(ours) + len(theirs)) * (20 + variables))
        radius = self.radius * other.radius
        for first, second in ((self, other), (other, self)):
            if not second.radius.is_zero():
                radius += _magnitudes(first.centre) * second.radius
        return BallPolynomial(self.centre * other.centre, radius)

    def __pow__(self, exponent: int) -> BallPolynomial:
        return math.prod([self] * (exponent - 1), start=self) if exponent else self._lift(1)

    def derivative(self, variable: int) -> BallPolynomial:
        return BallPolynomial(self.centre.derivative(variable), self.radius.derivative(variable))

    def substitute(self, variable: int, value: BallPolynomial | int) -> BallPolynomial:
        if not self.degree_in(variable):
            return self
        value = self._lift(value)
        result, rest = self.ring.constant(0), self
        for k in range(self.degree_in(variable) + 1):  # Taylor's formula at variable = 0
            at_zero = BallPolynomial(*(p.subs({variable: 0}) for p in (rest.centre, rest.radius)))
            result += at_zero * value**k
            rest = rest.derivative(variable) * Fraction(1, k + 1)
        return result

    def degree_in(self, variable: int) -> int:
        return int(max(0, self.centre.degrees()[variable], self.radius.degrees()[variable]))

    def is_negative_number(self) -> bool:
        return not self.without_constant().support() and bool(self.at_origin() < 0)

    def support(self) -> list[Monomial]:
        found = dict.fromkeys(self.centre.monoms() + self.radius.monoms())
        return [tuple(map(int, monomial)) for monomial in found]

    def coefficient(self, monomial: Monomial) -> arb:
        return arb(self.centre[monomial]) + arb(self.radius[monomial]) * arb(0, 1)

    def at_origin(self) -> arb:
        return self.coefficient((0,) * self.ring.size)

    def without(self, dropped: Iterable[Monomial]) -> BallPolynomial:
        gone = list(dropped)
        parts = (self.centre, self.radius)
        return BallPolynomial(*(p - p.context().from_dict({m: p[m] for m in gone}) for p in parts))

    def blurred(self, variables: Sequence[int], below: Fraction) -> BallPolynomial:
        """Moves small terms of degree 2 or more in `variables`, all in [-1, 1], to the radius."""
        small = [
            (m, abs(self.centre[m]) + self.radius[m])
            for m in (self.support() if variables else ())
            if sum(m[k] for k in variables) > 1 and abs(self.centre[m]) < rational(below)
        ]
        sizes: dict[Monomial, fmpq] = defaultdict(fmpq)
        for monomial, size in small:
            sizes[tuple(0 if k in variables else e for k, e in enumerate(monomial))] += size
        rest = self.without(monomial for monomial, _ in small)
        return BallPolynomial(rest.centre, rest.radius + self.ring.exact(sizes).centre)

    def without_constant(self) -> BallPolynomial:
        return self.without([(0,) * self.ring.size])


@dataclass(frozen=True)
class Ring:
    """Makes polynomials in `size` variables."""

    size: int

    def exact(self, terms: Mapping[Monomial, fmpq | int]) -> BallPolynomial:
        reserve(len(terms) * words_each(map(fmpq, terms.values())))
        context = _context(self.size)
        return BallPolynomial(context.from_dict(terms), context.constant(0))

    def variable(self, index: int) -> BallPolynomial:
        context = _context(self.size)
        return BallPolynomial(context.gen(index), context.constant(0))

    def _number(self, value: fmpq) -> fmpq_mpoly:
        reserve(words_each([value]))
        return _context(self.size).constant(value)

    def constant(self, value: arb | Fraction | int) -> BallPolynomial:
        if not isinstance(value, arb):
            return BallPolynomial(self._number(rational(value)), _context(self.size).constant(0))
        if not value.abs_upper() < arb(2) ** MAX_BINARY_EXPONENT:
            raise Rejected("a coefficient is undefined or too large")
        # As a fraction, a number such as exp(-10^12) would not fit in memory.
        centre, radius, tiny = value.mid(), value.rad(), arb(2) ** -MAX_BINARY_EXPONENT
        if 0 < abs(centre) < tiny:
            centre, radius = arb(0), value.abs_upper()
        if 0 < radius < tiny:
            radius = tiny
        return BallPolynomial(self._number(centre.fmpq()), self._number(radius.fmpq()))

    def scaled(self, names: Sequence[str], scaling: Scaling) -> dict[str, BallPolynomial]:
        """The states with these names, in the coordinates that are this ring's variables."""
        if len(scaling.centre) != len(names):
            raise Rejected("a scaling must have one entry for each state")
        places = enumerate(zip(names, scaling.centre, scaling.exponents, strict=True))
        return {n: self.variable(k) * Fraction(2) ** e + Fraction(c) for k, (n, c, e) in places}

    def total(self, parts: Iterable[BallPolynomial]) -> BallPolynomial:
        """Adds in pairs, since one by one takes quadratic time."""
        sums = [self.constant(0)]
        for part in parts:
            words_each(part.numbers())  # paid for as it comes, so that the list stays small
            sums.append(part)
        numbers = [number for part in sums for number in part.numbers()]
        reserve(len(numbers) * words_each(numbers))
        while len(sums) > 1:
            sums = [sum(sums[k + 1 : k + 2], sums[k]) for k in range(0, len(sums), 2)]
        return sums[0]

    def require_monomials(self, given: Iterable[Monomial]) -> None:
        if any(len(m) != self.size or min(m) < 0 or max(m) > MAX_EXPONENT for m in given):
            raise Rejected(f"a monomial must list {self.size} exponents from 0 to {MAX_EXPONENT}")

    def from_terms(self, terms: Sequence[Term], states: int | None = None) -> BallPolynomial:
        """With `states`, it may depend on so many variables only."""
        self.require_monomials(term.monomial for term in terms)
        if states and any(any(term.monomial[states:]) for term in terms):
            raise Rejected("a polynomial that must be of the states alone is not")
        return self.exact({term.monomial: rational(term.coefficient) for term in terms})

    def expand(self, expr: Expr, values: Mapping[str, BallPolynomial]) -> BallPolynomial:
        """`expr`, a polynomial in its names, with `values` put in for them."""

        def leaf(part: Expr) -> BallPolynomial:
            if isinstance(part, Name):
                return values[part.name]
            if part.varies:
                raise Rejected("an expression that must be a polynomial is not one")
            return self.constant(part.value if isinstance(part, Number) else enclose(part))

        return multiplied_out(expr, self.total, leaf)

    def compose(
        self, terms: Mapping[Monomial, arb | Fraction], values: Sequence[BallPolynomial]
    ) -> BallPolynomial:
        """The polynomial with these terms, at `values`."""
        powers: list[list[BallPolynomial]] = [[self.constant(1)] for _ in values]

        def term(monomial: Monomial, coefficient: arb | Fraction) -> BallPolynomial:
            product = self.constant(coefficient)
            for known, value, exponent in zip(powers, values, monomial, strict=True):
                if exponent:
                    while len(known) <= exponent:
                        known.append(known[-1] * value)
                    product *= known[exponent]
            return product

        return self.total(term(*item) for item in terms.items())
