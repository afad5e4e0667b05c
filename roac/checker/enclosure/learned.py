"""Derives an unknown term's polynomial envelope from its statistics (see docs/guarantee.md)."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from operator import add

import numpy as np
from flint import arb, arb_mat

from roac.checker.balls import ball, enclose
from roac.checker.certificate import Learned, Monomial, Prior, Rejected, Statistics
from roac.checker.effort import spend
from roac.checker.polynomials import BallPolynomial, Ring, monomials
from roac.dsl.expressions import Expr
from roac.dsl.model import Unknown

# The bound holds for any choice of these two that is made before the data are seen.
RIDGE = 16  # times 1 / norm_bound^2
NOISE_FLOOR = Fraction(3, 10_000)  # times the largest value that the term can take
SUM_ACCURACY = 2e-12  # of each statistic, relative to its Cauchy-Schwarz bound
MAX_FEATURES = 500


@dataclass(frozen=True)
class Assumed:
    """What is assumed of an unknown term: the model's settings, or else the certificate's."""

    variance: arb
    lengthscales: tuple[arb, ...]
    noise: arb
    norm_bound: arb


def assumed(unknown: Unknown, prior: Prior) -> Assumed:
    def chosen(written: Expr | None, fitted: Fraction) -> arb:
        return ball(fitted) if written is None else enclose(written)

    if unknown.norm_bound is None or unknown.kernel.family not in ("rbf", "polynomial"):
        raise Rejected(f"'{unknown.name}' needs a norm_bound and an rbf or polynomial kernel")
    variance = chosen(unknown.kernel.variance, prior.variance)
    noise, norm_bound = chosen(unknown.noise, prior.noise), enclose(unknown.norm_bound)
    scales = tuple(map(enclose, unknown.kernel.lengthscales)) or tuple(
        map(ball, prior.lengthscales)
    )
    if len(scales) != len(unknown.inputs) or not all(v > 0 for v in (variance, noise, *scales)):
        raise Rejected(f"the settings of '{unknown.name}' must be positive, one scale per input")
    noise = noise.max(ball(NOISE_FLOOR) * norm_bound * variance.sqrt())
    return Assumed(variance, scales, noise, norm_bound)


def feature_weight(unknown: Unknown, monomial: Monomial) -> Fraction:
    """The coefficient of t^a u^a in the kernel k(t, u), without its variance and Gaussians."""
    weight = Fraction(1, math.prod(map(math.factorial, monomial)))
    if unknown.kernel.family == "rbf":
        return weight
    degree, used = unknown.kernel.degree, sum(monomial)
    return weight * math.perm(degree, used) * unknown.kernel.offset ** (degree - used)


@dataclass(frozen=True)
class Posterior:
    """Where the term's Taylor polynomial p lies: |p - `mean`|^2 <= `radius`^2 `variance`."""

    mean: dict[Monomial, arb]
    variance: dict[Monomial, arb]
    radius: arb


