"""From the solution of a `MarginProblem` to rational proofs, by plans that can be stored."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from roac.checker.certificate import Gram, Monomial, Proof, Term
from roac.compiler.sos.polynomial import Poly, exponent_table
from roac.compiler.sos.sdp import Block, Floats, Sdp, triangle

ENTRY_BITS = 50  # so that any JSON reader keeps a Gram entry exact
EIGENVALUE_FLOOR = 1e-11


@dataclass(frozen=True)
class Slot:
    """The SDP's variables from `start`, times `factor`, are a polynomial over `basis`.

    It multiplies `hypothesis`, or is the identity's own squares if that is empty. Those have the
    margin, and so has a multiplier that `pays` for rounding.
    """

    hypothesis: str
    start: int
    basis: tuple[Monomial, ...]
    factor: float
    pays: bool = False

    @property
    def block(self) -> Block:
        return Block(self.hypothesis, len(self.basis))

    @property
    def entries(self) -> slice:
        return slice(self.start, self.start + self.block.size)


@dataclass(frozen=True)
class ProofPlan:
    """One obligation's Gram matrices, and the coefficients of its equations' multipliers."""

    grams: tuple[Slot, ...]
    free: tuple[Slot, ...]


def round_proofs(plans: dict[str, ProofPlan], sdp: Sdp, solution: Floats) -> dict[str, Proof]:
    """Makes the multipliers definite, and spreads what is left over the squares' entries."""
    x, is_square = solution.copy(), np.zeros(len(solution))
    for slot in (slot for plan in plans.values() for slot in plan.grams):
        if slot.hypothesis:
            values, vectors = np.linalg.eigh(slot.block.unpack(x[slot.entries]))
            values = np.maximum(values, EIGENVALUE_FLOOR * max(1.0, values[-1]))
            x[slot.entries] = ((vectors * values) @ vectors.T)[triangle(len(values))]
        else:
            is_square[slot.entries] = 1
    weights = abs(sdp.matrix) @ is_square
    shares = (sdp.matrix @ x - sdp.rhs) / np.where(weights > 0, weights, np.inf)
    x -= is_square * (sdp.matrix.sign().T @ shares)
    margin = float(sdp.objective @ x) + sdp.offset
    return {name: _proof(plan, x, margin) for name, plan in plans.items()}


def _proof(plan: ProofPlan, x: Floats, margin: float) -> Proof:
    grams: dict[str, tuple[Gram, ...]] = {}
    for slot in plan.grams:
        matrix = slot.block.unpack(x[slot.entries])
        if slot.pays or not slot.hypothesis:
            matrix += margin * np.eye(len(matrix))
        grams[slot.hypothesis] = (*grams.get(slot.hypothesis, ()), _gram(slot, matrix))
    return Proof(grams.pop("", ()), grams, {slot.hypothesis: _terms(slot, x) for slot in plan.free})


def _gram(slot: Slot, matrix: Floats) -> Gram:
    exponent = math.frexp(np.abs(matrix).max())[1] - ENTRY_BITS
    entries = np.rint(np.ldexp(matrix, -exponent)).astype(np.int64).tolist()
    rows = tuple(tuple(row[: i + 1]) for i, row in enumerate(entries))
    return Gram(slot.basis, Fraction(slot.factor) * Fraction(2) ** exponent, rows)


def _terms(slot: Slot, x: Floats) -> tuple[Term, ...]:
    weights = slot.factor * x[slot.start : slot.start + len(slot.basis)]
    return exact_terms(Poly.of(exponent_table(slot.basis, len(slot.basis[0])), weights))


def exact_terms(polynomial: Poly, digits: int = 17) -> tuple[Term, ...]:
    return tuple(Term(m, decimal(c, digits)) for m, c in polynomial.terms().items())


def decimal(value: float, digits: int) -> Fraction:
    """`value` rounded to so many significant digits."""
    return Fraction(f"{value:.{digits - 1}e}")
