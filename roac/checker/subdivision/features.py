"""Sums of a kernel's features, and their derivatives, at the centres of many boxes.

Each is a combination of m_a = t^a, times exp(-|t|^2 / 2) for the RBF kernel. A sum has fewer than
2,048 terms, so with `series.exp` it is off by less than `ROUNDING` (1 + |t|^2) times their sizes.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from roac.checker.certificate import Monomial, Rejected
from roac.checker.enclosure.ellipsoids import ROUNDING
from roac.checker.polynomials import monomials
from roac.checker.subdivision import series
from roac.checker.subdivision.taylor import TINY, Floats

MAX_MONOMIALS = 1900
FARTHEST = 1000.0  # of |t|^2 for the RBF kernel; its Gaussian would underflow beyond
LARGEST = 2.0**400


class FeatureSums:
    """Sums of `features` have room here for two derivatives."""

    def __init__(self, features: Sequence[Monomial], is_rbf: bool) -> None:
        self.is_rbf, inputs = is_rbf, len(features[0])
        self.basis = monomials(inputs, 0, sum(features[-1]) + 2 * is_rbf)
        if len(self.basis) > MAX_MONOMIALS:
            raise Rejected("an unknown term has too many features for subdivision")
        self._index = {monomial: k for k, monomial in enumerate(self.basis)}
        self._places = [self._index[feature] for feature in features]
        self._powers = np.array(self.basis).T

    def combinations(self, weights: Floats) -> Floats:
        """From rows of weights on the features to those rows and their sizes, on `basis`."""
        found = np.zeros((2, len(weights), len(self.basis)))
        found[:, :, self._places] = weights, np.abs(weights)
        return found

    def derivative(self, sums: Floats, along: int) -> Floats:
        """That of m_a is a_k m_(a - 1), less m_(a + 1) for the RBF kernel."""
        found = np.zeros(sums.shape)
        for column in np.flatnonzero(sums[1].any(axis=0)):
            a = self.basis[column]
            lower, higher = ((*a[:along], a[along] + k, *a[along + 1 :]) for k in (-1, 1))
            if a[along]:
                found[:, :, self._index[lower]] += a[along] * sums[:, :, column]
            if self.is_rbf:
                found[:, :, self._index[higher]] += np.array([[-1], [1]]) * sums[:, :, column]
        return found

    def at(self, t: Floats) -> tuple[Floats, Floats]:
        """Each m_a at each column of t, and what a unit weight on it may add to a sum's error."""
        squares = (t * t).sum(axis=0)
        powers = np.ones((self._powers.max() + 1, *t.shape))
        for power in range(1, len(powers)):
            powers[power] = powers[power - 1] * t
        table = np.ones((len(self.basis), t.shape[1]))
        if self.is_rbf:
            table *= np.where(squares < FARTHEST, series.exp(-squares / 2), np.nan)
        for k, exponents in enumerate(self._powers):
            table *= powers[exponents, k]
        share = ROUNDING * (1 + squares * self.is_rbf)
        underflow = np.where(np.abs(powers).max(axis=(0, 1)) < LARGEST, TINY * LARGEST, np.nan)
        return table, np.abs(table) * share + underflow
