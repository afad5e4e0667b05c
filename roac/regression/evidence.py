"""Sufficient statistics of an unknown term, and whether they contradict what is assumed of it."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from roac.checker.certificate import Prior, Statistics
from roac.checker.enclosure.learned import MAX_FEATURES, RIDGE, assumed, feature_weight
from roac.compiler.sos.bases import monomial_basis, products
from roac.compiler.sos.polynomial import keys, monomial_values
from roac.compiler.sos.sdp import Floats
from roac.data.observations import Observations
from roac.dsl.expressions import Number
from roac.dsl.model import Model, Unknown

FEATURES, HIGHEST_DEGREE = 290, 36
BLOCK = 4096  # rows summed at once; with it, the sums meet the accuracy that the checker allows for
UNSEEN_PER_ROW = 1e-4  # what the features' tail may add to the squared radius
FALSE_ALARM = 1e-4
RIDGES = 10.0 ** -np.arange(8)


class Evidence:
    """Takes measurements in time proportional to their number, and in constant memory."""

    def __init__(self, model: Model, unknown: Unknown, prior: Prior, centre: Floats) -> None:
        self.unknown, self.prior = unknown, prior
        self.columns = model.columns_of(unknown)
        size, self.is_rbf = len(self.columns), unknown.kernel.family == "rbf"
        degrees = (d for d in range(HIGHEST_DEGREE, 1, -1) if math.comb(size + d, d) <= FEATURES)
        self.degree = next(degrees, 1) if self.is_rbf else unknown.kernel.degree
        if math.comb(size + self.degree, size) > MAX_FEATURES:
            raise model.source.error(
                f"this kernel has more than {MAX_FEATURES} features",
                unknown.kernel.span,
                "lower its degree",
            )
        # Without a norm bound there is no proof, but the data can still suggest one.
        given = assumed(
            replace(unknown, norm_bound=unknown.norm_bound or Number(Fraction(1))), prior
        )
        self.noise, self.norm_bound = float(given.noise), float(given.norm_bound)
        self.variance = float(given.variance)
        self.scales = np.array([float(scale) for scale in given.lengthscales])
        self.centre = centre[self.columns]
        self.features = monomial_basis(size, range(size), 1, self.degree)
        weights = [float(feature_weight(unknown, tuple(a))) for a in self.features.tolist()]
        self.sizes = np.sqrt(self.variance * np.array(weights))
        self.gram = np.zeros((len(self.features),) * 2)
        self.projections = np.zeros(len(self.features))
        self.count = self.too_far = 0
        self.energy = self.tail = self.reach = 0.0

    def add(self, data: Observations) -> None:
        from scipy.special import gammainc

        for start in range(0, len(data), BLOCK):
            part = data[start : start + BLOCK]
            t = (part.states[:, self.columns] - self.centre) / self.scales
            squares = (t * t).sum(axis=1)
            tails = gammainc(self.degree + 1, squares) * self.is_rbf
            near = tails * self.variance * (self.norm_bound / self.noise) ** 2 <= UNSEEN_PER_ROW
            self.too_far += int((~near).sum())
            part, t, squares = part[near], t[near], squares[near]
            rows = monomial_values(self.features, t)
            rows *= (part.weights * np.exp(-squares / 2 * self.is_rbf))[:, None]
            self.gram += rows.T @ rows
            self.projections += part.values @ rows
            self.count += len(part)
            self.energy += float(part.values @ part.values)
            self.tail += 1.001 * float(tails[near] @ part.weights**2)
            self.reach = max(self.reach, 1.001 * math.sqrt(squares.max(initial=0)))

    def statistics(self) -> Statistics:
        size = len(self.columns)
        found = keys(products(self.features, self.features)).tolist()
        moments = dict(zip(found, self.gram.ravel().tolist(), strict=True))
        wanted = keys(monomial_basis(size, range(size), 2, 2 * self.degree)).tolist()
        return Statistics(
            tuple(self.centre.tolist()),
            self.degree,
            self.count,
            tuple(moments[key] for key in wanted),
            tuple(self.projections.tolist()),
            self.energy,
            self.tail,
            self.reach,
        )

    def _spectrum(self) -> tuple[Floats, Floats]:
        """The regression in its principal axes, in units of the noise."""
        scaled = self.sizes / self.noise
        values, vectors = np.linalg.eigh(self.gram * np.outer(scaled, scaled))
        kept = values > 1e-14 * values[-1]
        return values[kept], (self.projections * scaled / self.noise) @ vectors[:, kept]

    def _ridge_fits(self, ridges: Floats) -> tuple[Floats, Floats, Floats]:
        """For each ridge: the squared residuals, the fit's norm, and log det(I + K / ridge)."""
        values, pulls = self._spectrum()
        weights = pulls / (values + ridges[:, None])
        misfit = self.energy / self.noise**2 - (weights * (2 * pulls - values * weights)).sum(
            axis=1
        )
        information = np.log1p(values / ridges[:, None]).sum(axis=1)
        return np.maximum(misfit, 0), np.linalg.norm(weights, axis=1), information

    def suggested_norm(self) -> float:
        """Twice the norm of the fit that the data favour. They can bound it only from below."""
        ridges = np.geomspace(1e-12, 1e8, 200)
        misfit, norms, information = self._ridge_fits(ridges)
        best = np.argmin(misfit + ridges * norms**2 + information)
        return float(f"{2 * max(norms[best], ridges[best] ** -0.5):.2g}")

    def contradiction(self) -> str | None:
        """Why the data cannot have come from the stated noise and norm, if they cannot."""
        if not self.count:
            return None
        name, surprise = self.unknown.name, math.log(len(RIDGES) / FALSE_ALARM)
        unseen = self.norm_bound * math.sqrt(self.variance * self.tail) / self.noise
        ridges = RIDGE / self.norm_bound**2 * RIDGES
        misfit, norms, information = self._ridge_fits(ridges)
        # The tail bound of Hsu, Kakade and Zhang on a sum of sub-Gaussian squares.
        most_noise = self.count + 2 * math.sqrt(self.count * surprise) + 2 * surprise
        # Without a ridge, so that a norm_bound which is far too small is not blamed on the noise.
        closest = self._ridge_fits(np.zeros(1))[0][0]
        if math.sqrt(closest) - unseen > math.sqrt(most_noise):
            seen = self.noise * math.sqrt(closest / self.count)
            return (
                f"the data contradict the noise of '{name}', {self.noise:.3g}: the best fit leaves "
                f"errors of {seen:.3g}; raise `noise`, or check that the term depends on its "
                "inputs alone and is zero at the equilibrium"
            )
        # No more than this is left by the true term, by the martingale behind the error bound.
        most_misfit = min(
            most_noise, (misfit + ridges * norms**2 + information).min() + 2 * surprise
        )
        path, path_norms, _ = self._ridge_fits(ridges[0] * np.geomspace(1e-8, 1e14, 2000))
        least_misfit = path[path_norms > self.norm_bound].max(initial=0)
        if math.sqrt(least_misfit) - unseen > math.sqrt(most_misfit):
            return (
                f"the data contradict the norm_bound of '{name}', {self.norm_bound:.3g}: no term "
                f"that small fits them within the noise; they suggest norm_bound = "
                f"{self.suggested_norm():g}"
            )
        return None
