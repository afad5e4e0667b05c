"""The ellipsoid that holds an unknown term's weights, at all times (see docs/guarantee.md)."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from operator import add

import numpy as np
from flint import arb, arb_mat

from roac.checker.balls import ball
from roac.checker.certificate import Monomial, Prior, Rejected, Statistics
from roac.checker.enclosure.kernels import Assumed, assumed, derivative_norm, feature_weight
from roac.checker.polynomials import monomials
from roac.dsl.model import Model, Unknown

RIDGE = 16  # times 1 / norm_bound^2; any choice that is made before the data are seen is valid
SUM_ACCURACY = 2e-12  # of each statistic, relative to its Cauchy-Schwarz bound
MAX_FEATURES = 500


def risk_of_each_unknown(model: Model) -> Fraction:
    """With sensors there are three events: the other two bound the sizes of the errors."""
    return (1 - model.learn.confidence) / len(model.unknowns) / (3 if model.sensors else 1)


@dataclass(frozen=True)
class Ellipsoid:
    """The weights of `features`, which have these `sizes`, are within `radius` of `centre`.

    The distance is in the norm of A, where `whitening` A `whitening`' = I + `error`, and `error`
    has a Frobenius norm of at most `skew`.
    """

    features: list[Monomial]
    sizes: list[arb]
    centre: list[arb]
    whitening: arb_mat
    error: arb_mat
    skew: arb
    radius: arb

    def solve(self, columns: arb_mat) -> arb_mat:
        return _solve(self.whitening, self.error, self.skew, columns)


@lru_cache(maxsize=8)
def ellipsoid(unknown: Unknown, prior: Prior, sums: Statistics, risk: Fraction) -> Ellipsoid:
    """Ridge regression on the kernel's Taylor features, with all its errors put in the radius."""
    given, features = assumed(unknown, prior), _features(unknown, sums)
    sizes = [(given.variance * ball(feature_weight(unknown, a))).sqrt() for a in features]
    scaled = [size / given.noise for size in sizes]
    rows = zip(scaled, _products(sums, features), strict=True)
    gram = arb_mat([[s * t * p for t, p in zip(scaled, row, strict=True)] for s, row in rows])
    _require_possible(unknown, given, sums, gram.trace())
    count, ridge = len(features), RIDGE / given.norm_bound**2
    whitening, error, skew = _whiten(gram + arb_mat(count, count, ridge))
    pulls = [[s * p / given.noise] for s, p in zip(scaled, sums.projections, strict=True)]
    centre = _solve(whitening, error, skew, arb_mat(pulls)).entries()
    # log det (I + E) <= trace E.
    log_determinant = error.trace() - 2 * sum((whitening[k, k].log() for k in range(count)), arb(0))

    # The sums were rounded: A is off by at most a share `drift` of the true one.
    drift = SUM_ACCURACY * gram.trace() / ridge
    weights = sum((weight.abs_upper() ** 2 for weight in centre), arb(0)).sqrt()
    rounding = SUM_ACCURACY * (gram.trace() * sums.energy / ridge).sqrt() / given.noise
    rounding += drift * ridge.sqrt() * weights
    unseen = given.variance * sums.tail / given.noise**2  # the features beyond `sums.degree`
    information = log_determinant - count * (ridge * (1 - drift)).log() + unseen / ridge
    radius = _radius(given, sums, information, risk) + given.norm_bound * unseen.sqrt() + rounding
    radius *= (1 + drift).sqrt()
    if not radius.is_finite():
        raise Rejected(f"the statistics of '{unknown.name}' give no finite bound")
    return Ellipsoid(features, sizes, centre, whitening, error, skew, radius.upper())


def _radius(given: Assumed, sums: Statistics, information: arb, risk: Fraction) -> arb:
    """In the full feature space, with what the bias and the errors in the rows add."""
    surprise, added = sums.selection - ball(risk).log(), arb(sums.bias).sqrt() / given.noise
    if sums.jitter:
        squares = 2 * arb(2).log() * sums.power + 4 * surprise
        tilt = sums.jitter / given.noise * given.norm_bound * (squares / RIDGE).sqrt()
        information = (abs(information).upper().sqrt() + tilt) ** 2
        added += tilt * arb(RIDGE).sqrt() + tilt.min(1) * (squares + RIDGE).sqrt()
    return (information + 2 * surprise + RIDGE).sqrt() + added


