"""From obligations to the SDP with the widest margin, and from its solution to rational proofs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from roac.checker.certificate import Gram, Proof, Term
from roac.checker.obligations import Obligation
from roac.checker.polynomials import BallPolynomial
from roac.compiler.sos.matching import Step
from roac.compiler.sos.polynomial import Poly, keys
from roac.compiler.sos.program import Group, SosProgram
from roac.compiler.sos.putinar import Expansion, Putinar, expand
from roac.compiler.sos.sdp import Floats, Sdp, triangle

AMPLE_MARGIN = 1e-3  # asking for more only inflates the multipliers
ENTRY_BITS = 50  # so that any JSON reader keeps a Gram entry exact
EIGENVALUE_FLOOR = 1e-11
VANISHED = 1e-6


class MarginProblem:
    """Maximise t such that each identity holds with its Gram matrix at least t I.

    Each polynomial is first divided by a power of two near its largest coefficient.
    """

    def __init__(self, tasks: Sequence[tuple[Obligation[BallPolynomial], Putinar]]) -> None:
        self.program = SosProgram(tasks[0][0].target.ring.size)
        self.margin = -self.program.scalar("shortfall of the margin", "nonnegative").polynomial
        self.margin += AMPLE_MARGIN
        self.obligations = [o.map(lambda p: Poly.from_balls(p, keep_noise=True)) for o, _ in tasks]
        self.expansions = [
            expand(self.program, obligation.map(_normalised), rule, self.margin)
            for obligation, (_, rule) in zip(self.obligations, tasks, strict=True)
        ]
        self.step = Step(self.program)

    def sdp(self) -> Sdp:
        return self.step.sdp(self.program.origin(), self.margin)

    @cached_property
    def _sigma_step(self) -> Step:
        return Step(self.program, [g for expansion in self.expansions for g in expansion.squares])

    @cached_property
    def _unreached(self) -> np.ndarray:
        matrix = self._sigma_step.sdp(self.program.origin()).matrix
        return np.flatnonzero(np.diff(matrix.indptr) == 0)

    def reaches_every_term(self) -> bool:
        """If not, part of a multiplier must be exactly zero, and rounding would spoil that."""
        return not len(self._unreached)

    def stray(self) -> frozenset[tuple[str, int]]:
        """The multipliers' monomials that give terms which no square reaches."""
        is_stray = np.zeros(self.program.count, dtype=bool)
        is_stray[self.step.variables[self.sdp().matrix[self._unreached].indices]] = True
        found: set[tuple[str, int]] = set()
        for group in (group for each in self.expansions for group in each.sos_multipliers):
            later = triangle(len(group.basis))[1][is_stray[group.place]]
            found |= {(group.name, k) for k in keys(group.basis)[later].tolist()}
        return frozenset(found)

    def vanished(self, solution: Floats) -> frozenset[tuple[str, int]]:
        """The monomials that have no weight in their square, as `Putinar.banned` lists them."""
        point = self.step.moved(self.program.origin(), solution)
        margin = max(0.0, self.margin.bind(point).at_origin())
        found: set[tuple[str, int]] = set()
        for expansion in self.expansions:
            for group in (*expansion.squares, *expansion.sos_multipliers):
                weights = np.diag(group.matrix(point)) + margin * (group in expansion.squares)
                found |= {(group.name, k) for k in keys(group.basis)[weights < VANISHED].tolist()}
        return frozenset(found)

    def proofs(self, solution: Floats) -> dict[str, Proof]:
        point = self.step.moved(self.program.origin(), solution)
        for expansion in self.expansions:
            for group in expansion.sos_multipliers:
                values, vectors = np.linalg.eigh(group.matrix(point))
                floor = EIGENVALUE_FLOOR * max(1.0, values[-1])
                group.set_matrix(point, (vectors * np.maximum(values, floor)) @ vectors.T)
        point = self._projected(point)
        pairs = zip(self.obligations, self.expansions, strict=True)
        return {o.name: self._proof(o, expansion, point) for o, expansion in pairs}

    def _projected(self, point: Floats) -> Floats:
        """Spreads what each identity is off by over sigma's entries, which leaves only rounding."""
        step = self._sigma_step
        matrix = step.sdp(point).matrix
        incidence = matrix.sign()
        weights = matrix.multiply(incidence).sum(axis=1)
        shift = incidence.T @ (step.residuals(point) / np.where(weights > 0, weights, np.inf))
        return step.moved(point, point[step.variables] - shift)

    def _proof(self, obligation: Obligation[Poly], expansion: Expansion, point: Floats) -> Proof:
        scale, margin = binary_scale(obligation.target), self.margin.bind(point).at_origin()

        def grams(groups: Sequence[Group], factor: float, extra: float = 0.0) -> tuple[Gram, ...]:
            matrices = (g.matrix(point) + extra * np.eye(len(g.basis)) for g in groups)
            return tuple(_gram(g, m * factor) for g, m in zip(groups, matrices, strict=True))

        multipliers = {
            name: grams(groups, scale / binary_scale(obligation.nonnegative[name]))
            for name, groups in expansion.multipliers.items()
        }
        equality_multipliers = {
            name: exact_terms(
                group.polynomial.bind(point) * (scale / binary_scale(obligation.zero[name]))
            )
            for name, group in expansion.equality_multipliers.items()
        }
        return Proof(grams(expansion.squares, scale, margin), multipliers, equality_multipliers)


def margin_of(obligation: Obligation[BallPolynomial], proof: Proof) -> float:
    """The margin that a proof has, as `MarginProblem` measures it."""
    least = math.inf
    for gram in proof.squares:
        lower = np.zeros((len(gram.rows),) * 2)
        lower[np.tril_indices(len(lower))] = np.concatenate(gram.rows)
        least = min(least, np.linalg.eigvalsh(lower)[0] * float(gram.unit))
    return least / binary_scale(Poly.from_balls(obligation.target, keep_noise=True))


def exact_terms(polynomial: Poly, digits: int = 17) -> tuple[Term, ...]:
    return tuple(Term(m, decimal(c, digits)) for m, c in polynomial.terms().items())


def decimal(value: float, digits: int) -> Fraction:
    """`value` rounded to so many significant digits."""
    return Fraction(f"{value:.{digits - 1}e}")


def binary_scale(polynomial: Poly) -> float:
    return 2.0 ** math.frexp(np.abs(polynomial.weights).max(initial=0.0))[1]


def _normalised(polynomial: Poly) -> Poly:
    return polynomial * (1 / binary_scale(polynomial))


def _gram(group: Group, matrix: Floats) -> Gram:
    exponent = math.frexp(np.abs(matrix).max())[1] - ENTRY_BITS
    entries = np.rint(np.ldexp(matrix, -exponent)).astype(np.int64).tolist()
    rows = tuple(tuple(row[: i + 1]) for i, row in enumerate(entries))
    return Gram(tuple(map(tuple, group.basis.tolist())), Fraction(2) ** exponent, rows)
