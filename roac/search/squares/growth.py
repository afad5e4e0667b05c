"""Enlarges a region by joint steps in its outline and its multipliers.

A round solves twice. The first solve linearises each product of a multiplier and the outline, and
so sees where the multipliers should go. The second holds them there and moves the outline, which
is exact again. Plain alternation is the case in which the multipliers stay put.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from roac.compiler.pipeline import Compiled
from roac.compiler.sos.matching import Step
from roac.compiler.sos.polynomial import Poly, monomial_values, quadratic_part
from roac.compiler.sos.sdp import Floats, Sdp
from roac.compiler.sos.trust import TrustRegion
from roac.compiler.spaces import Space
from roac.compiler.templates import SPARSE_FROM, Inscribed, Recipe, RegionTemplate
from roac.search.problem import Candidate, Problem
from roac.search.squares.newton import settle, start_point, widest_margin
from roac.search.squares.tuning import TUNING
from roac.simulation.rays import Outline, outline, shape_level_by_rays


@dataclass(frozen=True, eq=False)
class Move:
    """What one solve is given: a point to move from, what to maximise, and how far it may go."""

    point: Floats
    objective: Poly
    trust: TrustRegion | None

    def sdp(self, step: Step) -> Sdp:
        sdp = step.sdp(self.point, self.objective)
        return self.trust.restrict(sdp) if self.trust else sdp

    def end(self, step: Step, solution: Floats) -> Floats:
        return step.moved(self.point, self.trust.restore(solution) if self.trust else solution)


@dataclass(frozen=True, eq=False)
class Iterate:
    """`merit` is as in `Problem.merit`."""

    candidate: Candidate
    merit: float
    edge: Outline
    point: Floats

    @property
    def is_outgrown(self) -> bool:
        return bool(np.abs(np.log(self.edge.extents)).max() > np.log(TUNING.outgrown))


class Growth:
    """One compiled program, and rounds that only rebind its numbers."""

    def __init__(
        self,
        problem: Problem,
        compiled: Compiled,
        recipe: Recipe,
        start: Candidate,
        space: Space,
        lyapunov: Space | Poly | None = None,
        covers: Sequence[Poly] = (),
    ) -> None:
        self.problem, self.engine, self.start, self.space = problem, problem.engine, start, space
        self.recipe, self.box = recipe, problem.box(start.frame)
        self.template = template = RegionTemplate(compiled, recipe, space, lyapunov, covers)
        groups, coupled = [*template.covers, *template.auxiliary], list(template.coupled)
        self.margin = TUNING.gram_margin if lyapunov is None else TUNING.barrier_margin
        self.fit: Inscribed | None = None
        self.offset = float(np.linalg.slogdet(start.frame.matrix)[1])
        if (shape := problem.shape(start.frame)) is not None:
            unit = shape_level_by_rays([start.barrier], shape, self.box)
            self.offset = float(np.log(unit))
            scaled = shape * (1 / unit)
            self.fit = Inscribed(template.program, template.barrier, scaled, problem.size)
            self.refit = Step(template.program, self.fit.groups, [self.fit.expansion.identity])
            groups, coupled = groups + self.fit.groups, coupled + self.fit.coupled
        self.joint = Step(template.program, [template.outline, *groups])
        uncoupled = [group for group in groups if group not in coupled]
        self.exact = Step(template.program, [template.outline, *uncoupled])
        ones = [template.lyapunov, template.level, *([self.fit.size] if self.fit else ())]
        self.point = start_point(template.program, ones, coupled)
        self.point[template.outline.place] = space.coordinates(start.outline)
        for group, cover in zip(template.covers, covers, strict=True):
            self.point[group.place] = cover.resized(compiled.size).coefficients(group.basis)

    def _first(self) -> Iterate | None:
        """The start, just below its level, with multipliers for which it need only nearly hold.

        Settling its level instead would give up most of a region that fails by a hair somewhere
        inside, which one step can mend.
        """
        template, point = self.template, self.point.copy()
        point[template.level.place] = 0.99
        found = widest_margin(self.engine, template, point, TUNING.guiding_tolerance)
        if found is None:
            return None
        for group in (template.outline, *template.covers):
            found[group.place] /= found[template.level.start]
        found[template.level.place] = 1
        return self._measured(found)

    def _measured(self, point: Floats) -> Iterate:
        template, size = self.template, self.problem.size
        function = template.outline.polynomial.bind(point).resized(size)
        candidate = replace(self.start, outline=function)
        if template.lyapunov is not template.outline:
            lyapunov = template.lyapunov.polynomial.bind(point).resized(size)
            candidate = replace(candidate, lyapunov=lyapunov)
        edge = outline([candidate.barrier], self.box)
        if self.fit is None:
            return Iterate(candidate, edge.log_volume + self.offset, edge, point)
        fitted = settle(self.engine, self.refit, point, self.fit.size, 0.02)
        point = point if fitted is None else fitted
        level = max(point[self.fit.size.start], 1e-300)
        return Iterate(candidate, float(np.log(level)) + self.offset, edge, point)

    def rounds(self, tolerance: float, limit: int) -> Iterator[Iterate]:
        """Ever better regions, until a round promises less than `tolerance` in merit."""
        if (first := self._first()) is None:
            return
        for reach in TUNING.first_reaches:
            promise, found = self._round(first, reach, -np.inf, -np.inf)
            if found:
                break
        else:
            return
        current, gain = found, found.merit - first.merit
        yield current
        for _ in range(limit - 1):
            if gain < 0.25 * promise:
                reach /= 2 if gain > 0.1 * promise else 4
            elif gain > 0.6 * promise:
                reach = min(2 * reach, TUNING.longest_reach)
            if reach < tolerance / 2:
                return
            promise, found = self._round(current, reach, tolerance, current.merit)
            gain = found.merit - current.merit if found else 0.0
            if promise < tolerance:
                return
            if found:
                current = found
                yield current
                if gain < tolerance / 2 and promise < 5 * tolerance:
                    return

    def _round(
        self, current: Iterate, reach: float, least_promise: float, to_beat: float
    ) -> tuple[float, Iterate | None]:
        """The gain in merit that the joint step promises, and the region that comes of it."""
        objective, gauges = self.local_model(current)
        point = current.point.copy()
        point[self.template.margin.place] = self.margin
        trust = TrustRegion(point[self.template.outline.place], gauges / reach)
        predicted = self._solve(self.joint, Move(point, objective, trust), TUNING.guiding_tolerance)
        if predicted is None:
            return np.inf, None
        before, after = (objective.bind(each).at_origin() for each in (point, predicted))
        promise = float(np.log(max(after / before, 1e-9))) if self.fit else after - before
        for share in TUNING.multiplier_steps if promise >= least_promise else ():
            # With the multipliers held, a shape's level is exact and needs no trust region.
            move = Move(point + share * (predicted - point), objective, None if self.fit else trust)
            trial = self._solve(self.exact, move, TUNING.exact_tolerance)
            if trial is not None and (found := self._measured(trial)).merit > to_beat:
                return promise, found
            if trial is not None and move.trust:
                break  # the merit's model was too hopeful, which only a shorter reach mends
        return promise, None

    def _solve(self, step: Step, move: Move, tolerance: float) -> Floats | None:
        with self.engine.timing("compile"):
            sdp = move.sdp(step)
        solution = self.engine.solve(sdp, tolerance)
        return None if solution.x is None else move.end(step, solution.x)

    def local_model(self, current: Iterate) -> tuple[Poly, Floats]:
        """The merit to first order, and measures of how far a change moves the edge."""
        function, edge, basis = current.candidate.outline, current.edge, self.space.basis
        if self.problem.size >= SPARSE_FROM and basis.sum(axis=1).tolist() == [2] * len(basis):
            return self._ellipsoid_model(function)
        radial = Poly.of(function.exponents, function.weights * function.exponents.sum(axis=1))
        slope = radial(edge.points)
        slope = np.maximum(slope, max(0.1 * np.median(slope), 0.05))
        retreat = monomial_values(basis, edge.points) @ self.space.mixing / slope[:, None]
        rows = [retreat]
        for points in (shell * edge.points for shell in TUNING.shells):
            size = np.abs(radial(points)) + np.abs(function(points)) + 1e-3
            rows.append(0.3 * monomial_values(basis, points) @ self.space.mixing / size[:, None])
        metric = sum(row.T @ row for row in rows) / len(retreat)
        norms = np.sqrt(np.diag(metric))
        values, vectors = np.linalg.eigh(metric / np.outer(norms, norms))
        gauges = (vectors * norms[:, None] * np.sqrt((values + 1e-6 * values[-1]) * len(values))).T
        cones = (edge.radii / edge.radii.max()) ** self.problem.size
        gradient = -self.problem.size * (cones * ~edge.on_bounds) @ retreat / cones.sum()
        return self._objective(gradient), gauges

    def _ellipsoid_model(self, function: Poly) -> tuple[Poly, Floats]:
        """Exact where rays would be noisy. A gauge for each term keeps the SDP sparse."""
        spread, basis = np.linalg.inv(quadratic_part(function)), self.space.basis
        first, last = basis.argmax(axis=1), basis.shape[1] - 1 - basis[:, ::-1].argmax(axis=1)
        reach, mixing = np.sqrt(np.abs(spread.diagonal())), self.space.mixing
        gauges = np.diag(reach[first] * reach[last] @ np.abs(mixing))
        return self._objective(-spread[first, last] @ mixing / 2), gauges

    def _objective(self, gradient: Floats) -> Poly:
        if self.fit:
            return self.fit.size.polynomial
        variables = self.template.outline.start + np.arange(len(gradient))
        origin = np.zeros((len(gradient), self.space.basis.shape[1]), dtype=np.int16)
        return Poly.of(origin, gradient, variables)
