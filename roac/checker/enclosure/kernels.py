"""What is assumed of an unknown term, and what follows from its kernel without any data."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

from flint import arb

from roac.checker.balls import ball, enclose
from roac.checker.certificate import Monomial, Prior, Rejected
from roac.dsl.model.expressions import Expr
from roac.dsl.model.system import Unknown

NOISE_FLOOR = Fraction(3, 10_000)  # times the largest value that the term can take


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


def derivative_norm(unknown: Unknown, given: Assumed, order: int, reach: arb | float = 0.0) -> arb:
    """Bounds the norm of the features' derivative along any line, where |t| <= `reach`."""
    kernel = unknown.kernel
    if kernel.family == "rbf":
        return (given.variance * math.prod(range(1, 2 * order, 2))).sqrt()
    base = (ball(kernel.offset) + arb(reach) ** 2).upper().sqrt()
    ways = math.perm(kernel.degree, order)
    return given.variance.sqrt() * ways * base ** max(kernel.degree - order, 0)
