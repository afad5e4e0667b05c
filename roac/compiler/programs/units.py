"""Units for a user's program, in which its largest coefficients are near 1. All are exact."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from flint import fmpq
from scipy import sparse

from roac.checker.balls import rational
from roac.checker.certificate import Monomial
from roac.checker.polynomials import BallPolynomial
from roac.compiler.programs.affine import CONSTANT, certain_terms
from roac.compiler.programs.requirements import UserProgram
from roac.compiler.rationals import decades

Terms = Mapping[Monomial, fmpq]
EVEN_ENOUGH = 1.5  # decades between one polynomial's coefficients
INERTIA = 0.25  # breaks ties in favour of the user's own units


@dataclass(frozen=True)
class Units:
    """The unit of each indeterminate, each decision variable and each implication's target."""

    indeterminates: tuple[Fraction, ...]
    decisions: dict[str, Fraction]
    implications: tuple[Fraction, ...]

    def of_monomial(self, monomial: Monomial) -> fmpq:
        powers = zip(self.indeterminates, monomial, strict=True)
        return math.prod((rational(unit) ** e for unit, e in powers if e), start=fmpq(1))

    def of_coefficient(self, name: str, monomial: Monomial) -> fmpq:
        return rational(self.decisions[name]) / self.of_monomial(monomial)

    def stretched(self, polynomial: BallPolynomial, factor: fmpq = 1) -> Terms:
        """The terms of `factor` p(units y)."""
        return {m: c * factor * self.of_monomial(m) for m, c in certain_terms(polynomial).items()}

    def of_polynomial(self, polynomial: BallPolynomial) -> fmpq:
        return fmpq(10) ** round(max(map(decades, self.stretched(polynomial).values()), default=0))


def choose_units(program: UserProgram) -> Units:
    names, implications = [CONSTANT[0], *program.templates], program.implications
    polynomials = [p for each in implications for p in each.conditions.values()]
    for each in implications:  # one part stands for each decision variable
        polynomials += {name: part for (name, _), part in each.target.parts.items()}.values()
    scales = _balance(list(map(certain_terms, polynomials)), program.ring.size)
    stretch = Units(scales, {}, ())

    sizes: dict[tuple[int, int], float] = {}
    for row, each in enumerate(implications):
        for (name, monomial), part in each.target.parts.items():
            factor = 1 / stretch.of_monomial(monomial) if name else 1
            for size in map(decades, stretch.stretched(part, factor).values()):
                cell = row, names.index(name)
                sizes[cell] = max(size, sizes.get(cell, size))
    # Least squares for: the size of a part + its variable's unit = its implication's unit.
    system = np.zeros((len(sizes), len(implications) + len(names)))
    for k, (row, column) in enumerate(sizes):
        system[k, row], system[k, len(implications) + column] = 1, -bool(column)
    fitted = np.linalg.lstsq(system, np.array(list(sizes.values())))[0]
    exponents = [round(float(value)) for value in fitted[len(implications) :]]
    largest: dict[int, float] = {}
    for (row, column), size in sizes.items():
        largest[row] = max(largest.get(row, -math.inf), size + exponents[column])
    return Units(
        scales,
        {name: Fraction(10) ** e for name, e in zip(names, exponents, strict=True) if name},
        tuple(Fraction(10) ** round(largest.get(row, 0)) for row in range(len(implications))),
    )


def _balance(polynomials: Sequence[Terms], size: int) -> tuple[Fraction, ...]:
    """Scales that bring all terms nearest to the largest of their polynomial, in logarithms.

    This linear program fits the upper hull, so one tiny coefficient cannot spoil the rest.
    """
    logs = [list(map(decades, terms.values())) for terms in polynomials if len(terms) > 1]
    if all(max(each) - min(each) <= EVEN_ENOUGH for each in logs):
        return (Fraction(1),) * size
    from scipy.optimize import linprog  # slow to import

    powers = sparse.csr_array([m for terms in polynomials if len(terms) > 1 for m in terms])
    owners = sparse.block_diag([np.ones((len(each), 1)) for each in logs])
    matrix = sparse.hstack([powers, -powers, -owners], format="csr")
    costs = -matrix.sum(axis=0) + np.repeat([INERTIA, 0], [2 * size, len(logs)])
    bounds = [(0, None)] * (2 * size) + [(None, None)] * len(logs)
    found = linprog(costs, matrix, -np.concatenate(logs), bounds=bounds).x
    if found is None:
        return (Fraction(1),) * size
    return tuple(map(_round_unit, found[:size] - found[size : 2 * size]))


def _round_unit(logarithm: float) -> Fraction:
    """1, 2 or 5 times a power of ten, so that decimals stay decimals."""
    exponent, step = divmod(round(3 * float(logarithm)), 3)
    return (1, 2, 5)[step] * Fraction(10) ** exponent
