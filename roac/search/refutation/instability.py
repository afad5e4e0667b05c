"""Witnesses that the equilibrium is not asymptotically stable."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np
from flint import acb, acb_poly, arb, fmpq_mat

from roac.checker.balls import ball, enclose, rational, taylor
from roac.checker.enclosure.equilibrium import jacobian
from roac.checker.enclosure.vanishing import vanishes
from roac.compiler.scaling import null_space, simplest
from roac.dsl import parse_expression
from roac.dsl.expressions import Expr, Name, Number, Product, Sum, substitute
from roac.dsl.printing import format_number
from roac.search.problem import Problem
from roac.search.refutation.witnesses import Parameters, Refutation, rates_at

WITNESS_DISTANCE = Fraction(1, 100)


def _slopes(problem: Problem, parameters: Parameters) -> Any:
    names = problem.model.state_names
    scope = dict(zip(names, problem.equilibrium.balls or (), strict=True))
    return jacobian(rates_at(problem, parameters), names, scope)


def unstable_mode(problem: Problem, parameters: Parameters) -> Refutation | None:
    slopes = _slopes(problem, parameters)
    rough = np.array(slopes.mid().tolist(), dtype=float)
    guess = max(np.linalg.eigvals(rough), key=lambda z: z.real)
    is_smooth = all(entry.rad() < 1e-20 * (1 + abs(entry.mid())) for entry in slopes.entries())
    if guess.real <= 0 or not is_smooth:
        return None
    polynomial, root = acb_poly(slopes.charpoly()), acb(complex(guess))
    for _ in range(40):
        step = polynomial(root) / polynomial.derivative()(root)
        root = (root - step).mid() if step.is_finite() else root
    # A monic polynomial of degree n has a root within |p(z)|^(1/n) of any z.
    residual = abs(polynomial(root)).upper()
    radius = residual.root(problem.size) if residual > 0 else arb(0)
    newton = problem.size * residual / abs(polynomial.derivative()(root))
    if not (root.real > radius or root.real > newton):
        return None
    value = complex(root)
    shown = f"{value.real:.6g}" + (f" ± {abs(value.imag):.6g}i" if abs(value.imag) > 1e-20 else "")
    reason = f"the equilibrium is unstable: its Jacobian has the eigenvalue {shown}"
    return Refutation("stability", reason, {"eigenvalue": [value.real, value.imag]})


def other_equilibria(problem: Problem, parameters: Parameters) -> Refutation | None:
    """Looks for a curve of equilibria that leaves along a null direction of the Jacobian."""
    slopes = np.array(_slopes(problem, parameters).mid().tolist(), dtype=float)
    coordinates, names = problem.equilibrium.coordinates, problem.model.state_names
    if not all(coordinate.exact for coordinate in coordinates):
        return None
    centre = [parse_expression(coordinate.value, ()) for coordinate in coordinates]
    rates = rates_at(problem, parameters)
    for direction in null_space(fmpq_mat([[rational(simplest(a)) for a in row] for row in slopes])):
        for terms in _curves(rates, names, centre, slopes, direction):
            curve = {n: _along(x, t) for n, x, t in zip(names, centre, terms, strict=True)}
            if all(vanishes(substitute(rate, curve)) for rate in rates):
                point = [float(enclose(x, {"#s": ball(WITNESS_DISTANCE)})) for x in curve.values()]
                shown = ", ".join(map(format_number, direction))
                reason = (
                    "the equilibrium is not asymptotically stable: other equilibria lie "
                    f"arbitrarily close, on a curve in the direction ({shown})"
                )
                witness = {"point": point, "direction": [float(a) for a in direction]}
                return Refutation("stability", reason, witness)
    return None


def _along(centre: Expr, coefficients: list[Fraction]) -> Expr:
    powers = (
        Product((Number(c), *[Name("#s")] * (k + 1))) for k, c in enumerate(coefficients) if c
    )
    return Sum((centre, *powers))


def _curves(
    rates: list[Expr],
    names: tuple[str, ...],
    centre: list[Expr],
    slopes: Any,
    direction: list[Fraction],
) -> Iterator[list[list[Fraction]]]:
    """A power series for the curve, if a short one makes the rates' own series vanish."""
    terms = [[a] for a in direction]
    pivot = next(k for k, a in enumerate(direction) if a == 1)
    others = slopes * (np.arange(len(names)) != pivot)
    for order in range(2, 7):
        series = {
            n: [enclose(x), *map(ball, t)] for n, x, t in zip(names, centre, terms, strict=True)
        }
        expansions = [taylor(rate, series, 8) for rate in rates]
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
