"""From obligations to the SDP with the widest margin, and what its solution shows."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from roac.checker.certificate import Proof
from roac.checker.obligations import Obligation
from roac.checker.polynomials import BallPolynomial
from roac.compiler.sos.matching import Step
from roac.compiler.sos.polynomial import Poly, keys
from roac.compiler.sos.program import Group, SosProgram
from roac.compiler.sos.putinar import Expansion, Putinar, expand
from roac.compiler.sos.rounding import ProofPlan, Slot, round_proofs
from roac.compiler.sos.sdp import Floats, Sdp, triangle

AMPLE_MARGIN = 1e-3  # asking for more only inflates the multipliers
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
    def _unreached(self) -> np.ndarray:
        step = Step(self.program, [g for expansion in self.expansions for g in expansion.paying])
        return np.flatnonzero(np.diff(step.sdp(self.program.origin()).matrix.indptr) == 0)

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
                weights = np.diag(group.matrix(point)) + margin * (group in expansion.paying)
                found |= {(group.name, k) for k in keys(group.basis)[weights < VANISHED].tolist()}
        return frozenset(found)

    def proofs(self, solution: Floats) -> dict[str, Proof]:
        return round_proofs(self.plans(), self.sdp(), solution)

    def plans(self) -> dict[str, ProofPlan]:
        plans = {}
        for obligation, expansion in zip(self.obligations, self.expansions, strict=True):
            given = {**obligation.nonnegative, **obligation.zero}
            scale = _binary_scale(obligation.target)
            factors = {"": scale} | {name: scale / _binary_scale(p) for name, p in given.items()}
            grams = {"": expansion.squares, **expansion.multipliers}
            free = {name: [group] for name, group in expansion.equality_multipliers.items()}
            plans[obligation.name] = ProofPlan(
                self._slots(grams, factors, expansion), self._slots(free, factors, expansion)
            )
        return plans

    def _slots(
        self, groups: Mapping[str, Sequence[Group]], factors: dict[str, float], expansion: Expansion
    ) -> tuple[Slot, ...]:
        column = self.step.columns
        return tuple(
            Slot(
                name,
                int(column[g.start]),
                tuple(map(tuple, g.basis.tolist())),
                factors[name],
                name in expansion.payers,
            )
            for name, each in groups.items()
            for g in each
            if g.size
        )


def margin_of(obligation: Obligation[BallPolynomial], proof: Proof) -> float:
    """The margin that a proof has, as `MarginProblem` measures it."""
    least = math.inf
    for gram in proof.squares:
        lower = np.zeros((len(gram.rows),) * 2)
        lower[np.tril_indices(len(lower))] = np.concatenate(gram.rows)
        least = min(least, np.linalg.eigvalsh(lower)[0] * float(gram.unit))
    return least / _binary_scale(Poly.from_balls(obligation.target, keep_noise=True))


def _binary_scale(polynomial: Poly) -> float:
    return 2.0 ** math.frexp(np.abs(polynomial.weights).max(initial=0.0))[1]


def _normalised(polynomial: Poly) -> Poly:
    return polynomial * (1 / _binary_scale(polynomial))
