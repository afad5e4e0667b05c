"""An ellipsoid that holds an unknown term's weights, in floating point for use on many boxes.

A sum of n products, in any order, is off by at most n 2^-53 times the sum of their sizes. No chain
here has more than 2,048 steps, so `ROUNDING` times the sizes involved pays for all of it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache

import numpy as np
from flint import arb
from numpy.typing import NDArray

from roac.checker.balls import ball
from roac.checker.certificate import Monomial, Prior, Rejected, Statistics
from roac.checker.enclosure.confidence import (
    RIDGE,
    SUM_ACCURACY,
    features_of,
    products_of,
    radius_of,
    require_possible,
)
from roac.checker.enclosure.kernels import Assumed, assumed, feature_weight
from roac.dsl.model.system import Unknown

Floats = NDArray[np.float64]
ROUNDING = 2.0**-41
ACCURATE = 2.0**-51  # of each setting as a float
LARGEST = 2.0**200  # with settings within this of 1, underflow is far below the rounding
# Making A from the sums rounds it further, by less than this share of what the sums are allowed.
FURTHER = 1.01


@dataclass(frozen=True, eq=False)
class Ellipsoid:
    """The weights of `features`, which have these `sizes`, are within `radius` of `centre`.

    The distance is in the norm of `matrix`. Under its inverse, u has a norm of at most
    |`whitening` u|, and `least` is below its eigenvalues.
    """

    features: list[Monomial]
    sizes: Floats
    matrix: Floats
    centre: Floats
    whitening: Floats
    least: float
    radius: float


def _float(value: arb) -> float:
    near = float(value.mid())
    is_moderate = value.is_zero() or 1 / LARGEST < near < LARGEST
    if not (is_moderate and abs(value - near) <= ACCURATE * near):
        raise Rejected(
            "a setting of an unknown term is too extreme, or is not known closely enough"
        )
    return near


def _above(value: arb | float) -> float:
    return float(arb(value).upper()) * (1 + ROUNDING)


def _norm(array: Floats) -> float:
    return _above(float(np.sqrt((array * array).sum(axis=0).sum())))


def _whitened(matrix: Floats) -> tuple[Floats, arb]:
    """A whitening for `Ellipsoid`, and a bound on log det A. LAPACK only suggests it."""
    try:
        rough = np.tril(np.linalg.inv(np.linalg.cholesky(matrix)))
    except np.linalg.LinAlgError:
        raise Rejected("the statistics are not sums of squares") from None
    skew = _norm(rough @ matrix @ rough.T - np.eye(len(matrix)))
    skew += ROUNDING * _norm(np.abs(rough) @ np.abs(matrix) @ np.abs(rough.T))
    if not skew < 0.25:
        raise Rejected("the statistics are too ill-conditioned to use")
    # With R A R' = I + E, A^-1 <= R'R / (1 - |E|), and log det (I + E) <= trace E.
    scaling = sum((arb(entry).log() for entry in np.diag(rough).tolist()), arb(0))
    return rough * (1 + skew + ROUNDING), skew * arb(len(matrix)).sqrt() - 2 * scaling


def _residual(matrix: Floats, guess: Floats, wanted: Floats) -> float:
    sizes = np.abs(matrix) @ np.abs(guess) + np.abs(wanted)
    return _norm(matrix @ guess - wanted) + ROUNDING * _norm(sizes)


@lru_cache(maxsize=16)
def fitted(unknown: Unknown, prior: Prior, sums: Statistics, risk: Fraction) -> Ellipsoid:
    """Ridge regression on the kernel's Taylor features, with all its errors put in the radius."""
    given, features = assumed(unknown, prior), features_of(unknown, sums)
    exact = [(given.variance * ball(feature_weight(unknown, a))).sqrt() for a in features]
    sizes, noise = np.array(list(map(_float, exact))), _float(given.noise)
    ridge, scaled = _float(RIDGE / given.norm_bound**2), sizes / noise
    with np.errstate(all="ignore"):
        gram = np.array(products_of(sums, features)) * np.outer(scaled, scaled)
        require_possible(unknown, given, sums, arb(float(gram.trace())))
        matrix, pulls = gram + ridge * np.eye(len(gram)), scaled * sums.projections / noise
        whitening, log_determinant = _whitened(matrix)
        centre, least = np.linalg.solve(matrix, pulls), ridge / 4
        miss = arb(_residual(matrix, centre, pulls))
        trace = FURTHER * (np.abs(gram.diagonal()).sum() + ridge)
        if not SUM_ACCURACY * trace < 0.7 * ridge:
            raise Rejected(f"the statistics of '{unknown.name}' are too large for their rounding")
        norm = _norm(centre) + miss / least
    radius = radius_of(unknown, given, sums, risk, arb(trace * FURTHER), log_determinant, norm)
    radius += miss / arb(least).sqrt()
    return Ellipsoid(features, sizes, matrix, centre, whitening, least, _above(radius))


def narrowed(fit: Ellipsoid, given: Assumed, more: arb | float = 0.0) -> Ellipsoid:
    """One that holds all of `fit`, with `more` radius, that the norm bound allows.

    It is wider where the data decide, and narrower where they say little.
    """
    radius, bound, first = arb(fit.radius) + more, given.norm_bound, fit.centre
    weight = float(radius**2 / bound**2)
    matrix = fit.matrix + weight * np.eye(len(first))
    with np.errstate(all="ignore"):
        centre = first - weight * np.linalg.solve(matrix, first)
        slope = arb(_residual(fit.matrix, first - centre, weight * centre))
        shared = float(first @ centre) - ROUNDING * _norm(first) * _norm(centre)
        square = radius**2 + weight * (bound**2 - shared) + _norm(first - centre) * slope
    # An empty set, which only data that contradict the norm bound give, is in any ellipsoid.
    radius = square.max(0).upper().sqrt() + 2 * slope / arb(fit.least).sqrt()
    whitening = _whitened(matrix)[0]
    return replace(fit, matrix=matrix, centre=centre, whitening=whitening, radius=_above(radius))
