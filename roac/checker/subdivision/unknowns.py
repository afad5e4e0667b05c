"""Unknown terms on boxes, with all their features (see "The band" in docs/guarantee.md)."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from itertools import combinations_with_replacement

import numpy as np
from flint import arb

from roac.checker.certificate import Certificate, Layer, Prior, Rejected, Statistics
from roac.checker.effort import spend
from roac.checker.enclosure.confidence import centring_error, risk_of_each_unknown
from roac.checker.enclosure.ellipsoids import ROUNDING, fitted, narrowed
from roac.checker.enclosure.equilibrium import enclose_equilibrium
from roac.checker.enclosure.kernels import assumed, derivative_norm
from roac.checker.subdivision import series
from roac.checker.subdivision.features import FeatureSums
from roac.checker.subdivision.taylor import Floats, Taylor, as_float, upwards
from roac.dsl.model.system import Model, Unknown

Term = Callable[[Mapping[str, Taylor]], Taylor]


def enclose_unknown(
    model: Model, unknown: Unknown, certificate: Certificate, layer: Layer
) -> tuple[Term, int]:
    """The term at Taylor models of the states, and the work that this takes for each box."""
    prior, sums = certificate.priors.get(unknown.name), layer.learned.get(unknown.name)
    if prior is None or sums is None:
        raise Rejected(f"a layer has no settings or no statistics for '{unknown.name}'")
    origin = [arb(x) for x in prior.origin]
    if not certificate.settles:
        balls = enclose_equilibrium(model, certificate.equilibrium)
        origin = [balls[k] for k in model.columns_of(unknown)]
    if len(origin) != len(unknown.inputs):
        raise Rejected(f"the origin of '{unknown.name}' must have a value for each input")
    spend(len(sums.projections) ** 3)
    band = Band(unknown, prior, sums, origin, risk_of_each_unknown(model))
    return band, band.cost


def _above(value: arb) -> float:
    return sum(as_float(value.upper()))


def _farthest(vectors: Floats, reaches: Floats) -> Floats:
    """Bounds |a + the sum of s_k b_k| for |s_k| <= `reaches`; `vectors` are a and each b_k."""
    lengths = np.sqrt(np.einsum("kfb,kfb->kb", vectors, vectors))
    along = np.abs(np.einsum("fb,kfb->kb", vectors[0], vectors[1:]))
    moved = (reaches * lengths[1:]).sum(axis=0)
    return np.asarray(np.sqrt(lengths[0] ** 2 + 2 * (reaches * along).sum(axis=0) + moved**2))


class Band:
    """The fit's Taylor model of order two, widened by all that the true term may differ from it."""

    def __init__(
        self,
        unknown: Unknown,
        prior: Prior,
        sums: Statistics,
        origin: Sequence[arb],
        risk: Fraction,
    ) -> None:
        given, fit = assumed(unknown, prior), fitted(unknown, prior, sums, risk)
        fit = narrowed(fit, given, centring_error(unknown, given, sums, origin))
        self.unknown, self.degree, inputs = unknown, sums.degree, range(len(origin))
        self.origin = [as_float(-x) for x in origin]
        self.units = [as_float(1 / scale) for scale in given.lengthscales]
        self.features = table = FeatureSums(fit.features, unknown.kernel.family == "rbf")

        value = table.combinations((fit.centre * fit.sizes)[None])
        slopes = [table.derivative(value, k) for k in inputs]
        self.pairs = list(combinations_with_replacement(inputs, 2))
        bends = [table.derivative(slopes[i], j) / (1 + (i == j)) for i, j in self.pairs]
        self.mean = np.concatenate([value, *slopes, *bends], axis=1)
        spread = table.combinations(fit.radius * fit.whitening * fit.sizes)
        spreads = [spread, *(table.derivative(spread, k) for k in inputs)]
        self.spreads = np.array([each[0] for each in spreads])
        self.spread_sizes = np.array([each[1].sum(axis=0) for each in spreads])
        self.cost = self.spreads.size // 40 + 4 * len(table.basis) * len(origin) + 400

        norm = arb(float(np.sqrt((fit.centre**2).sum()))) * (1 + ROUNDING)
        self.largest = _above(given.norm_bound * given.variance.sqrt())
        self.given, self.fit_norm = given, norm

    def __call__(self, scope: Mapping[str, Taylor]) -> Taylor:
        places = zip(self.unknown.inputs, self.origin, self.units, strict=True)
        t = [scope[name].shifted(*origin).scaled(*unit) for name, origin, unit in places]
        steps, reaches = [x.deviation() for x in t], np.array([x.spread for x in t])
        squares = upwards(np.sum([x.size * x.size for x in t], axis=0))
        table, errors = self.features.at(np.array([x.centre for x in t]))

        values, slips = self.mean[0] @ table, self.mean[1] @ errors
        products = [*steps, *(steps[i] * steps[j] for i, j in self.pairs)]
        model = Taylor.constant(t[0].variables, values[0], upwards(slips[0]))
        for product, value, slip in zip(products, values[1:], slips[1:], strict=True):
            model += product.scaled(value, upwards(slip))

        spreads = self.spreads @ table
        slips = self.spread_sizes @ errors
        bound = _farthest(spreads, reaches) + slips[0] + (reaches * slips[1:]).sum(axis=0)
        bound += self._remainder(reaches, squares)
        if not self.features.is_rbf:
            return model.shifted(0.0, bound * (1 + ROUNDING))
        model = model.shifted(0.0, (bound + self.largest * self._tail(squares)) * (1 + ROUNDING))
        return self._within_norm(model, squares)

    def _remainder(self, reaches: Floats, squares: Floats) -> Floats:
        """Of the error beyond its slopes, and of the fit beyond its curvatures."""
        reach = np.sqrt((reaches * reaches).sum(axis=0))
        farthest = arb(float(squares.max(initial=0))).sqrt()
        second, third = (derivative_norm(self.unknown, self.given, k, farthest) for k in (2, 3))
        of_error = _above(second * (self.given.norm_bound + self.fit_norm) / 2)
        return np.asarray(reach * reach * (of_error + reach * _above(third * self.fit_norm / 6)))

    def _tail(self, squares: Floats) -> Floats:
        """The root of P(Poisson(z) > D), whose terms fall at least as a geometric series."""
        z = np.clip(squares, 1e-3, self.degree + 1)
        term = series.exp(-z) * (1 + 100 * series.ERROR)
        for k in range(1, self.degree + 2):
            term = term * z / k
        tail = np.minimum(term / (1 - z / (self.degree + 2)), 1)
        return np.where(squares <= self.degree + 1, np.sqrt(tail), 1.0)

    def _within_norm(self, model: Taylor, squares: Floats) -> Taylor:
        """Where the data say little, the norm bound alone may say more."""
        share = 1 - series.exp(-np.minimum(squares, 40)) * self.unknown.vanishes + 64 * series.ERROR
        most = upwards(self.largest * np.sqrt(share))
        low, high = np.fmax(model.lower(), -most), np.fmin(model.upper(), most)
        half = upwards(np.abs(high - low) / 2 + ROUNDING * most)
        flat = Taylor.constant(model.variables, (low + high) / 2, half)
        return model.where(~(model.radius < half), flat)
