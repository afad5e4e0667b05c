"""The polynomials that a search may choose V or h from."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from flint import fmpq, fmpq_mat

from roac.checker.certificate import Monomial
from roac.compiler.pipeline import Compiled
from roac.compiler.rationals import null_space
from roac.compiler.sos.bases import SignSymmetry, monomial_basis
from roac.compiler.sos.polynomial import Exponents, Poly
from roac.compiler.sos.sdp import Floats

GRID = 10**10  # solver noise below this is rounded to an exact zero


@dataclass(frozen=True)
class Flatness:
    """V falls like |y|^(2 `order`) along the first `marginal` axes, and like |y|^2 elsewhere."""

    marginal: int
    order: int


@dataclass(frozen=True, eq=False)
class Space:
    """The span of the rational `vectors` of coefficients over `basis`, or else of all `basis`."""

    basis: Exponents
    vectors: list[list[Fraction]] | None = None

    @property
    def mixing(self) -> Floats:
        if self.vectors is None:
            return np.eye(len(self.basis))
        return np.array(self.vectors, dtype=float).reshape(-1, len(self.basis)).T

    def coordinates(self, polynomial: Poly) -> Floats:
        """Those of the nearest member."""
        coefficients = polynomial.resized(self.basis.shape[1]).coefficients(self.basis)
        if self.vectors is None:
            return coefficients
        return np.asarray(np.linalg.lstsq(self.mixing, coefficients)[0], dtype=float)

    def exact_member(self, polynomial: Poly) -> dict[Monomial, Fraction]:
        """A member with rational coefficients that is very near `polynomial`."""
        weights = [Fraction(round(c * GRID), GRID) for c in self.coordinates(polynomial)]
        if self.vectors is not None:
            columns = zip(*self.vectors, strict=True)
            weights = [
                sum((w * a for w, a in zip(weights, c, strict=True)), Fraction(0)) for c in columns
            ]
        return {tuple(m): w for m, w in zip(self.basis.tolist(), weights, strict=True) if w}


def symmetric_monomials(compiled: Compiled, low: int, high: int, also: Poly | None) -> Exponents:
    """The monomials that share every sign symmetry of the system, its constraints and `also`."""
    system, size = compiled.system, compiled.size
    parts = [rate * Poly.variable(size, k) for k, rate in enumerate(system.field)]
    parts += [*system.bounds.values(), *system.limits.values()]
    parts += [p for name, p in system.forbidden.items() if name.startswith("avoid")]
    for k, cases in system.kinks.items():
        parts += [p for c in cases for p in (c.value - Poly.variable(size, k), *c.conditions)]
    parts += [also.resized(size)] if also else []
    parts += [Poly.variable(size, k) for k in system.corners]
    symmetry = SignSymmetry(part.support() for part in parts)
    return symmetry.invariant(monomial_basis(size, range(compiled.states), low, high))


def lyapunov_space(
    compiled: Compiled, degree: int, flatness: Flatness | None, also: Poly | None = None
) -> Space:
    """With marginal modes, the terms of V' that no square could reach must cancel exactly."""
    basis = symmetric_monomials(compiled, 2, degree, also)
    if flatness is None:
        return Space(basis)
    weights = np.zeros(compiled.size, dtype=int)
    weights[: compiled.states] = flatness.order
    weights[: flatness.marginal] = 1
    system = compiled.enclosure.system
    weights[list(system.kinks)] = 1
    rows: dict[Monomial, dict[int, fmpq]] = defaultdict(dict)
    for column, monomial in enumerate(basis.tolist()):
        rate = system.rate_of(system.field[0].ring.exact({tuple(monomial): fmpq(1)}))
        for term, coefficient in rate.centre.terms():
            if np.array(term, dtype=int) @ weights < 2 * flatness.order:
                rows[term][column] = coefficient
    table = [[row.get(column, 0) for column in range(len(basis))] for row in rows.values()]
    return Space(basis, null_space(fmpq_mat(table)) if table else None)
