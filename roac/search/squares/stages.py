"""Grows a region at one degree, in stages that each get coordinates and approximations afresh."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from roac.compiler.pipeline import Compiled
from roac.compiler.sos.polynomial import Poly
from roac.compiler.spaces import Space, lyapunov_space, symmetric_monomials
from roac.compiler.surrogate import surrogate
from roac.compiler.templates import Recipe
from roac.search.engine import OutOfTime
from roac.search.keeper import Found, Keeper
from roac.search.problem import Candidate, Problem
from roac.search.squares.covers import covers_of
from roac.search.squares.degrees import Degrees
from roac.search.squares.framing import compiled_for, rescaled
from roac.search.squares.growth import Growth, Iterate
from roac.search.squares.tuning import TUNING
from roac.search.strategy import Effort


class Stages:
    def __init__(self, keeper: Keeper, budget: Degrees, effort: Effort) -> None:
        self.keeper, self.budget, self.effort = keeper, budget, effort
        self.problem, self.engine, self.model = keeper.problem, keeper.engine, keeper.problem.model
        self._work_before = self.engine.work

    def has_spent(self, share: float) -> bool:
        """Whether a search with no degrees or time limit has used this share of its work."""
        is_open = self.model.lyapunov.degree is None and self.model.barrier_degree is None
        is_open = is_open and not self.engine.is_timed
        return is_open and self.engine.work - self._work_before > share * TUNING.work

    def grow(
        self, candidate: Candidate, degree: int, is_last: bool, compiled: Compiled | None = None
    ) -> Candidate:
        """The first stage uses `compiled`, if the candidate is known to hold for one."""
        tolerance = self.effort.tolerance * (1 if self.budget.is_quick(degree) else 10)
        tolerance = tolerance if is_last else max(tolerance, TUNING.rough_gain)
        merit, room, is_level_set = -np.inf, TUNING.stage_room, candidate.lyapunov is None
        for _ in range(self.effort.stages if is_level_set else self.effort.barrier_stages):
            start = candidate if compiled else rescaled(self.problem, candidate)
            compiled = compiled or self._compile(start, room)
            found, outgrown = self._stage(compiled, start, degree, tolerance)
            compiled = None
            if found is None:
                if merit == -np.inf and is_level_set:  # the start was too large to mend
                    candidate = candidate.at_level(0.1)
                    continue
                next_room = None if room == TUNING.snug_room else TUNING.snug_room
            else:
                gain = found.merit - merit
                if gain > 0:
                    candidate, merit = found.candidate, found.merit
                is_growing = gain > max(10 * tolerance, TUNING.slight_gain)
                if (outgrown and gain > tolerance) or (is_growing and self._nears_limits(found)):
                    next_room = room
                else:
                    is_rough = room == TUNING.stage_room and is_last and self._is_rough(found)
                    next_room = TUNING.snug_room if is_rough else None
            if next_room is None or (found and self.has_spent(1)):
                break
            room = next_room
        return candidate

    def sketch(self, candidate: Candidate, degree: int) -> Candidate:
        """Grows the region on fits of the field of rising degree, each around the latest region."""
        for fit_degree in range(3, max(4, self.budget.field_degree - 1), 2):
            merit = -np.inf
            for _ in range(2 * self.effort.stages):
                start, found = rescaled(self.problem, candidate), None
                compiled = self._compile(start, TUNING.stage_room)
                with self.engine.timing("compile"):
                    compiled = surrogate(compiled, self.problem.outline(start).points, fit_degree)
                growth = growth_of(self.problem, self.budget, compiled, start, degree)
                for found in growth.rounds(TUNING.rough_gain / 2, self.effort.rounds):
                    self._report(f"V of degree {degree}, on a fit of degree {fit_degree}", found)
                    candidate = found.candidate
                    if found.is_outgrown:
                        break
                if not (found and found.is_outgrown) or found.merit < merit + TUNING.rough_gain:
                    break
                merit = found.merit
        return candidate

    def reshape(self, candidate: Candidate) -> Candidate:
        """For many states: a better quadratic V with the same terms, so that it stays sparse."""
        start = rescaled(self.problem, candidate)
        compiled = self._compile(start, TUNING.stage_room)
        with self.engine.timing("compile"):
            covers = covers_of(self.budget, compiled, start.outline)
            space = Space(start.outline.resized(compiled.size).exponents)
            growth = Growth(self.problem, compiled, Recipe(), start, space, covers=covers)
        for iterate in growth.rounds(TUNING.sparse_gain * self.problem.size, TUNING.sparse_rounds):
            self._report("V of degree 2", iterate)
            candidate = iterate.candidate
        return candidate

    def _compile(self, start: Candidate, room: float) -> Compiled:
        """With less `room` where the unknown terms' error bounds grow fast beyond the region."""
        problem = self.problem
        if problem.learned:
            edge = problem.outline(start).points[::4]

            def error(factor: float) -> float:
                states = problem.states(start.frame, factor * edge)
                return sum(term.error_bound(states).max() for term in problem.learned.values())

            rooms, most = np.linspace(room, 1.04, 8), TUNING.error_growth * error(1)
            room = next((r for r in rooms if error(r) < most * r), rooms[-1])
        return compiled_for(problem, start, room, self.budget.search_accuracy)

    def _stage(
        self, compiled: Compiled, start: Candidate, degree: int, tolerance: float
    ) -> tuple[Found | None, bool]:
        """The best region of one compiled program, and whether it outgrew the coordinates."""
        growth = growth_of(self.problem, self.budget, compiled, start, degree)
        found, began = None, time.perf_counter()
        if not growth.template.outline.size:
            return None, False
        for iterate in growth.rounds(tolerance, self.effort.rounds):
            seconds = time.perf_counter() - began
            found = Found(iterate.candidate, iterate.merit, compiled, growth.recipe)
            self._report(f"{'barrier' if start.lyapunov else 'V'} of degree {degree}", iterate)
            self.keeper.note(found)
            if self.engine.seconds_left < 2 * seconds + self.keeper.proof_seconds:
                self.keeper.prove_best()  # another round would leave no time for that
                raise OutOfTime
            if iterate.is_outgrown:
                return found, True
            if self.has_spent(1.2):
                break
            began = time.perf_counter()
        return found, False

    def _report(self, subject: str, iterate: Iterate) -> None:
        measure = "volume" if self.model.lyapunov.shape is None else "shape level"
        self.engine.report(f"{subject}: {measure} {np.exp(iterate.merit):.5g}")

    def _is_rough(self, found: Found) -> bool:
        errors = (float(each.error) for each in found.compiled.setting.approximations)
        return bool(self.problem.learned) or max(errors, default=0) > TUNING.rough_error

    def _nears_limits(self, found: Found) -> bool:
        """Whether the region has grown to about where its stage's approximations end."""
        points = 1.05 * self.problem.outline(found.candidate).points
        forbidden = found.compiled.system.forbidden.items()
        ends = (p for name, p in forbidden if not name.startswith("avoid"))
        return any(end.resized(self.problem.size)(points).max() > 0 for end in ends)


def growth_of(
    problem: Problem, budget: Degrees, compiled: Compiled, start: Candidate, degree: int
) -> Growth:
    """The outline and V move within the symmetries of the start and the shape."""
    block, recipe = problem.model.lyapunov, budget.recipe(degree, compiled)
    if start.flatness and not block.multiplier_degree:
        recipe = replace(recipe, multiplier_degree=start.multiplier_degree)
    shared = start.outline.select(np.abs(start.outline.weights) > 1e-9)
    if (shape := problem.shape(start.frame)) is not None:
        shared = Poly.of(np.concatenate([shared.exponents, shape.exponents]))
    with problem.engine.timing("compile"):
        lyapunov: Space | Poly | None = start.lyapunov
        if start.lyapunov is None:
            outlines = lyapunov_space(compiled, degree, start.flatness, shared)
        else:
            outlines = Space(symmetric_monomials(compiled, 1, degree, shared))
            if not block.is_fixed:
                lyapunov = lyapunov_space(compiled, start.lyapunov.degree(), start.flatness, shared)
        return Growth(problem, compiled, recipe, start, outlines, lyapunov)
