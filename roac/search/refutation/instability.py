"""Witnesses from the Jacobian: a mode that grows, or a curve of equilibria along a null one."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from itertools import product

import numpy as np
from flint import acb, acb_poly, arb

from roac.checker.balls import ball, enclose, taylor
from roac.checker.enclosure.vanishing import vanishes
from roac.compiler.rationals import null_space
from roac.compiler.scaling import exact_matrix
from roac.dsl.model.expressions import Expr, Name, Number, Sum, substitute
from roac.dsl.printing import format_number
from roac.search.refutation.witnesses import Refutation, Suspect, not_attracting

WITNESS_DISTANCE = Fraction(1, 100)
SMOOTH = 1e-20  # the slopes' uncertainty, relative to the growth


def unstable_mode(suspect: Suspect) -> Refutation | None:
    guess, growth = suspect.fastest_mode
    if growth <= 0:
        return None
    slopes = suspect.slopes
    polynomial, root = acb_poly(slopes.charpoly()), acb(guess)
    for _ in range(40):
        step = polynomial(root) / polynomial.derivative()(root)
        root = (root - step).mid() if step.is_finite() else root
    # A monic polynomial of degree n has a root within |p(z)|^(1/n) of any z.
    residual = abs(polynomial(root)).upper()
    radius = residual.root(suspect.size) if residual > 0 else arb(0)
    newton = suspect.size * residual / abs(polynomial.derivative()(root))
    margin = abs(1 + root) - 1 if suspect.is_map else root.real
    # Across a kink the slopes differ, and pieces that are all unstable can make a stable whole.
    is_smooth = all(entry.rad() < SMOOTH * margin for entry in slopes.entries())
    if not (is_smooth and (margin > radius or margin > newton)):
        return None
    value = complex(root + int(suspect.is_map))
    shown = f"{value.real:.6g}" + (f" ± {abs(value.imag):.6g}i" if abs(value.imag) > 1e-20 else "")
    reason = f"the equilibrium is unstable: its Jacobian has the eigenvalue {shown}"
    if suspect.is_map:
        reason += ", outside the unit circle"
    return Refutation("stability", reason, {"eigenvalue": [value.real, value.imag]})


def other_equilibria(suspect: Suspect) -> Refutation | None:
    """Looks for a curve of equilibria that leaves along a null direction of the Jacobian."""
    slopes, centre = suspect.rough_slopes, suspect.centre
    assert centre is not None
    for direction in null_space(exact_matrix(slopes)):
        for terms in _curves(suspect, centre, direction):
            curve = {n: _along(x, t) for n, x, t in zip(suspect.names, centre, terms, strict=True)}
            if not all(vanishes(substitute(rate, curve)) for rate in suspect.rates):
                continue
            for sign, shrink in product((1, -1), (1, 10**3, 10**6)):
                place = {"#s": ball(sign * WITNESS_DISTANCE / shrink)}
                point = [float(enclose(x, place)) for x in curve.values()]
                if suspect.problem.dynamics.in_bounds(np.array([point]))[0]:
                    shown = ", ".join(format_number(sign * a) for a in direction)
                    return not_attracting(
                        "other equilibria lie arbitrarily close, on a curve in the direction "
                        f"({shown})",
                        point=point,
                        direction=[float(sign * a) for a in direction],
                    )
    return None


def _along(centre: Expr, coefficients: list[Fraction]) -> Expr:
    powers = (Number(c) * Name("#s") ** k for k, c in enumerate(coefficients, 1) if c)
    return Sum((centre, *powers))


def _curves(
    suspect: Suspect, centre: list[Expr], direction: list[Fraction]
) -> Iterator[list[list[Fraction]]]:
    """A power series for the curve, if a short one makes the rates' own series vanish."""
    names, terms = suspect.names, [[a] for a in direction]
    pivot = next(k for k, a in enumerate(direction) if a == 1)
    others = suspect.rough_slopes * (np.arange(len(names)) != pivot)
    for order in range(2, 7):
        series = {
            n: [enclose(x), *map(ball, t)] for n, x, t in zip(names, centre, terms, strict=True)
        }
        expansions = [taylor(rate, series, 8) for rate in suspect.rates]
        if all(c.contains(0) for expansion in expansions for c in expansion):
            yield terms
            return
        if any(len(expansion) <= order for expansion in expansions):
            return
        residual = np.array([float(expansion[order]) for expansion in expansions])
        correction = np.linalg.lstsq(others, -residual)[0]
        if np.abs(others @ correction + residual).max() > 1e-9 * np.abs(residual).max():
            return
        terms = [
            [*t, Fraction(c).limit_denominator(10**6)]
            for t, c in zip(terms, correction, strict=True)
        ]
