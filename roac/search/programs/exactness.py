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
from roac.compiler.programs.exact_sdp import ExactSdp
from roac.compiler.programs.faces import Kernel, guessed_kernels, restricted
from roac.compiler.programs.zeros import kernels_at_zeros
from roac.compiler.rationals import simple_fraction, to_float
from roac.compiler.sos.sdp import Block, Floats, Sdp
from roac.search.engine import Engine
from roac.search.programs.counterexample import find_zeros
from roac.search.programs.tuning import TUNING


@dataclass(frozen=True, eq=False)
class Rational:
    """Values for the variables of `exact`, which have been verified."""

    exact: ExactSdp
    x: list[fmpq]


class Rounding:
    """After a failed `run`, `doubt` is set if the program looks just short of feasible."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.doubt = False
        self._solves = 0

    def run(self, exact: ExactSdp, x: Floats) -> Rational | None:
        if found := self._rounded(exact, x, None):
            return found
        inner = self._inner_point(exact, x)
        if inner is not None and exact.least_eigenvalue(inner) < -10 * TUNING.noise:
            self.doubt = not exact.sdp.objective.any()
        if inner is not None and (found := self._rounded(exact, x, inner)):
            return found
        face = self._face(exact, x, self._kernels_at_zeros(exact))
        if face and (found := self._rounded(*face) or self._on_faces(*face)):
            return found
        self._solves = 0
        return None if inner is None else self._on_faces(exact, x, inner)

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

    def _on_faces(self, exact: ExactSdp, x: Floats, inner: Floats) -> Rational | None:
        """Removes the kernels that the solver's points show, until rounding succeeds."""
        while exact.least_eigenvalue(inner) <= TUNING.noise:
            if not (face := self._face(exact, x, guessed_kernels(exact, inner))):
                break
            if found := self._rounded(*face):
                return found
            exact, x, inner = face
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
                self.doubt |= miss < TUNING.noise / 10
                continue
            found = self._inner_point(smaller, x[kept])
            if found is not None and smaller.least_eigenvalue(found) > -TUNING.noise:
                return smaller, x[kept], found
        return None

    def _inner_point(self, exact: ExactSdp, x: Floats) -> Floats | None:
        """The point with the largest least eigenvalue, not much larger or worse than `x`."""
        if self._solves == TUNING.inner_solves or not exact.entries:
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
        found = self.engine.solve(Sdp(sdp.free, blocks, matrix, rhs, costs), TUNING.tolerance).x
        return None if found is None else found[:-3] + (1 - found[-3]) * identity

    def _rounded(self, exact: ExactSdp, x: Floats, inner: Floats | None) -> Rational | None:
        gains, best = exact.sdp.objective, exact.sdp.objective @ x
        for guess, (relative, absolute) in _guesses(exact, x, inner):
            self.engine.require_time()
            least = best - relative * abs(best) - absolute
            with self.engine.timing("check"):
                point = exact.elimination.corrected(guess)
                if point is None:
                    return None
                rough = np.array(list(map(to_float, point)))
                floor = -1e-13 * (1 + np.abs(rough).max(initial=0))
                is_plausible = exact.least_eigenvalue(rough) > floor and gains @ rough >= least
                if is_plausible and decompose(exact, point).holds_exactly():
                    return Rational(exact, point)
        return None


def _guesses(
    exact: ExactSdp, x: Floats, inner: Floats | None
) -> Iterator[tuple[list[fmpq], tuple[float, float]]]:
    """Rational points, the simplest or best first, each with the loss that it may bring."""
    has_objective = exact.sdp.objective.any()
    start = x if inner is None or has_objective else inner
    if exact.width <= TUNING.largest_simple:
        for tolerance in (1e-2, 1e-4, 1e-6):
            simple = [simple_fraction(value, tolerance) for value in start.tolist()]
            yield simple, TUNING.simple_loss
    if inner is None or not has_objective:
        points = [start]
    else:
        points = [x + 10.0**-k * (inner - x) for k in range(10, 0, -1)]
    for point in points:
        if (margin := exact.least_eigenvalue(point)) > 0:
            digits = min(16, 3 - math.floor(math.log10(min(margin, 1.0))))
            grid = 10 ** (max(digits, 9) if has_objective else digits)
            rounded = [fmpq(round(value * grid), grid) for value in point.tolist()]
            yield rounded, TUNING.greatest_loss
