"""How far an unknown term's weights may be from their fit, at all times (see docs/guarantee.md)."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from operator import add

from flint import arb

from roac.checker.balls import ball
from roac.checker.certificate import Monomial, Rejected, Statistics
from roac.checker.enclosure.kernels import Assumed, derivative_norm
from roac.checker.polynomials import monomials
from roac.dsl.model.system import Model, Unknown

RIDGE = 16  # times 1 / norm_bound^2; any choice that is made before the data are seen is valid
SUM_ACCURACY = 2e-12  # of each statistic, relative to its Cauchy-Schwarz bound
MAX_FEATURES = 500


def risk_of_each_unknown(model: Model) -> Fraction:
    """With sensors there are three events: the other two bound the sizes of the errors."""
    return (1 - model.learn.confidence) / len(model.unknowns) / (3 if model.sensors else 1)


def radius_of(
    unknown: Unknown,
    given: Assumed,
    sums: Statistics,
    risk: Fraction,
    trace: arb,
    log_determinant: arb,
    fit_norm: arb,
) -> arb:
    """Bounds |w - fit| in the norm of A, where A = G + ridge I is made from the rounded sums.

    The last three bound G's trace, log det A and the fit's norm from above.
    """
    count, ridge = len(sums.projections), RIDGE / given.norm_bound**2
    # The sums were rounded: A is off by at most a share `drift` of the true one.
    drift = SUM_ACCURACY * trace / ridge
    rounding = SUM_ACCURACY * (trace * sums.energy / ridge).sqrt() / given.noise
    rounding += drift * ridge.sqrt() * fit_norm
    unseen = given.variance * sums.tail / given.noise**2  # the features beyond `sums.degree`
    information = log_determinant - count * (ridge * (1 - drift)).log() + unseen / ridge
    radius = _radius(given, sums, information, risk) + given.norm_bound * unseen.sqrt() + rounding
    radius *= (1 + drift).sqrt()
    if not radius.is_finite():
        raise Rejected(f"the statistics of '{unknown.name}' give no finite bound")
    return radius.upper()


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
    unknown: Unknown, given: Assumed, sums: Statistics, equilibrium: Sequence[arb]
) -> arb:
    """What the radius gains because the sums were centred on a rounded equilibrium."""
    places = zip(sums.centre, equilibrium, given.lengthscales, strict=True)
    shift = sum((((x - centre) / scale).abs_upper() for centre, x, scale in places), arb(0))
    slope = derivative_norm(unknown, given, 1, abs(arb(sums.reach)) + shift)
    # Doubled, because it too grows by sqrt(1 + drift), and the drift is below 1.
    return 2 * given.norm_bound * arb(sums.count).sqrt() / given.noise * slope * shift


def features_of(unknown: Unknown, sums: Statistics) -> list[Monomial]:
    whole = unknown.kernel.family == "rbf" or sums.degree == unknown.kernel.degree
    if not whole or len(sums.projections) >= MAX_FEATURES:
        raise Rejected(f"the degrees for '{unknown.name}' are out of range")
    if len(sums.centre) != len(unknown.inputs):
        raise Rejected(f"the statistics of '{unknown.name}' are for another number of inputs")
    if sums.has_constant == unknown.vanishes:
        raise Rejected(f"the statistics of '{unknown.name}' differ on whether it vanishes")
    return monomials(len(unknown.inputs), int(unknown.vanishes), sums.degree)


def products_of(sums: Statistics, features: list[Monomial]) -> list[list[float]]:
    each = range(len(features))
    if sums.gram:
        return [[sums.gram[max(i, j)][min(i, j)] for j in each] for i in each]
    wanted = monomials(len(sums.centre), 2 * sum(features[0]), 2 * sums.degree)
    moments = dict(zip(wanted, sums.moments, strict=True))
    return [[moments[tuple(map(add, a, b))] for b in features] for a in features]


def require_possible(unknown: Unknown, given: Assumed, sums: Statistics, trace: arb) -> None:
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
