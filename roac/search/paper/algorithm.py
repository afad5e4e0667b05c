"""Lines 6 and 7 of the paper's Algorithm 1: the largest level, then a barrier enlarged by trace."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from roac.compiler.paper_programs import PaperPrograms
from roac.compiler.scaling import Frame, natural_scales
from roac.compiler.sos.polynomial import Poly
from roac.compiler.sos.sdp import Floats
from roac.search.engine import Engine
from roac.search.faults import failing_level
from roac.search.paper.tuning import TUNING
from roac.search.problem import Candidate, Problem
from roac.search.squares.newton import settle
from roac.search.starts import linearisation_function
from roac.simulation.rays import Box, directions, outline


def paper_start(problem: Problem) -> tuple[Floats, Poly | None, float]:
    """Scales for the states, V in those scales with a level near 1, and what V was divided by."""
    model = problem.model
    frame = Frame.diagonal(natural_scales(model, problem.equilibrium, problem.slopes)[0])
    if model.lyapunov.function is None:
        function = linearisation_function(frame.slopes(problem.slopes))
    else:
        function = problem.in_frame(frame, model.lyapunov.function)
        function -= function.at_origin()
    if function is None:
        return np.diag(frame.matrix), None, 1.0
    level = failing_level(problem, Candidate(frame, function), rounds=3)
    if not 1e-12 < level < np.inf:
        level = float(np.abs(function(0.5 * directions(problem.size, 100))).mean()) or 1.0
    start = Candidate(frame, function).at_level(level)
    start = start.stretched(problem.outline(start).extents)
    return np.diag(start.frame.matrix), start.outline, level


class PaperSearch:
    """After `run`, `level` and `barrier` are the best found. Either may be None."""

    def __init__(
        self, engine: Engine, programs: PaperPrograms, fields: Sequence[Sequence[Poly]]
    ) -> None:
        self.engine, self.programs = engine, programs
        largest = max(np.abs(rate.weights).max(initial=0) for rate in fields[0]) or 1.0
        self.point = programs.bound_to([[rate * (1 / largest) for rate in f] for f in fields])
        self.level: float | None = None
        self.barrier: Poly | None = None

    def run(self, with_barrier: bool) -> None:
        if self.find_level() and with_barrier:
            self._enlarge()

    def find_level(self) -> bool:
        programs = self.programs
        found = settle(self.engine, programs.level_step, self.point, programs.level, 1e-4, 1e4)
        if found is None or found[programs.level.start] < TUNING.least_level:
            return False
        self.point, self.level = found, float(found[programs.level.start]) * (1 - 1e-6)
        return True

    def start_barrier(self) -> None:
        """h = c - V, scaled so that h(0) = 1."""
        assert self.level is not None
        barrier, level = self.programs.barrier, TUNING.level_share * self.level
        self.point[barrier.place] = self.programs.lyapunov.coefficients(barrier.basis) / -level

    def find_multipliers(self) -> bool:
        found = self.engine.maximise(self.programs.multiplier_step, self.point, None)
        self.point = self.point if found is None else found
        return found is not None

    def _enlarge(self) -> None:
        """The trace only stands in for the volume, so the round with the most volume is kept."""
        assert self.level is not None
        programs = self.programs
        largest = _log_volume(-programs.lyapunov + self.level)
        self.start_barrier()
        for _ in range(TUNING.rounds):
            before = programs.trace.bind(self.point).at_origin()
            if not self.find_multipliers():
                return
            found = self.engine.maximise(programs.enlarge_step, self.point, programs.trace)
            if found is None:
                return
            self.point += TUNING.step_share * (found - self.point)
            barrier = programs.barrier.polynomial.bind(self.point) + 1
            if (size := _log_volume(barrier)) > largest:
                largest, self.barrier = size, barrier
            trace = programs.trace.bind(self.point).at_origin()
            self.engine.report(f"enlarging: trace {trace:.4g}")
            if trace - before <= TUNING.trace_tolerance * max(1.0, abs(trace)):
                return


def _log_volume(barrier: Poly) -> float:
    endless = np.full(barrier.size, np.inf)
    return outline([barrier], Box(np.eye(barrier.size), -endless, endless)).log_volume
