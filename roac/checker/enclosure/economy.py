"""Lowers a polynomial's degree on a box, and keeps what that changes as a radius.

Products and nestings of approximations have very high degrees, but their high terms are small.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from itertools import product

from flint import fmpq, fmpq_poly

from roac.checker.balls import rational
from roac.checker.certificate import Monomial, Reduction
from roac.checker.effort import spend
from roac.checker.polynomials import BallPolynomial

TINY = fmpq(1, 10**14)  # not worth economising


@lru_cache(maxsize=1000)
def _monic_chebyshev(degree: int, low: fmpq, high: fmpq) -> tuple[list[tuple[int, fmpq]], fmpq]:
    """Its nonzero terms, and its largest size from `low` to `high`."""
    t = fmpq_poly([-(high + low), 2]) / (high - low)
    before, chebyshev = t, fmpq_poly([1])
    for _ in range(degree):
        before, chebyshev = chebyshev, 2 * t * chebyshev - before
    lead = chebyshev[degree]
    return [(k, c / lead) for k, c in enumerate(chebyshev.coeffs()) if c], 1 / lead


def economised(
    polynomial: BallPolynomial, box: Reduction, degree: int, parameters: int, signs: Sequence[int]
) -> BallPolynomial:
    """Holds `polynomial` pointwise in the box, with `signs` in [-1, 1].

    A term is y_i y_j times a rest. If it is above `degree`, or not affine in the `parameters` that
    follow the states, its rest gives way to a product of Chebyshev polynomials less its leading
    term. If it has another of the signs, or is a radius, it is bounded outright. Either way the
    change is at most a multiple of |y_i y_j|. Terms with no such factor, or with any other
    variable, stay.
    """
    states, size = len(box.low), polynomial.ring.size
    sides = [(rational(a), rational(b)) for a, b in zip(box.low, box.high, strict=True)]
    sides += [(fmpq(-1), fmpq(1))] * (size - states)
    others = [k for k in range(states, size) if k not in signs]
    radius: dict[Monomial, fmpq] = defaultdict(fmpq)
    layers: dict[int, dict[Monomial, fmpq]] = defaultdict(lambda: defaultdict(fmpq))

    def stays(monomial: Monomial) -> bool:
        return sum(monomial[:states]) < 2 or any(monomial[k] for k in others)

    def bound(monomial: Monomial, coefficient: fmpq) -> None:
        pair, rest = _factor_pair(monomial, states)
        largest = (max(-a, b) ** k for (a, b), k in zip(sides, rest, strict=True))
        radius[pair] += math.prod(largest, start=abs(coefficient))

    for exponents, coefficient in polynomial.centre.terms():
        layers[int(sum(exponents))][tuple(map(int, exponents))] = coefficient
    for exponents, coefficient in polynomial.radius.terms():
        if stays(monomial := tuple(map(int, exponents))):
            radius[monomial] += coefficient
        else:
            bound(monomial, coefficient)
    centre = {}
    for total in range(max(layers, default=0), -1, -1):
        for monomial, coefficient in layers[total].items():
            extra = monomial[states:]
            is_low = sum(monomial[:states]) <= degree and max(extra, default=0) < 2
            if stays(monomial) or (is_low and not any(extra[parameters:])):
                centre[monomial] = coefficient
            elif any(extra[parameters:]) or abs(coefficient) < TINY:
                bound(monomial, coefficient)
            else:
                pair, rest = _factor_pair(monomial, states)
                factors = [_monic_chebyshev(k, *side) for k, side in zip(rest, sides, strict=True)]
                radius[pair] += math.prod((top for _, top in factors), start=abs(coefficient))
                spend(100 * size * math.prod(len(terms) for terms, _ in factors))
                for choice in product(*(terms for terms, _ in factors)):
                    lower = tuple(a + k for a, (k, _) in zip(pair, choice, strict=True))
                    if lower != monomial:
                        layers[sum(lower)][lower] -= math.prod(
                            (c for _, c in choice), start=coefficient
                        )
    return BallPolynomial(*(polynomial.ring.exact(terms).centre for terms in (centre, radius)))


def _factor_pair(monomial: Monomial, states: int) -> tuple[Monomial, Monomial]:
    """Two state factors of a monomial, from its lowest powers, and the rest."""
    pair, rest = [0] * len(monomial), list(monomial)
    for _ in range(2):
        k = min((k for k in range(states) if rest[k]), key=rest.__getitem__)
        pair[k], rest[k] = pair[k] + 1, rest[k] - 1
    return tuple(pair), tuple(rest)
