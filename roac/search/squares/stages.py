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
from roac.search.problem import Candidate
from roac.search.squares.covers import covers_of
from roac.search.squares.degrees import Degrees
from roac.search.squares.framing import compiled_for, rescaled
from roac.search.squares.growth import Growth, Iterate
from roac.search.strategy import Effort

# How far beyond the region a stage's approximations reach. Less room gives smaller errors.
ROOM, SNUG_ROOM, AMPLE_ROOM = 1.3, 1.08, 1.8
ROUGH_ERROR = 3e-3
ERROR_GROWTH = 1.7  # the most that an unknown term's error bound may grow by within the room
# A region whose size has changed by this factor gets new coordinates.
OUTGROWN, SKETCH_OUTGROWN, SKETCH_SETTLED = 2.5, 1.6, 1.15
ROUGH_TOLERANCE = 0.02
SPARSE_TOLERANCE, SPARSE_ROUNDS = 1e-3, 8  # the first is for each state
DEFAULT_WORK = 8.0  # as in `Engine.work`, where the model leaves the degrees to roac


class Stages:
    def __init__(self, keeper: Keeper, budget: Degrees, effort: Effort) -> None:
        self.keeper, self.budget, self.effort = keeper, budget, effort
        self.problem, self.engine, self.model = keeper.problem, keeper.engine, keeper.problem.model
        self._work_before = self.engine.work

    def has_spent(self, share: float) -> bool:
        """Whether a search with no degrees or time limit has used this share of its work."""
        is_open = self.model.lyapunov.degree is None and self.model.barrier_degree is None
        is_open = is_open and not self.engine.is_timed
        return is_open and self.engine.work - self._work_before > share * DEFAULT_WORK

    def grow(
        self, candidate: Candidate, degree: int, is_last: bool, compiled: Compiled | None = None
    ) -> Candidate:
        """The first stage uses `compiled`, if the candidate is known to hold for one."""
        tolerance = self.effort.tolerance * (1 if self.budget.is_quick(degree) else 10)
        tolerance = tolerance if is_last else max(tolerance, ROUGH_TOLERANCE)
        merit, room, is_level_set = -np.inf, ROOM, candidate.lyapunov is None
        for _ in range(self.effort.stages if is_level_set else self.effort.barrier_stages):
            start = candidate if compiled else rescaled(self.problem, candidate)
            compiled = compiled or self._compile(start, room)
            found, outgrown = self._stage(compiled, start, degree, tolerance)
            compiled = None
            if found is None:
                if merit == -np.inf and is_level_set:  # the start was too large to mend
                    candidate = candidate.at_level(0.1)
                    continue
                next_room = None if room == SNUG_ROOM else SNUG_ROOM
            else:
                gain = found.merit - merit
                if gain > 0:
                    candidate, merit = found.candidate, found.merit
                if outgrown and gain > tolerance:
                    next_room = room
                else:
                    next_room = self._next_room(found, gain, room, tolerance, is_last)
            if next_room is None or (found and self.has_spent(1)):
                break
            room = next_room
        return candidate

    def _next_room(
        self, found: Found, gain: float, room: float, tolerance: float, is_last: bool
    ) -> float | None:
        """The room for another stage, or None if other approximations would gain nothing."""
        if gain > max(10 * tolerance, 0.01) and self._nears_limits(found):
            if room == SNUG_ROOM:
                return room
            # A stage that filled most of its room was held back by nothing else.
            power = self.problem.size if self.model.lyapunov.shape is None else 2
            return AMPLE_ROOM if 0.8 * power * np.log(room) < gain < np.inf else ROOM
        if room == AMPLE_ROOM:
            return ROOM
        return SNUG_ROOM if room == ROOM and is_last and self._is_rough(found) else None

    def sketch(self, candidate: Candidate, degree: int) -> Candidate:
        """Grows the region on fits of the field of rising degree, each around the latest region."""
        for fit_degree in range(3, max(4, self.budget.field_degree - 1), 2):
            merit = -np.inf
            for _ in range(2 * self.effort.stages):
                found = self._sketched(rescaled(self.problem, candidate), degree, fit_degree)
                if found is None:
                    break
                candidate, before, merit = found.candidate, merit, found.merit
                if merit < before + ROUGH_TOLERANCE or not _has_outgrown(found, SKETCH_SETTLED):
                    break
        return candidate

    def _sketched(self, start: Candidate, degree: int, fit_degree: int) -> Iterate | None:
        compiled, found = self._compile(start, ROOM), None
        with self.engine.timing("compile"):
            compiled = surrogate(compiled, self.problem.outline(start).points, fit_degree)
        for found in self.growth(compiled, start, degree).rounds(
            ROUGH_TOLERANCE / 2, self.effort.rounds
        ):
            self._report(f"V of degree {degree}, on a fit of degree {fit_degree}", found)
            if _has_outgrown(found, SKETCH_OUTGROWN):
                break
        return found

    def reshape(self, candidate: Candidate) -> Candidate:
        """For many states: a better quadratic V with the same terms, so that it stays sparse."""
        start = rescaled(self.problem, candidate)
        compiled = self._compile(start, ROOM)
        with self.engine.timing("compile"):
            covers = covers_of(self.budget, compiled, start.outline)
            space = Space(start.outline.resized(compiled.size).exponents)
            growth = Growth(self.problem, compiled, Recipe(), start, space, covers=covers)
        for iterate in growth.rounds(SPARSE_TOLERANCE * self.problem.size, SPARSE_ROUNDS):
            self._report("V of degree 2", iterate)
            candidate = iterate.candidate
        return candidate

    def _compile(self, start: Candidate, room: float) -> Compiled:
        problem = self.problem
        if problem.learned:
            edge = problem.outline(start).points[::4]

            def error(factor: float) -> float:
                states = problem.states(start.frame, factor * edge)
                return sum(term.error_bound(states).max() for term in problem.learned.values())

            rooms = np.linspace(room, 1.04, 8)
            room = next((r for r in rooms if error(r) < ERROR_GROWTH * r * error(1)), rooms[-1])
        return compiled_for(problem, start, room, self.budget.search_accuracy)

    def growth(self, compiled: Compiled, start: Candidate, degree: int) -> Growth:
        recipe = self.budget.recipe(degree, compiled)
        if start.flatness and not self.model.lyapunov.multiplier_degree:
            recipe = replace(recipe, multiplier_degree=2 * start.flatness.order)
        with self.engine.timing("compile"):
            spaces = self._spaces(compiled, start, degree)
            return Growth(self.problem, compiled, recipe, start, *spaces)

    def _stage(
        self, compiled: Compiled, start: Candidate, degree: int, tolerance: float
    ) -> tuple[Found | None, bool]:
        """The best region of one compiled program, and whether it outgrew the coordinates."""
        growth = self.growth(compiled, start, degree)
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
            if _has_outgrown(iterate, OUTGROWN):
                return found, True
            if self.has_spent(1.2):
                break
            began = time.perf_counter()
        return found, False

    def _report(self, subject: str, iterate: Iterate) -> None:
        measure = "volume" if self.model.lyapunov.shape is None else "shape level"
        self.engine.report(f"{subject}: {measure} {np.exp(iterate.merit):.5g}")

    def _spaces(
        self, compiled: Compiled, start: Candidate, degree: int
    ) -> tuple[Space, Space | Poly | None]:
        """Where the outline and V may move. They keep the start's and the shape's symmetries."""
        block = self.model.lyapunov
        shared = start.outline.select(np.abs(start.outline.weights) > 1e-9)
        if (shape := self.problem.shape(start.frame)) is not None:
            shared = Poly.of(np.concatenate([shared.exponents, shape.exponents]))
        if start.lyapunov is None:
            return lyapunov_space(compiled, degree, start.flatness, shared), None
        outlines = Space(symmetric_monomials(compiled, 1, degree, shared))
        if block.is_fixed:
            return outlines, start.lyapunov
        return outlines, lyapunov_space(compiled, start.lyapunov.degree(), start.flatness, shared)

    def _is_rough(self, found: Found) -> bool:
        errors = (float(each.error) for each in found.compiled.setting.approximations)
        return bool(self.problem.learned) or max(errors, default=0) > ROUGH_ERROR

    def _nears_limits(self, found: Found) -> bool:
        """Whether the region has grown to about where its stage's approximations end."""
        points = 1.05 * self.problem.outline(found.candidate).points
        forbidden = found.compiled.system.forbidden.items()
        ends = (p for name, p in forbidden if not name.startswith("avoid"))
        return any(end.resized(self.problem.size)(points).max() > 0 for end in ends)


def _has_outgrown(iterate: Iterate, factor: float) -> bool:
    return bool(np.abs(np.log(iterate.edge.extents)).max() > np.log(factor))
