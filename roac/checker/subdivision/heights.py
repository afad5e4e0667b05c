"""A region's polynomial on many boxes at once, with its change along a flow or over a step.

It is expanded exactly about each box's centre, so that large coefficients cancel before anything
is bounded. The one matrix product may sum in any order: its error is bounded for all of them.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add, sub

import numpy as np

from roac.checker.certificate import Rejected, Scaling
from roac.checker.effort import spend
from roac.checker.polynomials import Ring, monomials
from roac.checker.subdivision.slant import Slant
from roac.checker.subdivision.taylor import (
    Floats,
    Mask,
    Taylor,
    as_float,
    inner_product,
    pairs,
    terms_of,
    upwards,
)
from roac.dsl.model.expressions import Expr

MAX_MONOMIALS = 1300
MAX_DEGREE = 40
# Of a box, in scaled coordinates. With `MAX_DEGREE`, they keep underflow harmless.
THINNEST, WIDEST = 2.0**-700, 2.0**20
UNDERFLOW = 2.0**-200


class Height:
    """The polynomial h, held in the coordinates z of a `scaling`.

    With a `Slant`, the boxes are in z too.
    """

    def __init__(self, expr: Expr, names: Sequence[str], scaling: Scaling | Slant) -> None:
        self.expr, self.states, ring = expr, len(names), Ring(len(names))
        if isinstance(scaling, Slant):
            exact = ring.expand(expr, dict(zip(names, scaling.substitution(ring), strict=True)))
            self.centre, self.scales = np.zeros((self.states, 1)), np.ones((self.states, 1))
        else:
            exact = ring.expand(expr, ring.scaled(names, scaling))
            self.centre = np.array(scaling.centre)[:, None]
            self.scales = np.ldexp(1.0, scaling.exponents)[:, None]
        self.degree = max([2, *map(sum, exact.support())])
        count = math.comb(self.states + self.degree, self.states)
        if count > MAX_MONOMIALS or self.degree > MAX_DEGREE:
            raise Rejected("a polynomial has too high a degree for subdivision")
        spend(50 * count * count)
        self.basis = monomials(self.states, 0, self.degree)
        self.index = {monomial: k for k, monomial in enumerate(self.basis)}
        self.powers = np.array(self.basis, dtype=float)
        self.orders = self.powers.sum(axis=1).astype(int)
        weights, errors = np.array([as_float(exact.coefficient(m)) for m in self.basis]).T
        self._shift = np.zeros((count, count))
        for whole, weight in zip(self.basis, weights, strict=True):
            for part in np.ndindex(*(e + 1 for e in whole)) if weight else ():
                ways = math.prod(map(math.comb, whole, part))
                self._shift[self.index[part], self.index[tuple(map(sub, whole, part))]] = (
                    ways * weight
                )
        self.slack = (2 * count + 10 * self.degree) * 2.0**-52
        # A polynomial in the greatest |z|, which bounds the error of all the terms together.
        self._error = (
            np.bincount(self.orders, self.slack * np.abs(weights) + 2 * errors) + UNDERFLOW
        )
        self._error += UNDERFLOW * np.abs(weights).sum()
        self._steps = [self._factored(monomial) for monomial in self.basis[1:]]
        self.cost = count * (4 + count // 16)
        # Where the terms of a Taylor model come from, and those of each derivative's cubic.
        each = range(self.states)
        self.quadratic = [self.row(t) for t in [(), *((k,) for k in each), *pairs(self.states)]]
        raised = [[self.row((k, *term)) for term in terms_of(self.states)] for k in each]
        self.slope_rows = np.maximum(raised, 0)
        self.slope_factors = np.array([self.powers[raised[k], k] for k in each])
        self.slope_factors[np.less(raised, 0)] = 0
        self.fifth_order = int(np.searchsorted(self.orders, 5))

    def row(self, factors: tuple[int, ...]) -> int:
        """Of the product of these variables, or -1 if its degree is too high."""
        return self.index.get(tuple(map(factors.count, range(self.states))), -1)

    def _factored(self, monomial: tuple[int, ...]) -> tuple[int, int]:
        variable = next(k for k, power in enumerate(monomial) if power)
        return self.index[tuple(p - (k == variable) for k, p in enumerate(monomial))], variable

    def values(self, z: Floats) -> Floats:
        """Every monomial at each column of z."""
        table = np.empty((len(self.basis), z.shape[1]))
        table[0] = 1
        for row, (lower, variable) in enumerate(self._steps, 1):
            np.multiply(table[lower], z[variable], out=table[row])
        return table

    def error(self, farthest: Floats, derivative: int = 0) -> Floats:
        reach = np.where(farthest <= WIDEST, upwards(farthest), np.nan)
        polynomial = np.polynomial.polynomial
        return upwards(
            np.asarray(polynomial.polyval(reach, polynomial.polyder(self._error, derivative)))
        )

    def on(self, coordinates: Sequence[Taylor]) -> Expansion:
        """The first of `Taylor.coordinates` are the states."""
        states = coordinates[: self.states]
        z = (np.array([x.centre for x in states]) - self.centre) / self.scales
        reach = np.array([x.slopes[k] for k, x in enumerate(states)]) / self.scales
        terms = self.about(z) * self.values(reach)
        return Expansion(self, len(coordinates), z, reach, terms)

    def about(self, z: Floats) -> Floats:
        """The Taylor coefficients at each column of z."""
        return self._shift @ self.values(z)


@dataclass(frozen=True, eq=False)
class Expansion:
    """h(`z` + `reach` e) has these `terms` in e, but for rounding."""

    height: Height
    variables: int
    z: Floats
    reach: Floats
    terms: Floats

    def select(self, boxes: Mask) -> Expansion:
        parts = (part[:, boxes] for part in (self.z, self.reach, self.terms))
        return Expansion(self.height, self.variables, *parts)

    def _model(self, terms: Floats, error: Floats) -> Taylor:
        """Of the polynomial in e with these terms."""
        height = self.height
        rest = np.abs(terms[len(height.quadratic) :]).sum(axis=0) * (1 + height.slack)
        model = Taylor(height.states, terms[height.quadratic], upwards(rest + error))
        return model.widened(self.variables)

    def value(self) -> Taylor:
        return self._model(self.terms, self.height.error((np.abs(self.z) + self.reach).max(axis=0)))

    def _along(self, terms: Floats, farthest: Floats, moves: Sequence[Taylor]) -> Taylor:
        """The gradient of the expansion that has these terms, times `moves` in z."""
        height, is_wide = self.height, (self.reach > THINNEST).all(axis=0)
        error = np.where(is_wide, height.error(farthest, 1), np.nan)
        rows, factors, first = height.slope_rows, height.slope_factors, height.fifth_order
        rest = height.powers[first:].T @ np.abs(terms[first:]) * (1 + height.slack)
        shares = [
            move.scaled(1 / r, 2.0**-52 / r) for move, r in zip(moves, self.reach, strict=True)
        ]
        radii = upwards(rest + error * self.reach)
        return inner_product(factors[:, :, None] * terms[rows], radii, shares)

    def _scaled(self, field: Sequence[Taylor]) -> list[Taylor]:
        scales = self.height.scales[:, 0]
        return [rate.scaled(1 / scale) for rate, scale in zip(field, scales, strict=True)]

    def rate(self, field: Sequence[Taylor]) -> Taylor:
        """dh/dt."""
        farthest = (np.abs(self.z) + self.reach).max(axis=0)
        return self._along(self.terms, farthest, self._scaled(field))

    def change(self, field: Sequence[Taylor]) -> Taylor:
        """h(x + step) - h(x), in parts that are each as small as the step.

        With the step s + d for a constant s, these are h(x + s) - h(x), the slope at x + s times d,
        the curvature at the centre times d twice, and a bound on what is left.
        """
        height, steps = self.height, self._scaled(field)
        jump, wobbles = np.array([s.centre for s in steps]), [s.deviation() for s in steps]
        spread = np.array([wobble.spread for wobble in wobbles])
        wide = upwards(self.reach + spread)
        farthest = (np.abs(self.z) + np.abs(jump) + wide).max(axis=0)
        landed = height.about(self.z + jump)
        terms = landed * height.values(self.reach)
        total = self._model(terms - self.terms, 4 * height.error(farthest))
        total += self._along(terms, farthest, wobbles)
        for i in range(height.states):
            weighted = (wobbles[j].scaled(landed[height.row((i, j))]) for j in range(i + 1))
            total += wobbles[i] * reduce(add, weighted)
        # In a monomial of degree k, terms with d twice or more have at most this share.
        ways = np.where(height.orders > 2, height.orders * (height.orders - 1) / 2, 0)[:, None]
        share = np.minimum(1, ways * upwards((spread / wide).max(axis=0) ** 2))
        rest = (share * np.abs(landed) * height.values(wide)).sum(axis=0) * (1 + height.slack)
        return total.shifted(0.0, rest)
