"""An unknown term's mean and error bound at any state, as subdivision has them on small boxes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from roac.checker.certificate import Statistics
from roac.checker.enclosure.ellipsoids import Ellipsoid
from roac.checker.enclosure.kernels import Assumed
from roac.compiler.sos.polynomial import exponent_table
from roac.compiler.sos.sdp import Floats
from roac.dsl.model.system import Unknown

BLOCK = 256  # points at a time, which keeps the features in the cache
UNSHRUNK = 1e-3
FARTHEST = 40.0  # length scales, beyond which every feature is zero in floating point


class Band:
    """Points are states, one in each row."""

    def __init__(
        self,
        unknown: Unknown,
        given: Assumed,
        sums: Statistics,
        fit: Ellipsoid,
        columns: Sequence[int],
    ) -> None:
        self._columns, self._centre, self._degree = columns, sums.centre, sums.degree
        self.scales = np.array([float(scale) for scale in given.lengthscales])
        self._is_rbf, self._vanishes = unknown.kernel.family == "rbf", unknown.vanishes
        self._largest = float(given.norm_bound * given.variance.sqrt())
        self._basis = exponent_table(fit.features, len(columns))
        self._weights = fit.centre * fit.sizes
        self._whitening = fit.whitening * fit.sizes
        # The data shrink the ellipsoid along only a few axes, so only those need be visited.
        values, axes = np.linalg.eigh(fit.matrix)
        is_shrunk = values > (1 + UNSHRUNK) * values[0]
        shares = np.sqrt(1 / values[0] - 1 / values[is_shrunk])
        self._whole = (fit.radius * fit.sizes) ** 2 / values[0]
        self._removed = fit.radius * (axes[:, is_shrunk] * shares).T * fit.sizes

    def _scaled(self, points: Floats) -> Floats:
        t = (points[:, self._columns] - self._centre) / self.scales
        return t.clip(-FARTHEST, FARTHEST) if self._is_rbf else t

    def _features(self, t: Floats) -> Floats:
        powers = np.empty((t.shape[1], self._degree + 1, len(t)))
        powers[:, 0] = np.exp(-(t.T**2) / 2 * self._is_rbf)
        for power in range(self._degree):
            powers[:, power + 1] = powers[:, power] * t.T
        table = powers[0][self._basis[:, 0]]
        for each, exponents in zip(powers[1:], self._basis.T[1:], strict=True):
            table *= each[exponents]
        return table

    def mean(self, points: Floats) -> Floats:
        t = self._scaled(points)
        blocks = (t[k : k + BLOCK] for k in range(0, len(t), BLOCK))
        return np.concatenate([[], *(self._weights @ self._features(block) for block in blocks)])

    def whitened(self, points: Floats) -> Floats:
        """Rows whose products are the covariances of the term's values."""
        return np.asarray(self._features(self._scaled(points)).T @ self._whitening.T)

    def range(self, points: Floats) -> tuple[Floats, Floats]:
        """The middle and the half-width of what both the data and the norm bound allow."""
        from scipy.special import gammainc

        t, (mean, bound) = self._scaled(points), np.empty((2, len(points)))
        for block in (slice(k, k + BLOCK) for k in range(0, len(t), BLOCK)):
            table = self._features(t[block])
            removed, mean[block] = self._removed @ table, self._weights @ table
            table *= table
            bound[block] = np.sqrt(np.abs(self._whole @ table - (removed * removed).sum(axis=0)))
        if not self._is_rbf:
            return mean, bound
        squares = (t * t).sum(axis=1)
        bound += self._largest * np.sqrt(gammainc(self._degree + 1, squares))
        most = self._largest * np.sqrt(-np.expm1(-squares) if self._vanishes else 1.0)
        low, high = np.maximum(mean - bound, -most), np.minimum(mean + bound, most)
        return (low + high) / 2, np.abs(high - low) / 2
