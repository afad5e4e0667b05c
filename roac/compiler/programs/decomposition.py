"""A solution of a user's program in the user's own terms, and its exact verification."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from flint import fmpq, fmpq_mpoly

from roac.checker import squares
from roac.checker.balls import rational
from roac.checker.certificate import Gram, Proof, Rejected, Term
from roac.checker.obligations import Obligation, Sign
from roac.checker.polynomials import BallPolynomial
from roac.compiler.programs.affine import CONSTANT, Affine, Key
from roac.compiler.programs.exact_sdp import ExactSdp
from roac.compiler.programs.requirements import Implication
from roac.compiler.rationals import to_fraction

Matrix = list[list[fmpq]]
LARGEST_SINGULAR = 60  # beyond this order, the fractions of an exact LDL' get too long


@dataclass(frozen=True)
class Squares:
    """`unit` b'Qb, where b is `basis` and Q is `matrix`."""

    unit: fmpq
    basis: Sequence[fmpq_mpoly]
    matrix: Matrix

    def polynomial(self) -> fmpq_mpoly:
        rows = (sum(b * a for b, a in zip(self.basis, row, strict=True)) for row in self.matrix)
        return sum(b * row for b, row in zip(self.basis, rows, strict=True)) * self.unit

    def monic(self) -> Squares:
        """The same polynomial, with the unit and the basis's scales moved into the matrix."""
        leads = [b.leading_coefficient() for b in self.basis]
        matrix = [
            [self.unit * a * first * second for a, second in zip(row, leads, strict=True)]
            for row, first in zip(self.matrix, leads, strict=True)
        ]
        return Squares(fmpq(1), [b / c for b, c in zip(self.basis, leads, strict=True)], matrix)


@dataclass
class Identity:
    """target = squares + the sum of each condition times its multiplier.

    `sums` holds the multipliers of the inequalities, and under "" the squares.
    """

    implication: Implication
    target: BallPolynomial
    sums: dict[str, list[Squares]] = field(default_factory=dict)
    multipliers: dict[str, fmpq_mpoly] = field(default_factory=dict)


@dataclass(frozen=True)
class Decomposition:
    decisions: dict[str, BallPolynomial]
    identities: list[Identity]

    def holds_exactly(self) -> bool:
        return all(_is_exact(each) or _checker_accepts(each) for each in self.identities)


def decompose(exact: ExactSdp, x: Sequence[fmpq]) -> Decomposition:
    program, layout, units = exact.program, exact.layout, exact.layout.units
    ring, x = program.ring, [value * layout.unit(k) for k, value in enumerate(x)]
    values: dict[Key, fmpq] = {CONSTANT: fmpq(1)}
    values |= {key: x[k] * units.of_coefficient(*key) for k, key in enumerate(layout.coefficients)}

    def bound(form: Affine) -> BallPolynomial:
        parts = (part * to_fraction(values[key]) for key, part in form.parts.items())
        return sum(parts, ring.constant(0))

    def shrunk(terms: dict[tuple[int, ...], fmpq]) -> fmpq_mpoly:
        return ring.exact({m: c / units.of_monomial(m) for m, c in terms.items()}).centre

    identities = [Identity(each, bound(each.target)) for each in program.implications]

    def unit(implication: int, condition: str) -> fmpq:
        given = program.implications[implication].conditions
        divisor = units.of_polynomial(given[condition]) if condition else 1
        return rational(units.implications[implication]) / divisor

    rest = iter(x[len(layout.coefficients) :])
    for part in layout.free:
        multiplier = shrunk({monomial: next(rest) for monomial in part.basis})
        multiplier *= unit(part.implication, part.condition)
        identities[part.implication].multipliers[part.condition] = multiplier
    for part, basis in zip(layout.grams, exact.bases, strict=True):
        matrix = [[fmpq(0)] * len(basis) for _ in basis]
        for i in range(len(basis)):
            for j in range(i, len(basis)):
                matrix[i][j] = matrix[j][i] = next(rest)
        if any(map(any, matrix)):
            elements = [shrunk(element.to_dict()) for element in basis]
            found = Squares(unit(part.implication, part.condition), elements, matrix)
            identities[part.implication].sums.setdefault(part.condition, []).append(found)
    return Decomposition({name: bound(t) for name, t in program.templates.items()}, identities)


def factorise(matrix: Matrix) -> list[tuple[fmpq, list[fmpq]]] | None:
    """Positive weights d and vectors v with `matrix` the sum of d vv', if it is semidefinite."""
    rest, factors = [list(row) for row in matrix], []
    for k in reversed(range(len(rest))):
        row = rest[k][: k + 1]
        if not any(row):
            continue
        if row[k] <= 0:
            return None
        vector = [a / row[k] for a in row]
        factors.append((row[k], vector))
        for i in range(k):
            for j in range(i + 1 if vector[i] else 0):
                rest[i][j] -= vector[i] * row[j]
    return factors


def _integers(matrix: Matrix) -> tuple[Fraction, tuple[tuple[int, ...], ...]]:
    """A unit, and the lower triangle in that unit, which leaves the checker room to round."""
    scale = math.lcm(*(int(a.q) for row in matrix for a in row)) << 2 * squares.FACTOR_BITS
    rows = tuple(tuple(int((a * scale).p) for a in row[: i + 1]) for i, row in enumerate(matrix))
    return Fraction(1, scale), rows


def _is_semidefinite(matrix: Matrix) -> bool:
    if squares.is_positive_definite(_integers(matrix)[1]):
        return True
    return len(matrix) <= LARGEST_SINGULAR and factorise(matrix) is not None


def _is_exact(identity: Identity) -> bool:
    """Whether nothing at all is left over. The Gram matrices may be singular."""
    given, ring = identity.implication, identity.target.ring
    factors = {**given.nonnegative, **({} if given.vanishes else {"": ring.constant(1)})}
    residual = identity.target
    for label, multiplier in identity.multipliers.items():
        residual -= given.zero[label] * ring.exact(multiplier.to_dict())
    for label, blocks in identity.sums.items():
        for block in blocks:
            if label not in factors or block.unit <= 0 or not _is_semidefinite(block.matrix):
                return False
            residual -= factors[label] * ring.exact(block.polynomial().to_dict())
    return not residual.support()


def _checker_accepts(identity: Identity) -> bool:
    """With irrational coefficients a residual is left, which definite Gram matrices can absorb."""
    given, ring = identity.implication, identity.target.ring
    blocks = [block for each in identity.sums.values() for block in each]
    if given.vanishes or any(len(element) > 1 for block in blocks for element in block.basis):
        return False
    grams = {label: tuple(map(_gram, each)) for label, each in identity.sums.items()}
    multipliers = {label: terms_of(p) for label, p in identity.multipliers.items()}
    obligation = Obligation(
        given.name, identity.target, Sign.NONNEGATIVE, given.nonnegative, given.zero
    )
    try:
        squares.verify(obligation, Proof(grams.pop("", ()), grams, multipliers), ring.size)
    except Rejected:
        return False
    return True


def _gram(block: Squares) -> Gram:
    monomials = tuple(tuple(map(int, element.monoms()[0])) for element in block.basis)
    return Gram(monomials, *_integers(block.monic().matrix))


def terms_of(polynomial: fmpq_mpoly) -> tuple[Term, ...]:
    return tuple(Term(tuple(map(int, m)), to_fraction(c)) for m, c in polynomial.terms())
