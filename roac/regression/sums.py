"""The sums of a regression, and those of rows that are seen only through instruments.

docs/guarantee.md derives the second kind, under "Random forces".
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from roac.checker.enclosure.confidence import RIDGE, SUM_ACCURACY
from roac.compiler.sos.sdp import Floats
from roac.regression.features import Features


@dataclass(frozen=True, eq=False)
class Sums:
    """Of the rows times themselves, the rows times the values, and the values squared."""

    gram: Floats
    projections: Floats
    energy: float

    @staticmethod
    def of(table: Floats, values: Floats) -> Sums:
        return Sums(table.T @ table, values @ table, float(values @ values))

    def __add__(self, other: Sums) -> Sums:
        gram, projections = self.gram + other.gram, self.projections + other.projections
        return Sums(gram, projections, self.energy + other.energy)


class Instrumented:
    """Takes rows with their instruments. `raw` has their sums without, as least squares would."""

    def __init__(self, features: Features) -> None:
        size = len(features.basis)
        self._features, self.count = features, 0
        self.raw = Sums.of(np.zeros((0, size)), np.zeros(0))
        self._own, self._across = np.zeros((size, size)), np.zeros((size, size + 1))

    def add(self, instruments: Floats, table: Floats, values: Floats) -> None:
        scaled = instruments * _units(self._features)
        self.count += len(values)
        self.raw += Sums.of(table, values)
        self._own += scaled.T @ scaled
        self._across += scaled.T @ np.column_stack([table, values])

    def projected(self, first: int) -> tuple[Sums, float, float]:
        """The sums that the instruments from `first` on leave, their information, and a bound on
        the bias that rounding adds.
        """
        from scipy.linalg import solve_triangular

        features, own = self._features, self._own[first:, first:]
        # The ridge is raised by all that rounding can have taken from the matrix.
        drift = 2 * SUM_ACCURACY * float(np.trace(own))
        factor = np.linalg.cholesky(own + (1 + drift) * np.eye(len(own)))
        rows = solve_triangular(factor, self._across[first:], lower=True)
        largest = features.norm_bound * math.sqrt(np.diag(self.raw.gram) @ features.sizes**2)
        rounding = 2 * SUM_ACCURACY * math.sqrt(np.trace(own))
        rounding *= largest + math.sqrt(self.raw.energy)
        information = 2 * float(np.log(np.diag(factor)).sum())
        return Sums.of(rows[:, :-1], rows[:, -1]), information, rounding


def information_of(sums: Sums, features: Features, first: int) -> float:
    """log det(1 + G / ridge), for the features from `first` on."""
    units = _units(features)[first:]
    values = np.linalg.eigvalsh(sums.gram[first:, first:] * np.outer(units, units))
    return float(np.log1p(values.clip(0)).sum())


def _units(features: Features) -> Floats:
    """The factors on a row in which the noise and the ridge are both 1."""
    return features.sizes / features.noise * features.norm_bound / math.sqrt(RIDGE)
