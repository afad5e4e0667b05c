"""Derives an unknown term's polynomial envelope from its statistics (see docs/guarantee.md)."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from operator import add

from flint import arb, arb_mat

from roac.checker.balls import ball
from roac.checker.certificate import Learned, Monomial, Prior, Rejected, Statistics
from roac.checker.effort import spend
from roac.checker.enclosure.confidence import centring_error, ellipsoid
from roac.checker.enclosure.kernels import Assumed, assumed, derivative_norm
from roac.checker.polynomials import BallPolynomial, Ring
from roac.dsl.model import Unknown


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
    if not 1 <= degree <= sums.degree or (unknown.kernel.family != "rbf" and degree < sums.degree):
        raise Rejected(f"the degrees for '{unknown.name}' are out of range")
    fit = ellipsoid(unknown, prior, sums, risk)
    low = [a for a in fit.features if sum(a) <= degree]
    kept = range(len(low))
    solved = fit.solve(arb_mat([[int(i == j) for j in kept] for i in range(len(fit.features))]))
    change = arb_mat([[fit.sizes[j] * _taylor_part(unknown, a, low[j]) for j in kept] for a in low])
    mean = change * arb_mat([[fit.centre[i]] for i in kept])
    spread = change * arb_mat([[solved[i, j] for j in kept] for i in kept]) * change.transpose()
    variance: dict[Monomial, arb] = defaultdict(arb)
    for i, a in enumerate(low):
        for j, b in enumerate(low):
            variance[tuple(map(add, a, b))] += spread[i, j]
    return Posterior({a: mean[i, 0] for i, a in enumerate(low)}, dict(variance), fit.radius)


def _taylor_part(unknown: Unknown, monomial: Monomial, feature: Monomial) -> arb:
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
    radius = fit.radius + centring_error(unknown, given, claim.statistics, list(equilibrium))
    distance = sum((x * x for x in t), ring.constant(0))
    squares = (
        ring.compose(fit.variance, t) * ring.constant(radius.upper() ** 2),
        (ring.compose(fit.mean, t) - mean) ** 2,
        distance ** (degree + 1) * ring.constant(truncation_bound(unknown, given, degree) ** 2),
    )
    # By Cauchy-Schwarz, (a + b + c)^2 <= a^2/p + b^2/q + c^2/r when p + q + r <= 1.
    parts = (square * (1 / share) for square, share in zip(squares, claim.shares, strict=True))
    return mean, sum(parts, ring.constant(0))
