"""From a solver's answer to a user's program, to a rational point that satisfies it exactly.

A point deep inside the cones survives rounding. Where there is none, the Gram matrices' forced
kernels are removed: those of real zeros by algebra, and others as the solver shows them.
An optimum is then mixed with just enough of that point.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from flint import fmpq
from scipy import sparse

from roac.compiler.programs.decomposition import decompose
from roac.compiler.programs.elimination import simple_fraction
from roac.compiler.programs.exact_sdp import ExactSdp
from roac.compiler.programs.faces import Kernel, guessed_kernels, restricted
from roac.compiler.programs.lowering import to_float
from roac.compiler.programs.zeros import kernels_at_zeros
from roac.compiler.sos.sdp import Block, Floats, Sdp
from roac.search.engine import Engine
from roac.search.programs.counterexample import find_zeros

TOLERANCE = 1e-9
NOISE = 1e-7  # in a margin, or in an equation
MOST_SOLVES = 10
LARGEST_SIMPLE = 3000  # variables; more are never all simple fractions
SHARES = [10.0**-k for k in range(10, 0, -1)]  # of the inner point
# What may be given up of the optimum, relatively and absolutely: for simple fractions, and at all.
SIMPLE_LOSS, GREATEST_LOSS = (1e-7, 1e-9), (1e-3, 1e-6)


@dataclass(frozen=True, eq=False)
class Rational:
    """Values for the variables of `exact`, which have been verified."""

    exact: ExactSdp
    x: list[fmpq]


class Rounding:
    """After a failed `run`, `doubt` is set if the program looks just short of feasible.

    With `may_reoptimise`, the optimum is found afresh once the kernels are gone.
    """

    def __init__(self, engine: Engine, may_reoptimise: bool) -> None:
        self.engine, self.may_reoptimise = engine, may_reoptimise
        self.doubt = False
        self._solves = 0

    def run(self, exact: ExactSdp, x: Floats) -> Rational | None:
        if found := self._rounded(exact, x, None):
            return found
        inner = self._inner_point(exact, x)
        if inner is not None and exact.least_eigenvalue(inner) < -10 * NOISE:
            self.doubt = not exact.sdp.objective.any()
        if inner is not None and (found := self._rounded(exact, x, inner)):
            return found
        if (face := self._face(exact, x, self._kernels_at_zeros(exact))) and (
            found := self._on_faces(*face, is_reduced=True)
        ):
            return found
        self._solves = 0
        return None if inner is None else self._on_faces(exact, x, inner, is_reduced=False)

    def _kernels_at_zeros(self, exact: ExactSdp) -> Iterator[list[Kernel]]:
        points = {}
        if exact.program.ring.size > 2:  # otherwise one plane holds every zero
            points = find_zeros(exact.program, exact.layout.units, self.engine)
        tried: list[Kernel] = []
        for with_curves in (True, False):
            with self.engine.timing("compile"):
                kernels = kernels_at_zeros(exact, points, with_curves)
            if not any(kernels) or kernels == tried:
                return
            yield (tried := kernels)

    def _on_faces(
        self, exact: ExactSdp, x: Floats, inner: Floats, is_reduced: bool
    ) -> Rational | None:
        """Removes the kernels that the solver's points show, until rounding succeeds."""
        while True:
            if is_reduced and (found := self._rounded(exact, x, inner)):
                return found
            is_inside = exact.least_eigenvalue(inner) > NOISE
            if is_inside or not (face := self._face(exact, x, guessed_kernels(exact, inner))):
                break
            (exact, x, inner), is_reduced = face, True
        if is_reduced and self.may_reoptimise and exact.sdp.objective.any():
            optimum = self.engine.solve(exact.sdp, TOLERANCE).x
            if optimum is not None and _is_near(exact, optimum, x, GREATEST_LOSS):
                return self._rounded(exact, optimum, inner)
        return None

    def _face(
        self, exact: ExactSdp, x: Floats, guesses: Iterator[list[Kernel]]
    ) -> tuple[ExactSdp, Floats, Floats] | None:
        """A smaller SDP that is still feasible, with `x` and a new inner point in its terms."""
        for kernels in guesses:
            self.engine.require_time()
            with self.engine.timing("compile"):
                smaller, kept = restricted(exact, kernels)
                miss = smaller.elimination.inconsistency() if exact.program.is_rational else None
            if miss is not None:
                self.doubt |= miss < NOISE / 10
                continue
            found = self._inner_point(smaller, x[kept])
            if found is not None and smaller.least_eigenvalue(found) > -NOISE:
                return smaller, x[kept], found
        return None

    def _inner_point(self, exact: ExactSdp, x: Floats) -> Floats | None:
        """The point with the largest least eigenvalue, not much larger or worse than `x`."""
        if self._solves == MOST_SOLVES or not exact.entries:
            return None if exact.entries else x
        self._solves += 1
        sdp = exact.sdp
        identity = np.zeros(exact.width)
        identity[[column for column, (_, i, j) in exact.entries.items() if i == j]] = 1
        shift, gains, value = sdp.matrix @ identity, sdp.objective, sdp.objective @ x
        trace = identity / (10 * (identity @ np.abs(x) + identity.sum()))
        # x is a point of the cones plus (1 - shortfall) I; the other two variables are slacks.
        matrix = sparse.block_array(
            [
                [sdp.matrix, sparse.csr_array(-shift[:, None]), None],
                [sparse.csr_array(np.vstack([trace, -gains])), None, sparse.eye_array(2)],
            ],
            format="csr",
        )
        rhs = np.append(sdp.rhs - shift, [1.0, 0.1 * (1 + abs(value)) - value])
        costs = np.eye(1, exact.width + 3, exact.width)[0]
        blocks = (*sdp.blocks, Block("shortfall and slacks", 3, diagonal=True))
        found = self.engine.solve(Sdp(sdp.free, blocks, matrix, rhs, costs), TOLERANCE).x
        return None if found is None else found[:-3] + (1 - found[-3]) * identity

    def _rounded(self, exact: ExactSdp, x: Floats, inner: Floats | None) -> Rational | None:
        for guess, loss in _guesses(exact, x, inner):
            self.engine.require_time()
            with self.engine.timing("check"):
                point = exact.elimination.corrected(guess)
                if point is None:
                    return None
                rough = np.array(list(map(to_float, point)))
                floor = -1e-13 * (1 + np.abs(rough).max(initial=0))
                plausible = exact.least_eigenvalue(rough) > floor and _is_near(
                    exact, rough, x, loss
                )
                if plausible and decompose(exact, point).holds_exactly():
                    return Rational(exact, point)
        return None


def _is_near(exact: ExactSdp, point: Floats, optimum: Floats, loss: tuple[float, float]) -> bool:
    best = exact.sdp.objective @ optimum
    return bool(exact.sdp.objective @ point >= best - loss[0] * abs(best) - loss[1])


def _guesses(
    exact: ExactSdp, x: Floats, inner: Floats | None
) -> Iterator[tuple[list[fmpq], tuple[float, float]]]:
    """Rational points, the simplest or best first, each with the loss that it may bring."""
    has_objective = exact.sdp.objective.any()
    start = x if inner is None or has_objective else inner
    if exact.width <= LARGEST_SIMPLE:
        for tolerance in (1e-2, 1e-4, 1e-6):
            yield [simple_fraction(value, tolerance) for value in start.tolist()], SIMPLE_LOSS
    if inner is None or not has_objective:
        points = [start]
    else:
        points = [x + share * (inner - x) for share in SHARES]
    for point in points:
        if (margin := exact.least_eigenvalue(point)) > 0:
            digits = min(16, 3 - math.floor(math.log10(min(margin, 1.0))))
            grid = 10 ** (max(digits, 9) if has_objective else digits)
            yield [fmpq(round(value * grid), grid) for value in point.tolist()], GREATEST_LOSS
