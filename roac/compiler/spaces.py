"""The polynomials that a search may choose V or h from."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from flint import fmpq, fmpq_mat

from roac.checker.balls import rational
from roac.checker.certificate import Monomial, Rejected
from roac.checker.obligations import obligations
from roac.compiler.pipeline import Compiled
from roac.compiler.rationals import null_space
from roac.compiler.sos.bases import SignSymmetry, monomial_basis
from roac.compiler.sos.polynomial import Exponents, Poly
from roac.compiler.sos.sdp import Floats

GRID = 10**10  # solver noise below this is rounded to an exact zero
Row = dict[int, fmpq]  # a linear form in V's coefficients, by column


@dataclass(frozen=True)
class Flatness:
    """V falls like |y|^(2 `order`) along the first `marginal` axes, and like |y|^2 elsewhere.

    If it is `sided`, lower terms that differ between the sides of a kink may stay, as |v|^3 does.
    """

    marginal: int
    order: int
    sided: bool = False


@dataclass(frozen=True, eq=False)
class Space:
    """The span of the rational `vectors` of coefficients over `basis`, or else of all `basis`."""

    basis: Exponents
    vectors: list[list[Fraction]] | None = None
    equations: Sequence[Row] = ()  # those that the vectors solve

    @staticmethod
    def cancelling(basis: Exponents, rows: Sequence[Row]) -> Space:
        return Space(basis, null_space(_matrix(rows, len(basis))) if rows else None, rows)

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
        if self.vectors == []:
            raise Rejected("no V makes the low terms of its rate cancel")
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
    cases = decrease_terms(compiled, basis, by_cases=flatness.sided)
    weights[list(compiled.system.kinks)] = 1
    terms = {term for rows in cases.values() for term in rows}
    low = sorted(term for term in terms if np.array(term) @ weights < 2 * flatness.order)
    tables = {term: [rows[term] for rows in cases.values()] for term in low}
    space, cancelled = Space(basis), list[Row]()
    while same := [term for term, rows in tables.items() if _agree(space, rows)]:
        cancelled += [tables.pop(term)[0] for term in same]
        space = Space.cancelling(basis, cancelled)
    return space


def _agree(space: Space, rows: Sequence[Row]) -> bool:
    """Whether these coefficients are equal for every member."""
    if len(rows) == 1:
        return True
    table = _matrix(rows, len(space.basis))
    if space.vectors is not None:
        vectors = [dict(enumerate(map(rational, vector))) for vector in space.vectors]
        table *= _matrix(vectors, len(space.basis)).transpose()
    return all(row == table.tolist()[0] for row in table.tolist())


def decrease_terms(
    compiled: Compiled, basis: Exponents, by_cases: bool = True
) -> dict[str, dict[Monomial, Row]]:
    """For each case of V's decrease, what each of V's monomials adds to each of its terms."""
    system = compiled.enclosure.system
    ring = system.field[0].ring
    # An obligation is split only by what it mentions, and every monomial needs the same cases.
    mentioning = ring.total(rate * rate for rate in system.field)
    cases: dict[str, dict[Monomial, Row]] = defaultdict(lambda: defaultdict(dict))
    for column, monomial in enumerate(basis.tolist()):
        function = ring.exact({tuple(monomial): fmpq(1)})
        if by_cases:
            asked = obligations(replace(system, faces=(), forbidden={}), function, mentioning, True)
            targets = {o.name: o.target for o in asked if o.name.startswith("V decreases")}
        else:
            targets = {"V decreases": -system.rate_of(function)}
        for name, target in targets.items():
            for term, coefficient in target.centre.terms():
                cases[name][tuple(map(int, term))][column] = coefficient
    return cases


def _matrix(rows: Sequence[Row], width: int) -> fmpq_mat:
    return fmpq_mat(len(rows), width, [row.get(k, 0) for row in rows for k in range(width)])
