"""Taylor models of order two, on many boxes at once.

Only NumPy's +, -, * and / are used, each of which IEEE 754 rounds to within 2^-53 of its result.
No number below comes from more than 256 of them in a row, so `SLACK` times the sizes involved pays
for the rounding, and `TINY` for underflow. An overflow leaves an infinity or a NaN, which then
fails every test.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations_with_replacement

import numpy as np
from flint import arb
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
SLACK = 2.0**-44
TINY = 2.0**-900
MAX_VARIABLES = 12


def upwards(size: Floats) -> Floats:
    """At least the exact value of a rounded sum of products of nonnegative numbers."""
    return size * (1 + SLACK) + TINY


def as_float(value: arb) -> tuple[float, float]:
    """A float, and a bound on its distance from everything in the ball."""
    near = float(value.mid())
    return near, float((value - near).abs_upper()) * (1 + SLACK) + TINY


@cache
def pairs(variables: int) -> list[tuple[int, int]]:
    """The quadratic terms in order: the squares come first."""
    each = range(variables)
    return [(i, i) for i in each] + [(i, j) for i in each for j in each if i < j]


@dataclass(frozen=True, eq=False)
class Taylor:
    """On each box, a function of e in [-1, 1]^`variables` is within `radius` of a quadratic.

    `terms` has a column for each box. Its rows are the constant, the slopes, and then `pairs`.
    """

    variables: int
    terms: Floats
    radius: Floats

    @staticmethod
    def constant(variables: int, value: Floats, radius: Floats) -> Taylor:
        terms = np.zeros((1 + variables + len(pairs(variables)), len(value)))
        terms[0] = value
        return Taylor(variables, terms, radius)

    @staticmethod
    def coordinates(low: Floats, high: Floats) -> list[Taylor]:
        """Exact ones, on boxes that hold the given ones. Each has a row of `low` and `high`."""
        centres = (low + high) / 2
        reaches = upwards(np.maximum(high - centres, centres - low))
        found = [Taylor.constant(len(low), centre, np.zeros(len(centre))) for centre in centres]
        for k, coordinate in enumerate(found):
            coordinate.terms[1 + k] = reaches[k]
        return found

    @staticmethod
    def with_more(coordinates: Sequence[Taylor], count: int) -> list[Taylor]:
        """The same `coordinates` exactly, and after them `count` more from -1 to 1."""
        zero, size = np.zeros(len(coordinates[0].radius)), len(coordinates) + count
        found = [x.widened(size) for x in coordinates]
        for k in range(len(coordinates), size):
            found.append(Taylor.constant(size, zero, zero))
            found[k].terms[1 + k] = 1
        return found

    def widened(self, variables: int) -> Taylor:
        """The same function, of more variables."""
        if variables == self.variables:
            return self
        found = Taylor.constant(variables, self.centre, self.radius)
        found.slopes[: self.variables] = self.slopes
        found.curvatures[list(map(pairs(variables).index, pairs(self.variables)))] = self.curvatures
        return found

    @property
    def centre(self) -> Floats:
        return self.terms[0]

    @property
    def slopes(self) -> Floats:
        return self.terms[1 : 1 + self.variables]

    @property
    def curvatures(self) -> Floats:
        return self.terms[1 + self.variables :]

    @cached_property
    def _sizes(self) -> tuple[Floats, Floats]:
        return np.abs(self.slopes).sum(axis=0), np.abs(self.curvatures).sum(axis=0)

    @cached_property
    def spread(self) -> Floats:
        """How far the function may be from `centre`."""
        return upwards(self._sizes[0] + self._sizes[1] + self.radius)

    @cached_property
    def size(self) -> Floats:
        return upwards(np.abs(self.centre) + self.spread)

    def _rounded(self, terms: Floats, radius: Floats, size: Floats) -> Taylor:
        return Taylor(self.variables, terms, upwards(radius + SLACK * size))

    def select(self, boxes: Mask) -> Taylor:
        return Taylor(self.variables, self.terms[:, boxes], self.radius[boxes])

    def where(self, chosen: Mask, other: Taylor) -> Taylor:
        """`other` on the chosen boxes, and this on the rest."""
        terms = np.where(chosen, other.terms, self.terms)
        return Taylor(self.variables, terms, np.where(chosen, other.radius, self.radius))

    def deviation(self) -> Taylor:
        """The function less its `centre`."""
        terms = self.terms.copy()
        terms[0] = 0
        return Taylor(self.variables, terms, self.radius)

    def __neg__(self) -> Taylor:
        return Taylor(self.variables, -self.terms, self.radius)

    def __add__(self, other: Taylor) -> Taylor:
        radius = self.radius + other.radius
        return self._rounded(self.terms + other.terms, radius, self.size + other.size)

    def __sub__(self, other: Taylor) -> Taylor:
        radius = self.radius + other.radius
        return self._rounded(self.terms - other.terms, radius, self.size + other.size)

    def shifted(self, value: Floats | float, error: Floats | float = 0.0) -> Taylor:
        """Plus anything within `error` of `value`."""
        terms = self.terms.copy()
        terms[0] += value
        return self._rounded(terms, self.radius + error, np.abs(terms[0]))

    def scaled(self, factor: Floats | float, error: Floats | float = 0.0) -> Taylor:
        """Times anything within `error` of `factor`."""
        radius = self.radius * np.abs(factor) + self.size * error
        return self._rounded(self.terms * factor, radius, self.size * np.abs(factor))

    def __mul__(self, other: Taylor) -> Taylor:
        terms = self.terms * other.centre
        terms[1:] += other.terms[1:] * self.centre
        ours, theirs = self.slopes, other.slopes
        for row, (i, j) in enumerate(pairs(self.variables), 1 + self.variables):
            terms[row] += ours[i] * theirs[j]
            if i != j:
                terms[row] += ours[j] * theirs[i]
        (a1, a2), (b1, b2) = self._sizes, other._sizes
        dropped = a1 * b2 + a2 * (b1 + b2)
        radius = dropped + self.radius * other.size + other.radius * (self.size - self.radius)
        return self._rounded(terms, radius, self.size * other.size)

    def coupling(self) -> Floats:
        """For each variable, half the size of the products that it shares with another."""
        shares = np.zeros(self.slopes.shape)
        crossed = np.abs(self.curvatures[self.variables :]) / 2
        for size, (i, j) in zip(crossed, pairs(self.variables)[self.variables :], strict=True):
            shares[i] += size
            shares[j] += size
        return shares

    def lower(self) -> Floats:
        """A bound from below.

        As |2 e_i e_j| <= e_i^2 + e_j^2, each variable adds at least b e + a e^2. A convex a e^2
        is at least any of its tangents, and a concave one at least a.
        """
        slope, curvature = np.abs(self.slopes), self.curvatures[: self.variables] - self.coupling()
        at = np.where(2 * curvature > slope, slope / (2 * curvature), 1.0)
        least = -np.abs(slope - 2 * curvature * at) - curvature * at * at
        return self.centre + least.sum(axis=0) - upwards(self.radius + 4 * SLACK * self.size)

    def upper(self) -> Floats:
        return -(-self).lower()


@cache
def _products(states: int, variables: int) -> tuple[int, list[NDArray[np.intp]]]:
    """The count of terms up to order three, and for each in `states`, the rows of its multiples."""
    low = [(), *((k,) for k in range(variables)), *pairs(variables)]
    cubic = combinations_with_replacement(range(variables), 3)
    row = {term: k for k, term in enumerate([*low, *cubic])}
    multiples = ([tuple(sorted(a + b)) for b in low if len(a + b) <= 3] for a in terms_of(states))
    return len(row), [np.array([row[term] for term in each]) for each in multiples]


@cache
def terms_of(variables: int) -> list[tuple[int, ...]]:
    """The factors of each term, by rising order up to three."""
    each = range(variables)
    return [term for order in range(4) for term in combinations_with_replacement(each, order)]


def inner_product(cubics: Floats, radii: Floats, vector: Sequence[Taylor]) -> Taylor:
    """The sum over k of `vector`[k] times a function within `radii`[k] of `cubics`[k].

    A cubic has the `terms_of` the first len(`vector`) variables. The products' terms of order three
    are added up before they are bounded, since in a stiff system they largely cancel.
    """
    states, variables = len(vector), vector[0].variables
    count, products = _products(states, variables)
    stacked, terms = np.array([x.terms for x in vector]), np.zeros((count, cubics.shape[2]))
    for k, rows in enumerate(products):
        terms[rows] += np.einsum("kb,kjb->jb", cubics[:, k], stacked[:, : len(rows)])
    ends = [math.comb(states + order, order) for order in range(3)]
    *lower, second, third = (
        upwards(upwards(part.sum(axis=1))) for part in np.split(np.abs(cubics), ends, axis=1)
    )
    kept, whole = stacked.shape[1], sum(lower) + second + third
    radius = upwards(upwards(np.abs(terms[kept:]).sum(axis=0)))
    for k, x in enumerate(vector):
        slopes, curvatures = x._sizes
        dropped = second[k] * curvatures + third[k] * (slopes + curvatures)
        radius += dropped + whole[k] * (x.radius + SLACK * x.size) + radii[k] * x.size
    return Taylor(variables, terms[:kept], upwards(radius))


def weighted_sums(weights: Floats, errors: Floats, vector: Sequence[Taylor]) -> list[Taylor]:
    """`vector` times any matrix within `errors`, which are positive, of `weights`.

    In any order, fused or not, a sum of n products is off by under (n + 2) 2^-52 times the sum of
    their sizes, and by n times the least float. An operand's NaN comes through by its `size`.
    """
    terms = np.tensordot(weights, [x.terms for x in vector], 1)
    radii, sizes = np.array([x.radius for x in vector]), np.array([x.size for x in vector])
    slack = (len(vector) + 2) * 2.0**-52
    bounds = np.abs(weights) @ (radii + slack * sizes + TINY) + errors @ sizes
    rows = zip(terms, upwards(bounds * (1 + 2 * slack)), strict=True)
    return [Taylor(vector[0].variables, each, radius) for each, radius in rows]