@lru_cache(maxsize=64)
def posterior(
    unknown: Unknown, prior: Prior, sums: Statistics, degree: int, risk: Fraction
) -> Posterior:
    """Ridge regression on the kernel's Taylor features, with all its errors put in the radius."""
    given, inputs = assumed(unknown, prior), len(unknown.inputs)
    features = _features(unknown, sums, degree)
    moments = dict(zip(monomials(inputs, 2, 2 * sums.degree), sums.moments, strict=True))
    sizes = [(given.variance * ball(feature_weight(unknown, a))).sqrt() for a in features]
    scaled = [(a, size / given.noise) for a, size in zip(features, sizes, strict=True)]
    gram = arb_mat([[s * t * moments[tuple(map(add, a, b))] for b, t in scaled] for a, s in scaled])
    _require_possible(unknown, given, sums, gram.trace())
    count, ridge = len(features), RIDGE / given.norm_bound**2
    precision = gram + arb_mat(count, count, ridge)
    kept = range(math.comb(inputs + degree, inputs) - 1)
    columns = [
        [size * projection / given.noise] + [int(i == j) for j in kept]
        for i, ((_, size), projection) in enumerate(zip(scaled, sums.projections, strict=True))
    ]
    solved, log_determinant = _solve(precision, arb_mat(columns))

    # The sums were rounded: `precision` is off by at most a share `drift` of the true one.
    drift = SUM_ACCURACY * gram.trace() / ridge
    weights = sum((solved[i, 0].abs_upper() ** 2 for i in range(count)), arb(0)).sqrt()
    rounding = SUM_ACCURACY * (gram.trace() * sums.energy / ridge).sqrt() / given.noise
    rounding += drift * ridge.sqrt() * weights
    unseen = given.variance * sums.tail / given.noise**2  # the features beyond `sums.degree`
    information = log_determinant - count * (ridge * (1 - drift)).log() + unseen / ridge
    radius = (information - 2 * ball(risk).log() + RIDGE).sqrt()
    radius = (radius + given.norm_bound * unseen.sqrt() + rounding) * (1 + drift).sqrt()
    if not radius.is_finite():
        raise Rejected(f"the statistics of '{unknown.name}' give no finite bound")

    low = features[: len(kept)]
    change = arb_mat([[sizes[j] * _taylor_part(unknown, a, low[j]) for j in kept] for a in low])
    mean = change * arb_mat([[solved[i, 0]] for i in kept])
    spread = change * arb_mat([[solved[i, j + 1] for j in kept] for i in kept]) * change.transpose()
    variance: dict[Monomial, arb] = defaultdict(arb)
    for i, a in enumerate(low):
        for j, b in enumerate(low):
            variance[tuple(map(add, a, b))] += spread[i, j]
    return Posterior({a: mean[i, 0] for i, a in enumerate(low)}, dict(variance), radius.upper())


def _require_possible(unknown: Unknown, given: Assumed, sums: Statistics, trace: arb) -> None:
    """The sums are trusted, but not when no measurements at all could have given them."""
    too_many = unknown.kernel.family == "rbf" and (
        trace * given.noise**2 > 1.001 * given.variance * sums.count
    )
    if too_many or trace < 0 or min(sums.count, sums.energy, sums.tail, sums.reach) < 0:
        raise Rejected(f"the statistics of '{unknown.name}' are not sums over measurements")


def _solve(matrix: arb_mat, columns: arb_mat) -> tuple[arb_mat, arb]:
    """Encloses A^-1 `columns`, and bounds log det A from above, for a symmetric A.

    Floating point suggests a triangular R with R A R' = I + E for a tiny E, and is not trusted.
    """
    order = matrix.nrows()
    try:
        rough = np.linalg.cholesky(np.array(matrix.mid().tolist(), dtype=float))
        whitening = arb_mat(np.tril(np.linalg.inv(rough)).tolist())
    except (np.linalg.LinAlgError, OverflowError):
        raise Rejected("the statistics are not sums of squares") from None
    identity = arb_mat(order, order, 1)
    error = whitening * matrix * whitening.transpose() - identity
    square = sum((entry * entry for entry in error.entries()), arb(0)).abs_upper()
    if not square < 0.25:
        raise Rejected("the statistics are too ill-conditioned to use")
    # (I + E)^-1 is within |E|^2 / (1 - |E|) of I - E, and log det (I + E) <= trace E.
    inverse = identity - error + arb_mat(order, order, [arb(0, 2 * square)] * order**2)
    scaling = sum((whitening[k, k].log() for k in range(order)), arb(0))
    return whitening.transpose() * (inverse * (whitening * columns)), error.trace() - 2 * scaling


def _features(unknown: Unknown, sums: Statistics, degree: int) -> list[Monomial]:
    inputs, top = len(unknown.inputs), sums.degree
    whole = unknown.kernel.family == "rbf" or degree == top == unknown.kernel.degree
    if not (whole and 1 <= degree <= top and len(sums.projections) < MAX_FEATURES):
        raise Rejected(f"the degrees for '{unknown.name}' are out of range")
    if len(sums.centre) != inputs:
        raise Rejected(f"the statistics of '{unknown.name}' are for another number of inputs")
    return monomials(inputs, 1, top)