def centring_error(
    unknown: Unknown, given: Assumed, sums: Statistics, equilibrium: list[arb]
) -> arb:
    """What the radius gains because the sums were centred on a rounded equilibrium."""
    places = zip(sums.centre, equilibrium, given.lengthscales, strict=True)
    shift = sum((((x - centre) / scale).abs_upper() for centre, x, scale in places), arb(0))
    slope = derivative_norm(unknown, given, 1, abs(arb(sums.reach)) + shift)
    # Doubled, because it too grows by sqrt(1 + drift), and the drift is below 1.
    return 2 * given.norm_bound * arb(sums.count).sqrt() / given.noise * slope * shift


def _features(unknown: Unknown, sums: Statistics) -> list[Monomial]:
    whole = unknown.kernel.family == "rbf" or sums.degree == unknown.kernel.degree
    if not whole or len(sums.projections) >= MAX_FEATURES:
        raise Rejected(f"the degrees for '{unknown.name}' are out of range")
    if len(sums.centre) != len(unknown.inputs):
        raise Rejected(f"the statistics of '{unknown.name}' are for another number of inputs")
    if sums.has_constant == unknown.vanishes:
        raise Rejected(f"the statistics of '{unknown.name}' differ on whether it vanishes")
    return monomials(len(unknown.inputs), int(unknown.vanishes), sums.degree)


def _products(sums: Statistics, features: list[Monomial]) -> list[list[float]]:
    each = range(len(features))
    if sums.gram:
        return [[sums.gram[max(i, j)][min(i, j)] for j in each] for i in each]
    wanted = monomials(len(sums.centre), 2 * sum(features[0]), 2 * sums.degree)
    moments = dict(zip(wanted, sums.moments, strict=True))
    return [[moments[tuple(map(add, a, b))] for b in features] for a in features]


def _require_possible(unknown: Unknown, given: Assumed, sums: Statistics, trace: arb) -> None:
    """The sums are trusted, but not when no measurements at all could have given them."""
    too_many = unknown.kernel.family == "rbf" and (
        trace * given.noise**2 > 1.001 * given.variance * sums.count
    )
    totals = sums.count, sums.energy, sums.tail, sums.reach
    if (
        too_many
        or trace < 0
        or min(*totals, sums.bias, sums.jitter, sums.power, sums.selection) < 0
    ):
        raise Rejected(f"the statistics of '{unknown.name}' are not sums over measurements")


def _whiten(matrix: arb_mat) -> tuple[arb_mat, arb_mat, arb]:
    """A triangular R, and E = R A R' - I with its norm. Floating point only suggests R."""
    order = matrix.nrows()
    try:
        rough = np.linalg.cholesky(np.array(matrix.mid().tolist(), dtype=float))
        whitening = arb_mat(np.tril(np.linalg.inv(rough)).tolist())
    except (np.linalg.LinAlgError, OverflowError):
        raise Rejected("the statistics are not sums of squares") from None
    error = whitening * matrix * whitening.transpose() - arb_mat(order, order, 1)
    skew = sum((entry * entry for entry in error.entries()), arb(0)).abs_upper().sqrt().upper()
    if not skew < 0.5:
        raise Rejected("the statistics are too ill-conditioned to use")
    return whitening, error, skew


def _solve(whitening: arb_mat, error: arb_mat, skew: arb, columns: arb_mat) -> arb_mat:
    """Encloses A^-1 `columns`, as (I + E)^-1 is within |E|^2 / (1 - |E|) of I - E."""
    order = whitening.nrows()
    slack = arb_mat(order, order, [arb(0, (2 * skew * skew).upper())] * order**2)
    inverse = arb_mat(order, order, 1) - error + slack
    return whitening.transpose() * (inverse * (whitening * columns))
