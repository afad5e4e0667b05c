"""Witnesses that something is conserved, which convergence would have to destroy."""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np

from roac.checker.certificate import Monomial
from roac.checker.polynomials import monomials
from roac.compiler.rationals import simple_fraction, to_fraction
from roac.compiler.regions import format_terms
from roac.dsl.model.expressions import ONE, Expr, Name, Product, Sum, substitute
from roac.search.refutation.derivatives import partial
from roac.search.refutation.tuning import TUNING
from roac.search.refutation.witnesses import Refutation, Suspect, combination, not_attracting


def first_integral(suspect: Suspect) -> Refutation | None:
    """A polynomial that is constant along solutions. Those at which it is not 0 cannot converge."""
    for degree in range(1, TUNING.integral_degree + 1):
        if degree > 1 and math.comb(suspect.size + degree, degree) > TUNING.integral_terms:
            break
        basis = monomials(suspect.size, 1, degree)
        changes = [_change(suspect, monomial) for monomial in basis]
        weights = _dependence(suspect, changes)
        if weights and suspect.is_zero_nearby(combination(weights, changes)):
            text = format_terms(
                dict(zip(basis, weights, strict=True)), suspect.problem.offset_names
            )
            return not_attracting(f"{text} is constant along every solution", first_integral=text)
    return None


def kept_volume(suspect: Suspect) -> Refutation | None:
    """By Liouville's theorem. A neighbourhood that shrinks to a point would lose its volume."""
    names, rates = suspect.names, suspect.local_rates
    if suspect.is_map:
        if suspect.size > TUNING.determinant_states:
            return None
        following = [Name(name) + rate for name, rate in zip(names, rates, strict=True)]
        growth = _determinant([[partial(each, name) for name in names] for each in following])
        losses: dict[str, Expr] = {"1": growth**2 - ONE}
    else:
        divergence = Sum(tuple(map(partial, rates, names)))
        losses = {"1": divergence}
        # Populations keep their volume in logarithms.
        if living := np.flatnonzero(suspect.problem.equilibrium.point).tolist():
            centre = suspect.centre or []
            shares = (-rates[k] * (centre[k] + Name(names[k])) ** -1 for k in living)
            losses[f"1/({'*'.join(names[k] for k in living)})"] = Sum((divergence, *shares))
    for density, loss in losses.items():
        if suspect.is_zero_nearby(loss):
            weighted = "" if density == "1" else f", weighted by {density}"
            return not_attracting(f"the system preserves volume{weighted}", density=density)
    return None


def _change(suspect: Suspect, monomial: Monomial) -> Expr:
    pairs = zip(suspect.names, suspect.local_rates, monomial, strict=True)
    used = [(name, rate, exponent) for name, rate, exponent in pairs if exponent]
    term = Product(tuple(Name(name) ** exponent for name, _, exponent in used))
    if suspect.is_map:
        following = {name: Name(name) + rate for name, rate, _ in used}
        return substitute(term, following) - term
    return Sum(tuple(partial(term, name) * rate for name, rate, _ in used))


def _dependence(suspect: Suspect, parts: list[Expr]) -> list[Fraction] | None:
    """Weights whose sum seems to vanish: the first part that depends on the earlier ones."""
    table = suspect.values(parts)(suspect.nearby_offsets(20 + 3 * len(parts)))
    table = table[np.isfinite(table).all(axis=1)]
    if len(table) <= len(parts):
        return None
    sizes = np.linalg.norm(table, axis=0) + 1e-300
    triangle = np.linalg.qr(table / sizes).R
    if not (dependent := np.flatnonzero(np.abs(np.diag(triangle)) < TUNING.dependence)).size:
        return None
    last = dependent[0]
    shares = -np.linalg.solve(triangle[:last, :last], triangle[:last, last])
    weights = np.where(np.abs(shares) > 1e-8, shares, 0) * sizes[last] / sizes[:last]
    simple = (to_fraction(simple_fraction(w, 1e-10 * abs(w))) for w in weights.tolist())
    return [*simple, Fraction(1), *[Fraction(0)] * (len(parts) - last - 1)]


def _determinant(rows: list[list[Expr]]) -> Expr:
    if not rows:
        return ONE
    minors = ([row[:k] + row[k + 1 :] for row in rows[1:]] for k in range(len(rows)))
    terms = [a * _determinant(minor) for a, minor in zip(rows[0], minors, strict=True)]
    return combination([(-1) ** k for k in range(len(rows))], terms)
