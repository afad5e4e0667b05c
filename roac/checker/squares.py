"""Verifies one Positivstellensatz identity in exact arithmetic."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from operator import add

import numpy as np
from flint import fmpq, fmpz_mat

from roac.checker.balls import rational
from roac.checker.certificate import Gram, Monomial, Proof, Rejected
from roac.checker.effort import reserve, spend
from roac.checker.obligations import Obligation, Sign
from roac.checker.polynomials import BallPolynomial, Ring

FACTOR_BITS = 60


def verify(obligation: Obligation[BallPolynomial], proof: Proof, states: int) -> None:
    ring, residual = obligation.target.ring, obligation.target
    if set(proof.multipliers) - set(obligation.nonnegative):
        raise Rejected("it uses a hypothesis that is not given")
    if set(proof.equality_multipliers) - set(obligation.zero):
        raise Rejected("it uses an equation that is not given")
    for name, grams in proof.multipliers.items():
        residual -= expand(ring, grams) * obligation.nonnegative[name]
    for name, terms in proof.equality_multipliers.items():
        residual -= ring.from_terms(terms) * obligation.zero[name]
    residual -= expand(ring, proof.squares)

    owed: dict[Monomial, fmpq] = defaultdict(fmpq)
    for monomial, coefficient in [*residual.centre.terms(), *residual.radius.terms()]:
        owed[tuple(map(int, monomial))] += abs(coefficient)
    lowered = [_paying(owed, gram, ring.constant(1)) for gram in proof.squares]
    for name, grams in proof.multipliers.items():
        given = obligation.nonnegative[name]
        if not all(is_positive_definite(_paying(owed, gram, given)) for gram in grams):
            raise Rejected(f"the multiplier of '{name}' is not a sum of squares")
    if owed:
        raise Rejected(f"no square reaches the monomial {list(next(iter(owed)))}")
    if not all(map(is_positive_definite, lowered)):
        raise Rejected("its Gram matrix is not positive definite")

    # A positive definite Gram matrix makes the target at least c times each monomial's square.
    used = {tuple(k for k, e in enumerate(m) if e) for gram in proof.squares for m in gram.basis}
    if obligation.sign is Sign.POSITIVE and () not in used:
        raise Rejected("the inequality is not strict")
    if obligation.sign is Sign.DEFINITE and any((k,) not in used for k in range(states)):
        raise Rejected("the inequality is not strict in every state")


def expand(ring: Ring, grams: Sequence[Gram]) -> BallPolynomial:
    return ring.total(_quadratic_form(ring, gram) for gram in grams)


def _quadratic_form(ring: Ring, gram: Gram) -> BallPolynomial:
    ring.require_monomials(gram.basis)
    if gram.unit <= 0:
        raise Rejected("a Gram matrix needs a positive unit")
    reserve(len(gram.basis) ** 2 * (20 + ring.size))
    terms: dict[Monomial, int] = defaultdict(int)
    for i, row in enumerate(gram.rows):
        for j, entry in enumerate(row):
            terms[tuple(map(add, gram.basis[i], gram.basis[j]))] += entry * (1 + (i != j))
    return ring.exact(terms) * gram.unit


def _paying(owed: dict[Monomial, fmpq], gram: Gram, given: BallPolynomial) -> list[list[int]]:
    """Its rows, lowered by enough to pay for the terms that it takes out of `owed`.

    It multiplies `given`, which is nonnegative, so |2 given ab| <= given (a^2 + b^2). Only a
    `given` that is one exact term pays.
    """
    rows = [list(row) for row in gram.rows]
    if len(given.centre) != 1 or not given.radius.is_zero():
        return rows
    [(factor, weight)] = given.centre.terms()
    unit = abs(weight) * rational(2 * gram.unit)
    for i, monomial in enumerate(gram.basis):
        first = tuple(map(add, monomial, map(int, factor)))
        for j, second in enumerate(gram.basis[: i + 1]):
            if debt := owed.pop(tuple(map(add, first, second)), None):
                half = int((debt / unit).ceil())
                rows[i][i] -= half
                rows[j][j] -= half
    return rows


def is_positive_definite(rows: Sequence[Sequence[int]]) -> bool:
    """Whether Q is LL' plus a strictly diagonally dominant matrix, in integers.

    L is a rounded Cholesky factor. Floating point only suggests it, and is not trusted.
    """
    order = range(len(rows))
    if not rows or any(rows[i][i] <= 0 for i in order):
        return not rows
    sizes = [rows[i][i].bit_length() // 2 for i in order]
    bits = max(FACTOR_BITS, *sizes)
    words = max(bits, *(entry.bit_length() for row in rows for entry in row)) // 32
    reserve(len(rows) ** 2 * (20 + 4 * words))
    spend(len(rows) ** 3 * words // 4)
    scaled = [
        [rows[max(i, j)][min(i, j)] << (2 * bits - sizes[i] - sizes[j]) for j in order]
        for i in order
    ]
    try:
        rough = np.array([[entry / 4**bits for entry in row] for row in scaled])
        shift = np.linalg.eigvalsh(rough)[0] / 2
        factor = np.linalg.cholesky(rough - shift * np.eye(len(rows))) * 2.0**FACTOR_BITS
        lower = fmpz_mat([[int(x) << (bits - FACTOR_BITS) for x in row] for row in factor.tolist()])
    except (np.linalg.LinAlgError, OverflowError, ValueError):
        return False
    rest = (fmpz_mat(scaled) - lower * lower.transpose()).tolist()
    return all(2 * row[i] > sum(map(abs, row)) for i, row in enumerate(rest))
