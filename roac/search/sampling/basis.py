"""Polynomials in Chebyshev's basis on a box, tabulated at samples.

The states are split into two halves, and a polynomial is a matrix between the halves' bases. That
makes its values at many samples one small matrix product.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from roac.checker.certificate import Monomial, Scaling
from roac.checker.polynomials import monomials
from roac.compiler.regions import format_terms
from roac.compiler.sos.polynomial import Poly
from roac.compiler.sos.rounding import decimal
from roac.compiler.sos.sdp import Floats
from roac.dsl.printing import format_number, format_offset

Indices = NDArray[np.intp]
PRINTING_ERROR = 1e-9  # what rounding a coefficient may change a value by, within the box


@dataclass(frozen=True, eq=False)
class Table:
    """Each half's basis in rows, with a column for each sample, and its change there."""

    basis: Basis
    left: Floats
    right: Floats
    left_change: Floats
    right_change: Floats
    is_step: bool

    def values(self, weights: Floats) -> Floats:
        return np.asarray(np.einsum("ij,ij->j", self.basis.matrix(weights) @ self.right, self.left))

    def changes(self, weights: Floats) -> Floats:
        matrix = self.basis.matrix(weights)
        moved = self.left + self.left_change if self.is_step else self.left
        first = np.einsum("ij,ij->j", matrix @ self.right, self.left_change)
        return np.asarray(first + np.einsum("ij,ij->j", matrix @ self.right_change, moved))

    def value_rows(self) -> Floats:
        i, j = self.basis.pairs
        return (self.left[i] * self.right[j]).T

    def change_rows(self) -> Floats:
        i, j = self.basis.pairs
        moved = self.left + self.left_change if self.is_step else self.left
        return (self.left_change[i] * self.right[j] + moved[i] * self.right_change[j]).T

    def mixed_rows(
        self, chosen: Indices, of_value: Floats | float, of_change: Floats | float
    ) -> Floats:
        """At the `chosen` samples, a combination of `value_rows` and `change_rows`."""
        (i, j), left, rise = self.basis.pairs, self.left[:, chosen], self.left_change[:, chosen]
        moved = left + rise if self.is_step else left
        rows = (of_value * left + of_change * rise)[i] * self.right[:, chosen][j]
        return np.asarray(rows + (of_change * moved)[i] * self.right_change[:, chosen][j]).T

    def joined(self, other: Table) -> Table:
        parts = ((x.left, x.right, x.left_change, x.right_change) for x in (self, other))
        left, right, left_change, right_change = map(np.hstack, zip(*parts, strict=True))
        return Table(self.basis, left, right, left_change, right_change, self.is_step)

    def total(self, masses: Floats) -> Floats:
        """The sum of `value_rows`, each times its mass."""
        return np.asarray(((self.left * masses) @ self.right.T)[self.basis.pairs])


class Basis:
    """Products of Chebyshev polynomials in z, for x = `centre` + `axes` z, by rising degree."""

    def __init__(self, centre: Floats, axes: Floats, degree: int) -> None:
        self.centre, self.axes, self.degree = centre, axes, degree
        self.reach, self._inverse = np.abs(axes).sum(axis=1), np.linalg.inv(axes)
        size, self._split = len(centre), len(centre) // 2
        self.exponents = monomials(size, 0, degree)
        halves = [(m[: self._split], m[self._split :]) for m in self.exponents]
        self._halves = [list(dict.fromkeys(half)) for half in zip(*halves, strict=True)]
        places = [{m: k for k, m in enumerate(half)} for half in self._halves]
        first, second = (np.array([places[k][pair[k]] for pair in halves]) for k in (0, 1))
        self.pairs = first, second

    def __len__(self) -> int:
        return len(self.exponents)

    def matrix(self, weights: Floats) -> Floats:
        """Those of a lower degree come first, so a shorter list of weights is a polynomial too."""
        matrix = np.zeros([len(half) for half in self._halves])
        matrix[self.pairs[0][: len(weights)], self.pairs[1][: len(weights)]] = weights
        return matrix

    def table(self, x: Floats, moves: Floats | None = None, is_step: bool = False) -> Table:
        """The change is the rate along `moves`, or if `is_step` the difference over them."""
        z = (x - self.centre) @ self._inverse.T
        shifts = np.zeros(z.shape) if moves is None else moves @ self._inverse.T
        left, right = (
            self._half(half, z[:, part].T, shifts[:, part].T, is_step)
            for half, part in zip(
                self._halves, (slice(self._split), slice(self._split, None)), strict=True
            )
        )
        return Table(self, left[0], right[0], left[1], right[1], is_step)

    def _half(
        self, half: Sequence[Monomial], z: Floats, shifts: Floats, is_step: bool
    ) -> tuple[Floats, Floats]:
        values, changes = np.ones((1, z.shape[1])), np.zeros((1, z.shape[1]))
        for powers, at, shift in zip(np.array(half, dtype=int).T, z, shifts, strict=True):
            own, rise = np.empty((2, self.degree + 1, len(at)))
            own[0], own[1], rise[0], rise[1] = 1, at, 0, shift
            twice, jump = 2 * at, 2 * shift
            after = twice + jump if is_step else twice
            for k in range(2, self.degree + 1):
                np.subtract(twice * own[k - 1], own[k - 2], out=own[k])
                np.subtract(after * rise[k - 1] + jump * own[k - 1], rise[k - 2], out=rise[k])
            if len(z) == 1:
                return own, rise
            moved = values + changes if is_step else values
            values, changes = values * own[powers], changes * own[powers] + moved * rise[powers]
        return values, changes

    def nearest(self, x: Floats, values: Floats) -> Floats:
        """The weights that fit these values by least squares."""
        return np.asarray(np.linalg.lstsq(self.table(x).value_rows(), values)[0], dtype=float)

    @property
    def scaling(self) -> Scaling:
        exponents = (math.ceil(math.log2(reach)) for reach in self.reach)
        return Scaling(tuple(self.centre.tolist()), tuple(exponents))

    def text(self, weights: Floats, names: Sequence[str]) -> str:
        """In powers of each state less its `centre`, with no more digits than matter."""
        rows = [chebyshev.cheb2poly(row) for row in np.eye(self.degree + 1)]
        change = np.array([np.pad(row, (0, len(rows) - len(row))) for row in rows])
        table = np.array(self.exponents)
        powers = weights @ change[table[: len(weights), None], table].prod(axis=2)
        upright = Poly.of(table, powers).composed(self._inverse * self.reach)
        terms: dict[Monomial, Fraction] = {}
        for monomial, weight in zip(self.exponents, upright.coefficients(table), strict=True):
            if abs(weight) > PRINTING_ERROR:
                digits = min(16, 1 + math.ceil(math.log10(abs(weight) / PRINTING_ERROR)))
                terms[monomial] = decimal(weight / np.prod(self.reach**monomial), digits)
        centres = (format_number(decimal(at, 15)) for at in self.centre)
        return format_terms(terms, list(map(format_offset, names, centres)))
