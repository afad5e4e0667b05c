"""Pass 4, for proofs: an unknown term's polynomial mean, and the envelope of its error."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction
from functools import lru_cache

import numpy as np

from roac.checker.certificate import Learned, Monomial, Prior, Statistics
from roac.checker.enclosure.confidence import products_of, risk_of_each_unknown
from roac.checker.enclosure.ellipsoids import fitted, narrowed
from roac.checker.enclosure.kernels import assumed
from roac.checker.enclosure.learned import taylor_part, truncation_bound
from roac.checker.polynomials import monomials
from roac.compiler.bands import Band
from roac.compiler.sos.bases import monomial_basis, products
from roac.compiler.sos.polynomial import Poly, exponent_table, monomial_values
from roac.compiler.sos.rounding import decimal, exact_terms
from roac.compiler.sos.sdp import Floats
from roac.dsl.model.system import Model, Unknown

# The envelope has degree 2k + 2, so more inputs afford a lower Taylor degree k.
TAYLOR_DEGREES = {1: 12, 2: 8, 3: 5, 4: 3}
# By the number of states: the degree of the mean, where the model leaves it open.
MEAN_DEGREES = {1: 7, 2: 5}
BOUND_DEGREES = {1: 10, 2: 8, 3: 6}
SLIGHT = 0.03  # an error that is this share of another is not worth a higher degree


@lru_cache(maxsize=8)
def _taylor_parts(unknown: Unknown, basis: tuple[Monomial, ...]) -> Floats:
    return np.array([[float(taylor_part(unknown, a, b)) for b in basis] for a in basis])


class LearnedTerm:
    """What the data say of an unknown term. Points are states, one in each row.

    `mean` and `error_bound` are those of its polynomial envelope. Its `band` holds further out.
    """

    def __init__(self, model: Model, unknown: Unknown, prior: Prior, sums: Statistics) -> None:
        self.unknown, self.prior, self.statistics = unknown, prior, sums
        self.columns = [model.state_names.index(name) for name in unknown.inputs]
        self.degree = min(sums.degree, TAYLOR_DEGREES.get(len(unknown.inputs), 2))
        if unknown.kernel.family == "polynomial":
            self.degree = unknown.kernel.degree
        self.mean_degree = unknown.mean_degree or MEAN_DEGREES.get(len(model.states), 3)
        self.bound_degree = min(2 * self.degree + 2, BOUND_DEGREES.get(len(model.states), 4))
        given = assumed(unknown, prior)
        fit = fitted(unknown, prior, sums, risk_of_each_unknown(model))
        self.band = Band(unknown, given, sums, narrowed(fit, given), self.columns)
        self.lengthscales, self.radius = self.band.scales, fit.radius
        self._fit, self._given = fit, given
        self._mean, self._variance, self._truncation = self._expansion(self.degree)

    def _expansion(self, degree: int) -> tuple[Poly, Poly, float]:
        """The Taylor polynomial's mean and variance, and the factor of its remainder."""
        fit = self._fit
        low = [a for a in fit.features if sum(a) <= degree]
        basis, count = exponent_table(low, len(self.columns)), len(low)
        change = _taylor_parts(self.unknown, tuple(low)) * fit.sizes[:count]
        spreads = fit.whitening[:, :count] @ change.T
        return (
            Poly.of(basis, change @ fit.centre[:count]),
            Poly.of(products(basis, basis), (spreads.T @ spreads).ravel()),
            float(truncation_bound(self.unknown, self._given, degree)),
        )

    def _scaled(self, points: Floats) -> Floats:
        return (points[:, self.columns] - self.statistics.centre) / self.lengthscales

    @property
    def mean_in_offsets(self) -> Poly:
        """The mean as a polynomial in the inputs less their values at the equilibrium."""
        return self._mean.stretched(1 / self.lengthscales)

    def mean(self, points: Floats) -> Floats:
        return self._mean(self._scaled(points))

    def spread(self, points: Floats) -> Floats:
        """The part of the error bound that more data would shrink."""
        return self.radius * np.sqrt(np.maximum(self._variance(self._scaled(points)), 0))

    def truncation(self, points: Floats) -> Floats:
        """The part of the error bound that grows with distance, whatever the data."""
        return self._truncation * np.linalg.norm(self._scaled(points), axis=1) ** (self.degree + 1)

    def error_bound(self, points: Floats) -> Floats:
        return self.spread(points) + self.truncation(points)

    def claim(self, points: Floats) -> Learned:
        """A mean of the asked degree, and an envelope that is tightest around `points`."""
        t, spread = self._scaled(points), self.spread(points)
        distance, degree = np.linalg.norm(t, axis=1) + 1e-300, self.degree
        # Near the equilibrium a lower degree loses nothing, and makes a far shorter proof.
        while self.unknown.kernel.family == "rbf" and degree > 2:
            cut = float(truncation_bound(self.unknown, self._given, degree - 1)) * distance**degree
            if (cut > SLIGHT * spread).any():
                break
            degree -= 1
        full, _, truncation = self._expansion(degree)
        mean = full
        if self.mean_degree < degree:
            inputs = range(len(self.columns))
            basis = monomial_basis(len(inputs), inputs, 1, self.mean_degree)
            design = monomial_values(basis, t) / distance[:, None]
            mean = Poly.of(basis, np.linalg.lstsq(design, mean(t) / distance)[0])
        parts = [spread, np.abs(full(t) - mean(t)), truncation * distance ** (degree + 1)]
        sizes = np.array([np.sqrt(np.mean(part**2)) for part in parts])
        weights = np.maximum(sizes / sizes.sum(), 0.01)
        shares = tuple(Fraction(int(1000 * w / weights.sum()), 1000) for w in weights)
        terms = exact_terms(mean, 10)
        return Learned(self._shortened(degree), degree, terms, shares, decimal(sizes.sum(), 2))

    def _shortened(self, least: int) -> Statistics:
        """Without the features that the data hardly touch, whose trace joins the tail."""
        sums, fit, given = self.statistics, self._fit, self._given
        if self.unknown.kernel.family != "rbf":
            return sums
        squares = np.diag(products_of(sums, fit.features)) * fit.sizes**2 / float(given.variance)
        orders = np.sum(fit.features, axis=1)
        allowed = float((SLIGHT * given.noise / given.norm_bound) ** 2 / given.variance)
        degree = next(
            d for d in range(least, sums.degree + 1) if squares[orders > d].sum() <= allowed
        )
        count, inputs = int((orders <= degree).sum()), len(self.columns)
        return replace(
            sums,
            degree=degree,
            moments=sums.moments[: len(monomials(inputs, 2 * orders[0], 2 * degree))],
            projections=sums.projections[:count],
            gram=sums.gram[:count],
            tail=sums.tail + 1.001 * float(squares[orders > degree].sum()),
        )
