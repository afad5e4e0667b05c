"""Floating-point polynomials whose coefficients may be bilinear in a program's variables."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from roac.checker.certificate import Monomial
from roac.checker.polynomials import BallPolynomial
from roac.compiler.sos.sdp import Floats

Exponents = NDArray[np.int16]
Indices = NDArray[np.intp]
CANCELLED = 1e-13  # a sum this small beside its parts is rounding error
NOISE = 1e-25  # enclosing an irrational number leaves terms below this


@cache
def _salts(count: int) -> NDArray[np.uint64]:
    digests = (hashlib.blake2b(str(k).encode(), digest_size=8).digest() for k in range(count))
    return np.frombuffer(b"".join(digests), dtype="<u8")


def keys(rows: NDArray[np.integer]) -> NDArray[np.uint64]:
    """A 64-bit hash of each row. It is additive, so a product's key is the sum of its factors'."""
    return rows.astype(np.uint64) @ _salts(rows.shape[1])


def exponent_table(monomials: Sequence[Monomial] | Exponents, size: int) -> Exponents:
    return np.array(monomials, dtype=np.int16).reshape(len(monomials), size)


def monomial_values(exponents: Exponents, points: Floats) -> Floats:
    """One row for each point, one column for each monomial. Missing coordinates are not read."""
    return Monomials(exponents[:, : points.shape[1]])(points).T


class Monomials:
    """Evaluates monomials, at a cost that does not grow with the variables that each leaves out."""

    def __init__(self, exponents: Exponents) -> None:
        rows, columns = np.nonzero(exponents)
        powers, self._variables = exponents[rows, columns], np.flatnonzero(exponents.any(axis=0))
        self._degree = int(powers.max(initial=0))
        ranks = np.arange(len(rows)) - np.searchsorted(rows, rows)
        # Each factor's row in a table that holds 1, and then each power of all the variables.
        self._factors = np.zeros((ranks.max(initial=0) + 1, len(exponents)), dtype=np.intp)
        places = np.searchsorted(self._variables, columns)
        self._factors[ranks, rows] = (
            1 + (powers.astype(np.intp) - 1) * len(self._variables) + places
        )

    def __call__(self, points: Floats) -> Floats:
        """One row for each monomial."""
        count = len(self._variables)
        table = np.empty((1 + self._degree * count, len(points)))
        table[0], table[1 : 1 + count] = 1, points.T[self._variables]
        for start in range(1 + count, len(table), count or 1):
            lower = table[start - count : start]
            np.multiply(lower, table[1 : 1 + count], out=table[start : start + count])
        values = table[self._factors[0]]
        for factor in self._factors[1:]:
            values *= table[factor]
        return values


@dataclass(frozen=True, eq=False)
class Poly:
    """The sum over terms of `weight` x[a] x[b] y^`exponents`, where (a, b) is in `factors`.

    x is the vector of a program's variables. x[0] is 1, so a plain number has factors (0, 0).
    """

    exponents: Exponents
    factors: Indices
    weights: Floats

    @staticmethod
    def of(exponents: Exponents, weights: ArrayLike = 1.0, variables: ArrayLike = 0) -> Poly:
        factors = np.zeros((len(exponents), 2), dtype=np.intp)
        factors[:, 1] = variables
        return Poly(
            exponents, factors, np.zeros(len(exponents)) + np.asarray(weights, float)
        )._merged()

    @staticmethod
    def constant(size: int, value: float) -> Poly:
        return Poly.of(np.zeros((1, size), dtype=np.int16), value)

    @staticmethod
    def variable(size: int, index: int) -> Poly:
        return Poly.of(np.eye(1, size, index, dtype=np.int16))

    @staticmethod
    def from_terms(size: int, terms: Mapping[Monomial, float]) -> Poly:
        return Poly.of(exponent_table(list(terms), size), list(terms.values()))

    @staticmethod
    def from_balls(polynomial: BallPolynomial, keep_noise: bool = False) -> Poly:
        """With `keep_noise`, every monomial that may be present stays, however small."""
        terms = {m: float(c) or NOISE for m, c in polynomial.radius.terms()} if keep_noise else {}
        for monomial, coefficient in polynomial.centre.terms():
            if keep_noise or abs(float(coefficient)) > NOISE:
                terms[monomial] = float(coefficient) or NOISE
        return Poly.from_terms(polynomial.ring.size, terms)

    @staticmethod
    def total(parts: Sequence[Poly]) -> Poly:
        columns = zip(*((p.exponents, p.factors, p.weights) for p in parts), strict=True)
        return Poly(*map(np.concatenate, columns))._merged()

    @property
    def size(self) -> int:
        return int(self.exponents.shape[1])

    def _merged(self) -> Poly:
        if len(self.weights) < 2:
            return self.select(self.weights != 0)
        key = keys(self.exponents) + self.factors.astype(np.uint64) @ _salts(self.size + 2)[-2:]
        _, first, group = np.unique(key, return_index=True, return_inverse=True)
        sums = np.bincount(group, self.weights).astype(float, copy=False)
        kept = ~(np.abs(sums) <= CANCELLED * np.bincount(group, np.abs(self.weights)))
        return Poly(self.exponents[first[kept]], self.factors[first[kept]], sums[kept])

    def select(self, kept: NDArray[np.bool_] | np.bool_) -> Poly:
        return Poly(self.exponents[kept], self.factors[kept], self.weights[kept])

    def _lift(self, other: Poly | float) -> Poly:
        return other if isinstance(other, Poly) else Poly.constant(self.size, other)

    def __add__(self, other: Poly | float) -> Poly:
        return Poly.total([self, self._lift(other)])

    def __neg__(self) -> Poly:
        return Poly(self.exponents, self.factors, -self.weights)

    def __sub__(self, other: Poly | float) -> Poly:
        return self + -other

    def __mul__(self, other: Poly | float | Fraction) -> Poly:
        if not isinstance(other, Poly):
            weights = self.weights * float(other)
            return Poly(self.exponents, self.factors, weights).select(weights != 0)
        if self.order + other.order > 2:
            raise ValueError("a product of three program variables")
        left, right = np.divmod(
            np.arange(len(self.weights) * len(other.weights)), len(other.weights)
        )
        if self.order and other.order:
            a, b = self.factors[left, 1], other.factors[right, 1]
            factors = np.column_stack([np.minimum(a, b), np.maximum(a, b)])
        else:
            factors = self.factors[left] + other.factors[right]
        exponents = self.exponents[left] + other.exponents[right]
        return Poly(exponents, factors, self.weights[left] * other.weights[right])._merged()

    def __pow__(self, exponent: int) -> Poly:
        return math.prod([self] * exponent, start=self._lift(1.0))

    @property
    def order(self) -> int:
        """The degree in the program's variables: 0, 1 or 2."""
        return int(self.factors.any(axis=0).sum())

    def degree(self, variables: slice = slice(None)) -> int:
        return int(self.exponents[:, variables].sum(axis=1).max(initial=0))

    def degree_in(self, variable: int) -> int:
        return int(self.exponents[:, variable].max(initial=0))

    def is_negative_number(self) -> bool:
        return not (self.degree() or self.order) and self.at_origin() < 0

    def support(self) -> Exponents:
        return self.exponents[np.unique(keys(self.exponents), return_index=True)[1]]

    def derivative(self, variable: int) -> Poly:
        part = self.select(self.exponents[:, variable] > 0)
        lowered = part.exponents - np.eye(1, self.size, variable, dtype=np.int16)
        return Poly(lowered, part.factors, part.weights * part.exponents[:, variable])

    def substitute(self, variable: int, value: Poly | float) -> Poly:
        if not self.degree_in(variable):
            return self
        powers, cleared = self.exponents[:, variable], self.exponents.copy()
        cleared[:, variable] = 0
        rest, value = Poly(cleared, self.factors, self.weights), self._lift(value)
        if not value.degree() and not value.order:
            return Poly(
                cleared, self.factors, self.weights * value.weights.sum() ** powers
            )._merged()
        return Poly.total([rest.select(powers == k) * value**k for k in range(powers.max() + 1)])

    def stretched(self, scales: Floats) -> Poly:
        """The polynomial p(scales * y)."""
        factors = monomial_values(self.exponents, scales[None])[0]
        return Poly(self.exponents, self.factors, self.weights * factors)

    def composed(self, matrix: Floats) -> Poly:
        """The polynomial p(matrix y)."""
        wide, unit = self.resized(2 * self.size), np.eye(2 * self.size, dtype=np.int16)
        for k, row in enumerate(matrix):
            wide = wide.substitute(k, Poly.of(unit[self.size :], row))
        return Poly(wide.exponents[:, self.size :], wide.factors, wide.weights)

    def resized(self, size: int) -> Poly:
        """In `size` variables: more are added at the end, or the last ones set to zero."""
        part = self.select(~self.exponents[:, size:].any(axis=1))
        exponents = np.zeros((len(part.weights), size), dtype=np.int16)
        exponents[:, : self.size] = part.exponents[:, :size]
        return Poly(exponents, part.factors, part.weights)

    def bind(self, point: Floats) -> Poly:
        """The plain polynomial at these values of the program's variables."""
        return Poly.of(self.exponents, self.weights * point[self.factors].prod(axis=1))

    def coefficients(self, monomials: Exponents) -> Floats:
        """Of a plain polynomial."""
        known = dict(zip(keys(self.exponents).tolist(), self.weights.tolist(), strict=True))
        return np.array([known.get(key, 0.0) for key in keys(monomials).tolist()])

    def terms(self) -> dict[Monomial, float]:
        """Of a plain polynomial, by rising degree."""
        pairs = zip(map(tuple, self.exponents.tolist()), self.weights.tolist(), strict=True)
        return dict(sorted(pairs, key=lambda pair: (sum(pair[0]), [-e for e in pair[0]])))

    def at_origin(self) -> float:
        return float(self.weights[~self.exponents.any(axis=1)].sum())

    def __call__(self, points: Floats) -> Floats:
        """A plain polynomial's values at points, one in each row."""
        if points.shape[1] < self.size:
            return Poly(self.exponents[:, : points.shape[1]], self.factors, self.weights)(points)
        return _in_chunks(self.weights, self._monomials, points)

    def gradient(self, points: Floats) -> Floats:
        """A plain polynomial's, with one row for each point."""
        return _in_chunks(*self._slopes, points).T

    @cached_property
    def _monomials(self) -> Monomials:
        return Monomials(self.exponents)

    @cached_property
    def _slopes(self) -> tuple[Floats, Monomials]:
        terms, variables = np.nonzero(self.exponents)
        lowered = self.exponents[terms]
        lowered[np.arange(len(terms)), variables] -= 1
        _, first, place = np.unique(keys(lowered), return_index=True, return_inverse=True)
        weights = np.zeros((self.size, len(first)))
        weights[variables, place] = self.weights[terms] * self.exponents[terms, variables]
        return weights, Monomials(lowered[first])


def _in_chunks(weights: Floats, monomials: Monomials, points: Floats) -> Floats:
    """Each chunk's values fit in the cache."""
    chunk = max(256, 2**16 // max(1, weights.shape[-1]))
    if len(points) <= chunk:
        return weights @ monomials(points)
    parts = [weights @ monomials(points[k : k + chunk]) for k in range(0, len(points), chunk)]
    return np.concatenate(parts, axis=-1)


def quadratic_part(polynomial: Poly) -> Floats:
    """The symmetric matrix of its terms of degree two."""
    part = polynomial.select(polynomial.exponents.sum(axis=1) == 2)
    first = part.exponents.argmax(axis=1)
    last = part.size - 1 - part.exponents[:, ::-1].argmax(axis=1)
    half = np.zeros((part.size, part.size))
    np.add.at(half, (first, last), part.weights / 2)
    return half + half.T


def quadratic_form(matrix: Floats) -> Poly:
    rows, columns = np.nonzero(matrix)
    unit = np.eye(len(matrix), dtype=np.int16)
    return Poly.of(unit[rows] + unit[columns], matrix[rows, columns])
