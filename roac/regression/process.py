"""The Gaussian process of the paper's Proposition 1: a polynomial mean, and a kernel's variance."""

from __future__ import annotations

import math

import numpy as np

from roac.checker.certificate import Prior
from roac.compiler.scaling import box
from roac.compiler.sos.bases import monomial_basis
from roac.compiler.sos.polynomial import Poly, monomial_values
from roac.compiler.sos.sdp import Floats
from roac.data.observations import Observations
from roac.dsl.model.system import Model, Unknown
from roac.regression.hyperparameters import unit_kernel

DEFAULT_MEAN_DEGREE = 3
INDUCING_POINTS = 300
BLOCK = 4096
HELD_OUT = 5  # one measurement in this many
MOST_HELD_OUT = 5000
ROOT_BETA = 2.0


class PaperProcess:
    """The variance uses fixed inducing points, so an episode costs the same however late it is."""

    def __init__(self, model: Model, unknown: Unknown, prior: Prior, centre: Floats) -> None:
        from scipy.stats import qmc

        self.prior, self.columns = prior, model.columns_of(unknown)
        self.centre, size = centre[self.columns], len(self.columns)
        self.scales = np.array(prior.lengthscales, dtype=float)
        self.noise = float(prior.noise)
        self.kernel = float(prior.variance) * unit_kernel(unknown, size)
        low, high = (side[self.columns] for side in box(model))
        spread = qmc.scale(qmc.Halton(size, rng=0).random(INDUCING_POINTS), low, high)
        self._inducing = (spread - self.centre) / self.scales
        values, vectors = np.linalg.eigh(self.kernel(self._inducing))
        kept = values > 1e-11 * values[-1]
        self._whitening = vectors[:, kept] / np.sqrt(values[kept])
        self._precision = np.eye(kept.sum())
        self._covariance: np.ndarray = self._precision.copy()

        self.basis = monomial_basis(
            size, range(size), 1, unknown.mean_degree or DEFAULT_MEAN_DEGREE
        )
        # Each weight's prior variance is its term's in the RBF kernel's Taylor series.
        factorials = [math.prod(map(math.factorial, powers)) for powers in self.basis.tolist()]
        self._normal = np.diag(factorials) / float(prior.variance)
        self._pull = np.zeros(len(self.basis))
        self.weights: np.ndarray = np.zeros(len(self.basis))
        self._held_out = Observations.joined([], len(centre))
        self.count = 0

    def _scaled(self, states: Floats) -> Floats:
        return (states[:, self.columns] - self.centre) / self.scales

    def _features(self, t: Floats) -> Floats:
        return self.kernel(t, self._inducing) @ self._whitening

    def add(self, data: Observations) -> None:
        held = np.arange(len(data)) % max(HELD_OUT, len(data) // MOST_HELD_OUT) == HELD_OUT // 2
        parts = [self._held_out, data[held]]
        self._held_out = Observations.joined(parts, data.states.shape[1])[-MOST_HELD_OUT:]
        self.count, data = self.count + len(data), data[~held]
        for part in (data[block] for block in data.blocks(BLOCK)):
            nodes = part.nodes
            t, weights = self._scaled(nodes.states), nodes.weights / self.noise
            features = nodes.summed(weights, self._features(t))
            powers = nodes.summed(weights, monomial_values(self.basis, t))
            self._precision += features.T @ features
            self._normal += powers.T @ powers
            self._pull += part.values @ powers / self.noise
        self._covariance = np.linalg.inv(self._precision)
        self.weights = np.linalg.solve(self._normal, self._pull)

    @property
    def mean_in_offsets(self) -> Poly:
        """The mean as a polynomial in the inputs less their values at the equilibrium."""
        return Poly.of(self.basis, self.weights).stretched(1 / self.scales)

    def mean(self, states: Floats) -> Floats:
        return monomial_values(self.basis, self._scaled(states)) @ self.weights

    def variance(self, states: Floats) -> Floats:
        t = self._scaled(states)
        features = self._features(t)
        explained = (features * (features - features @ self._covariance)).sum(axis=1)
        return np.maximum(self.kernel.diag(t) - explained, 0)

    def coverage(self) -> float:
        """The share of held-out measurements within sqrt(beta) standard deviations of the mean."""
        held = self._held_out
        if not len(held):
            return 0.0
        nodes, own = held.nodes, held.errors.noise if held.errors else 0.0
        spread = nodes.summed(np.abs(nodes.weights), np.sqrt(self.variance(nodes.states)))
        spread = np.hypot(spread, np.maximum(self.noise, own))
        errors = np.abs(held.values - nodes.summed(nodes.weights, self.mean(nodes.states)))
        return float(np.mean(errors <= ROOT_BETA * spread))
