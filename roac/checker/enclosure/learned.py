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

from roac.checker.balls import ball
from roac.checker.certificate import Learned, Monomial, Prior, Rejected, Statistics
from roac.checker.effort import spend
from roac.checker.enclosure.confidence import (
    RIDGE,
    centring_error,
    features_of,
    products_of,
    radius_of,
    require_possible,
)
from roac.checker.enclosure.kernels import Assumed, assumed, derivative_norm, feature_weight
from roac.checker.polynomials import BallPolynomial, Ring
from roac.dsl.model.system import Unknown


@dataclass(frozen=True)
class Posterior:
    """Where the term's Taylor polynomial p lies: |p - `mean`|^2 <= `radius`^2 `variance`.

    Likewise each coefficient's error, squared, is at most `radius`^2 times its `spread`.
    """

    mean: dict[Monomial, arb]
    variance: dict[Monomial, arb]
    radius: arb
    spread: dict[Monomial, arb]


@lru_cache(maxsize=64)
def posterior(
    unknown: Unknown, prior: Prior, sums: Statistics, degree: int, risk: Fraction
) -> Posterior:
    if not 1 <= degree <= sums.degree or (unknown.kernel.family != "rbf" and degree < sums.degree):
        raise Rejected(f"the degrees for '{unknown.name}' are out of range")
    given, features = assumed(unknown, prior), features_of(unknown, sums)
    sizes = [(given.variance * ball(feature_weight(unknown, a))).sqrt() for a in features]
    scaled = [size / given.noise for size in sizes]
    rows = zip(scaled, products_of(sums, features), strict=True)
    gram = arb_mat([[s * t * p for t, p in zip(scaled, row, strict=True)] for s, row in rows])
    require_possible(unknown, given, sums, gram.trace())
    low, count = [a for a in features if sum(a) <= degree], len(features)
    kept = range(len(low))
    columns = [
        [size * projection / given.noise] + [int(i == j) for j in kept]
        for i, (size, projection) in enumerate(zip(scaled, sums.projections, strict=True))
    ]
    precision = gram + arb_mat(count, count, RIDGE / given.norm_bound**2)
    solved, log_determinant = _solve(precision, arb_mat(columns))
    norm = sum((solved[i, 0].abs_upper() ** 2 for i in range(count)), arb(0)).sqrt()
    radius = radius_of(unknown, given, sums, risk, gram.trace(), log_determinant, norm)

    change = arb_mat([[sizes[j] * taylor_part(unknown, a, low[j]) for j in kept] for a in low])
    mean = change * arb_mat([[solved[i, 0]] for i in kept])
    spread = change * arb_mat([[solved[i, j + 1] for j in kept] for i in kept]) * change.transpose()
    variance: dict[Monomial, arb] = defaultdict(arb)
    for i, a in enumerate(low):
        for j, b in enumerate(low):
            variance[tuple(map(add, a, b))] += spread[i, j]
    means = {a: mean[i, 0] for i, a in enumerate(low)}
    own = {a: spread[i, i] for i, a in enumerate(low)}
    return Posterior(means, dict(variance), radius, own)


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


def taylor_part(unknown: Unknown, monomial: Monomial, feature: Monomial) -> arb:
    """The coefficient of `monomial` in t^feature, times exp(-|t|^2 / 2) for the RBF kernel."""
    gaps = [a - b for a, b in zip(monomial, feature, strict=True)]
    if unknown.kernel.family != "rbf" or any(gap < 0 or gap % 2 for gap in gaps):
        return arb(int(not any(gaps)))
    return ball(math.prod(Fraction(-1, 2) ** (g // 2) / math.factorial(g // 2) for g in gaps))


def truncation_bound(unknown: Unknown, given: Assumed, degree: int) -> arb:
    """The term is within this times |t|^(degree + 1) of its Taylor polynomial, everywhere."""
    return (
        given.norm_bound * derivative_norm(unknown, given, degree + 1) / math.factorial(degree + 1)
    )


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
    radius = fit.radius + centring_error(unknown, given, claim.statistics, equilibrium)
    distance = sum((x * x for x in t), ring.constant(0))
    squares = (
        ring.compose(fit.variance, t) * ring.constant(radius.upper() ** 2),
        (ring.compose(fit.mean, t) - mean) ** 2,
        distance ** (degree + 1) * ring.constant(truncation_bound(unknown, given, degree) ** 2),
    )
    # By Cauchy-Schwarz, (a + b + c)^2 <= a^2/p + b^2/q + c^2/r when p + q + r <= 1.
    parts = (square * (1 / share) for square, share in zip(squares, claim.shares, strict=True))
    return mean, sum(parts, ring.constant(0))
