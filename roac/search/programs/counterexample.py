"""Looks for a point at which a requirement with no decision variables is false, or tight.

A solver cannot tell a minimum of zero from one just below it. One exact evaluation can.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np
from flint import fmpq

from roac.checker.balls import rational
from roac.checker.polynomials import BallPolynomial
from roac.compiler.programs.affine import CONSTANT
from roac.compiler.programs.requirements import Implication, UserProgram
from roac.compiler.programs.units import Units
from roac.compiler.rationals import simple_fraction, to_float, to_fraction
from roac.compiler.sos.polynomial import Poly
from roac.compiler.sos.sdp import Floats
from roac.dsl.printing import format_number
from roac.search.engine import Engine
from roac.search.programs.tuning import TUNING


def find_counterexample(program: UserProgram, units: Units, engine: Engine) -> str | None:
    """In words: which requirement fails, and where."""
    for index, each in enumerate(program.implications):
        if each.vanishes or each.target.parts.keys() != {CONSTANT}:
            continue
        for minimum in _local_minima(each, units, program.ring.size):
            engine.require_time()
            for tolerance in (1e-3, 1e-6, 1e-15):
                scaled = (to_fraction(simple_fraction(y, tolerance)) for y in minimum.tolist())
                point = [y * unit for y, unit in zip(scaled, units.indeterminates, strict=True)]
                if _fails_at(each, point):
                    for centre in program.centres.implications[index : index + 1]:
                        point = [y + c for y, c in zip(point, centre, strict=True)]
                    pairs = zip(program.names, point, strict=False)
                    place = ", ".join(f"{name} = {format_number(value)}" for name, value in pairs)
                    return f"'{each.name}' is false" + (f" at {place}" if place else "")
    return None


def find_zeros(program: UserProgram, units: Units, engine: Engine) -> dict[int, list[list[fmpq]]]:
    """By implication: simple fractions, in `units`, at which a target without conditions is 0."""
    zeros: dict[int, list[list[fmpq]]] = {}
    for index, each in enumerate(program.implications):
        if each.conditions or each.target.parts.keys() != {CONSTANT}:
            continue
        target = program.ring.exact(units.stretched(each.target.parts[CONSTANT])).centre
        is_form = len({sum(monomial) for monomial in target.monoms()}) == 1
        found = zeros[index] = []
        for minimum in _local_minima(each, units, program.ring.size, on_sphere=is_form):
            engine.require_time()
            ray = minimum / np.abs(minimum).max() if is_form else minimum
            guesses = ([simple_fraction(y, 10.0**-k) for y in ray.tolist()] for k in range(1, 7))
            point = next((guess for guess in guesses if not target(*guess)), None)
            if point and point not in found:
                found.append(point)
    return zeros


def _local_minima(
    implication: Implication, units: Units, size: int, on_sphere: bool = False
) -> Iterator[Floats]:
    from scipy.optimize import minimize  # slow to import

    def numerical(polynomial: BallPolynomial) -> dict[str, object]:
        terms = units.stretched(polynomial, 1 / units.of_polynomial(polynomial))
        poly = Poly.from_terms(size, {m: to_float(c) for m, c in terms.items()})
        slopes = [poly.derivative(k) for k in range(size)]
        return {
            "fun": lambda y: poly(y[None])[0],
            "jac": lambda y: np.array([slope(y[None])[0] for slope in slopes]),
        }

    target = numerical(implication.target.parts[CONSTANT])
    given = [{"type": "ineq", **numerical(p)} for p in implication.nonnegative.values()]
    given += [{"type": "eq", **numerical(p)} for p in implication.zero.values()]
    given += [{"type": "eq", "fun": lambda y: y @ y - 1, "jac": lambda y: 2 * y}] * on_sphere
    for start in np.random.default_rng(0).normal(size=(TUNING.starts, size)):
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            options = {"ftol": 1e-20, "maxiter": 60}
            found = minimize(x0=start, method="SLSQP", constraints=given, options=options, **target)
        if np.abs(found.x).max() < 1e100 and (found.x.any() or not on_sphere):
            yield found.x


def _fails_at(implication: Implication, point: Sequence[Fraction]) -> bool:
    def ends(polynomial: BallPolynomial) -> tuple[fmpq, fmpq]:
        values = list(map(rational, point))
        centre, radius = polynomial.centre(*values), polynomial.radius(*map(abs, values))
        return centre - radius, centre + radius

    return (
        ends(implication.target.parts[CONSTANT])[1] < 0
        and all(ends(p)[0] >= 0 for p in implication.nonnegative.values())
        and not any(any(ends(p)) for p in implication.zero.values())
    )