def _taylor_part(unknown: Unknown, monomial: Monomial, feature: Monomial) -> arb:
    """The coefficient of `monomial` in t^feature, times exp(-|t|^2 / 2) for the RBF kernel."""
    gaps = [a - b for a, b in zip(monomial, feature, strict=True)]
    if unknown.kernel.family != "rbf" or any(gap < 0 or gap % 2 for gap in gaps):
        return arb(int(not any(gaps)))
    return ball(math.prod(Fraction(-1, 2) ** (g // 2) / math.factorial(g // 2) for g in gaps))


def truncation_bound(unknown: Unknown, given: Assumed, degree: int) -> arb:
    """The term is within this times |t|^(degree + 1) of its Taylor polynomial, everywhere."""
    if unknown.kernel.family != "rbf":
        return arb(0)
    derivative_norm = (given.variance * math.prod(range(1, 2 * degree + 2, 2))).sqrt()
    return given.norm_bound * derivative_norm / math.factorial(degree + 1)


def envelope(
    unknown: Unknown,
    prior: Prior,
    claim: Learned,
    risk: Fraction,
    offsets: Sequence[BallPolynomial],
    equilibrium: Sequence[arb],
) -> tuple[BallPolynomial, BallPolynomial]:
    """Polynomials m and E with (d - m)^2 <= E, except with probability `risk`.

    `offsets` are the term's inputs less their values `equilibrium`.
    """
    given, ring, degree = assumed(unknown, prior), offsets[0].ring, claim.taylor_degree
    spend(2 * len(claim.statistics.projections) ** 3)
    fit = posterior(unknown, prior, claim.statistics, degree, risk)
    if len(claim.shares) != 3 or min(claim.shares) <= 0 or sum(claim.shares) > 1:
        raise Rejected(f"'{unknown.name}' needs three positive shares that sum to at most 1")
    Ring(len(offsets)).require_monomials(term.monomial for term in claim.mean)
    t = [x * ring.constant(1 / scale) for x, scale in zip(offsets, given.lengthscales, strict=True)]
    mean = ring.compose({term.monomial: term.coefficient for term in claim.mean}, t)
    # Doubled, because it too grows by sqrt(1 + drift), and the drift is below 1.
    radius = fit.radius + 2 * _centring_error(unknown, given, claim.statistics, equilibrium)
    distance = sum((x * x for x in t), ring.constant(0))
    squares = (
        ring.compose(fit.variance, t) * ring.constant(radius.upper() ** 2),
        (ring.compose(fit.mean, t) - mean) ** 2,
        distance ** (degree + 1) * ring.constant(truncation_bound(unknown, given, degree) ** 2),
    )
    # By Cauchy-Schwarz, (a + b + c)^2 <= a^2/p + b^2/q + c^2/r when p + q + r <= 1.
    parts = (square * (1 / share) for square, share in zip(squares, claim.shares, strict=True))
    return mean, sum(parts, ring.constant(0))


def _centring_error(
    unknown: Unknown, given: Assumed, sums: Statistics, equilibrium: Sequence[arb]
) -> arb:
    """What the radius gains because the sums were centred on a rounded equilibrium."""
    places = zip(sums.centre, equilibrium, given.lengthscales, strict=True)
    shift = sum((((x - centre) / scale).abs_upper() for centre, x, scale in places), arb(0))
    slope = arb(1)  # bounds the norm of the features' derivative
    if unknown.kernel.family != "rbf":
        base = ball(unknown.kernel.offset) + (abs(arb(sums.reach)) + shift).upper() ** 2
        slope = unknown.kernel.degree * base.sqrt().upper() ** (unknown.kernel.degree - 1)
    return given.norm_bound * (given.variance * sums.count).sqrt() / given.noise * slope * shift
