"""A Chetaev function: W vanishes at the equilibrium, is positive arbitrarily near it, and rises.

A solution that starts where W > 0 cannot converge while it stays near, so the equilibrium is not
asymptotically stable. That W rises is shown by the leading terms of its change. Give c_i the weight
1/N_i, with N_i even. No term may weigh less than 1, and those that weigh 1 must leave something of
each c_i^N_i, by |c^a| <= sum of (a_i/N_i) c_i^N_i. Heavier terms are negligible near 0.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import product

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_mpoly

from roac.checker.balls import rational
from roac.checker.certificate import Monomial
from roac.checker.polynomials import monomials
from roac.compiler.rationals import null_space, to_fraction
from roac.compiler.regions import format_terms
from roac.search.refutation.centre_manifold import CentreManifold, change
from roac.search.refutation.tuning import TUNING
from roac.search.refutation.witnesses import Refutation, Suspect, not_attracting


def growing_function(suspect: Suspect) -> Refutation | None:
    if suspect.size > TUNING.chetaev_states or not suspect.is_interior:
        return None
    manifold = CentreManifold(suspect)
    ring, size = manifold.ring, manifold.size
    highest = dict(enumerate(TUNING.chetaev_orders, 1)).get(size, 0)
    for order in range(2, highest + 1, 2):
        rates, basis = manifold.rates(order), monomials(size, 1, order)
        changes = [change(ring.from_dict({m: 1}), rates, suspect.is_map, order) for m in basis]
        for powers in product(range(2, order + 1, 2), repeat=size):
            if order not in powers or not (weights := _propose(changes, powers)):
                continue
            function = ring.from_dict(dict(zip(basis, weights, strict=True)))
            if is_positive_nearby(change(function, rates, suspect.is_map, order), powers):
                is_witness = _is_ever_positive(function, powers)  # a negative W proves stability
                return _described(manifold, function) if is_witness else None
    return None


def is_positive_nearby(p: fmpq_mpoly, powers: Sequence[int]) -> bool:
    """Away from 0, and whatever its terms beyond degree `max(powers)`."""
    left = [fmpq(0)] * len(powers)
    for monomial, coefficient in p.terms():
        shares = _shares(monomial, powers)
        if sum(shares) < 1:
            return False
        if sum(shares) > 1:
            continue
        if 1 not in shares:
            coefficient = -abs(coefficient) if _is_odd(monomial) else min(coefficient, fmpq(0))
        left = [a + share * coefficient for a, share in zip(left, shares, strict=True)]
    return min(left) > 0


def _shares(monomial: Monomial, powers: Sequence[int]) -> list[fmpq]:
    return [fmpq(int(a), n) for a, n in zip(monomial, powers, strict=True)]


def _is_odd(monomial: Monomial) -> bool:
    return any(exponent % 2 for exponent in monomial)


def _propose(changes: Sequence[fmpq_mpoly], powers: Sequence[int]) -> list[fmpq] | None:
    """Weights for the `changes`: light terms cancel exactly, and a linear program does the rest."""
    from scipy.optimize import linprog  # slow to import

    shares = {m: _shares(m, powers) for m in monomials(len(powers), 1, max(powers))}
    light = [[p[m] for p in changes] for m in shares if sum(shares[m]) < 1]
    pure = [m for m in shares if sum(shares[m]) == 1 and 1 in shares[m]]
    pure.sort(key=lambda m: shares[m].index(fmpq(1)))
    mixed = [m for m in shares if sum(shares[m]) == 1 and m not in pure]
    if not (kernel := null_space(fmpq_mat(light))):
        return None
    span = fmpq_mat([list(map(rational, vector)) for vector in kernel]).transpose()
    leading = (fmpq_mat([[p[m] for p in changes] for m in pure + mixed]) * span).tolist()
    units = [max(map(abs, column)) or fmpq(1) for column in zip(*leading, strict=True)]
    table = np.array([[float(a / u) for a, u in zip(row, units, strict=True)] for row in leading])
    # The variables are the kernel's coordinates, and then the harm that each mixed term can do.
    good, bad, harm = table[: len(pure)], table[len(pure) :], np.eye(len(mixed))
    if not good.any(axis=1).all():
        return None
    costs = np.array([[float(shares[m][k]) for m in mixed] for k in range(len(pure))])
    odd = np.array(list(map(_is_odd, mixed)), dtype=bool)
    rows = np.block([[-good, costs], [-bad, -harm], [bad[odd], -harm[odd]]])
    limits = np.where(np.arange(len(rows)) < len(pure), -1.0, 0.0)
    bounds = [(None, None)] * len(units) + [(0, None)] * len(mixed)
    found = linprog(np.arange(len(bounds)) >= len(units), rows, limits, bounds=bounds)
    if not found.success:
        return None
    rounded = (rational(Fraction(x).limit_denominator(10**4)) for x in found.x.tolist())
    weights = (span * fmpq_mat([[x / u] for x, u in zip(rounded, units, strict=False)])).entries()
    lead = abs(next((weight for weight in weights if weight), fmpq(1)))
    return [weight / lead for weight in weights]


def _is_ever_positive(function: fmpq_mpoly, powers: Sequence[int]) -> bool:
    """On some curve c_i = a_i s^k_i, for all small s > 0."""
    reach = 4 if len(powers) <= 2 else 1
    for exponents in ([1] * len(powers), [math.lcm(*powers) // n for n in powers]):
        for ray in product(range(-reach, reach + 1), repeat=len(powers)):
            series: dict[int, fmpq] = defaultdict(fmpq)
            for m, coefficient in function.terms():
                degree = sum(int(e) * k for e, k in zip(m, exponents, strict=True))
                series[degree] += coefficient * math.prod(map(pow, ray, map(int, m)))
            if next((series[k] for k in sorted(series) if series[k]), 0) > 0:
                return True
    return False


def _described(manifold: CentreManifold, function: fmpq_mpoly) -> Refutation:
    def text(terms: Mapping[Monomial, fmpq], names: Sequence[str]) -> str:
        return format_terms({tuple(map(int, m)): to_fraction(c) for m, c in terms.items()}, names)

    suspect = manifold.suspect
    units, names = monomials(suspect.size, 1, 1), suspect.problem.offset_names
    rows = manifold.inverse.tolist()[: manifold.size]
    forms = (text(dict(zip(units, row, strict=True)), names) for row in rows)
    written = text(function.to_dict(), [f if f in names else f"({f})" for f in forms])
    shown = written if len(written) <= 80 else "a Chetaev function"
    where = "" if manifold.size == suspect.size else " on the centre manifold"
    return not_attracting(
        f"{shown} is positive arbitrarily near it, and rises along the solutions{where}",
        chetaev=written,
    )
