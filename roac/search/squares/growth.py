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
from roac.search.shapes import shape_level_by_rays
from roac.search.squares.newton import settle, start_multipliers
from roac.simulation.rays import Outline, outline

MARGIN = 1e-6  # kept in every Gram matrix, so that the result can be rounded
BARRIER_MARGIN = 1e-5  # its multipliers are large, and no lower level can mend its invariance
GUIDING, EXACT = 1e-5, 1e-7  # tolerances: for a solve that only suggests multipliers, and the rest
FIRST_LEVEL = 0.99
FIRST_REACHES, LONGEST_REACH = (0.3, 1.0), 3.0  # the outline's relative movement in one round
MULTIPLIER_STEPS = (1.0, 0.4, 0.0)
SHELLS = (0.4, 0.7, 1.15)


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
        self.margin = MARGIN if lyapunov is None else BARRIER_MARGIN
        self.fit: Inscribed | None = None
        self.offset = float(np.linalg.slogdet(start.frame.matrix)[1])
        if (shape := problem.shape(start.frame)) is not None:
            unit = shape_level_by_rays([start.barrier], shape, self.box)
            self.offset = float(np.log(unit))
            self.fit = Inscribed(
                template.program, template.barrier, shape * (1 / unit), problem.size
            )
            self.refit = Step(template.program, self.fit.groups, [self.fit.expansion.identity])
            groups, coupled = groups + self.fit.groups, coupled + self.fit.coupled
        self.joint = Step(template.program, [template.outline, *groups])
        self.exact = Step(
            template.program, [template.outline, *(g for g in groups if g not in coupled)]
        )
        self.point = template.program.origin()
        self.point[template.lyapunov.place] = 1
        self.point[template.outline.place] = space.coordinates(start.outline)
        self.point[template.level.place] = 1
        for group, cover in zip(template.covers, covers, strict=True):
            self.point[group.place] = cover.resized(compiled.size).coefficients(group.basis)
        start_multipliers(self.point, coupled)
        if self.fit:
            self.point[self.fit.size.place] = 1

    def _firsts(self) -> Iterator[Iterate]:
        """Points to take the first step from, which need only nearly hold.

        The start as it is comes first. Settling its level instead would give up most of a region
        that fails by a hair somewhere inside, which one step can mend.
        """
        template, point = self.template, self.point.copy()
        point[template.level.place] = FIRST_LEVEL
        found = self.engine.maximise(
            template.step(template.margin), point, template.margin.polynomial, GUIDING
        )
        if found is not None:
            yield self._at_level_one(found)
        if template.lyapunov is template.outline:
            point[template.margin.place] = -MARGIN  # a lower degree has none in the new terms
            step = template.step(template.level)
            if (found := settle(self.engine, step, point, template.level, 0.02, 3.0)) is not None:
                yield self._at_level_one(found)

    def _at_level_one(self, point: Floats) -> Iterate:
        for group in (self.template.outline, *self.template.covers):
            point[group.place] /= point[self.template.level.start]
        point[self.template.level.place] = 1
        return self._measured(point)

    def _measured(self, point: Floats) -> Iterate:
        template, size = self.template, self.problem.size
        candidate = replace(
            self.start, outline=template.outline.polynomial.bind(point).resized(size)
        )
        if template.lyapunov is not template.outline:
            candidate = replace(
                candidate, lyapunov=template.lyapunov.polynomial.bind(point).resized(size)
            )
        edge = outline([candidate.barrier], self.box)
        if self.fit is None:
            return Iterate(candidate, edge.log_volume + self.offset, edge, point)
        fitted = settle(self.engine, self.refit, point, self.fit.size, 0.02)
        point = point if fitted is None else fitted
        level = max(point[self.fit.size.start], 1e-300)
        return Iterate(candidate, float(np.log(level)) + self.offset, edge, point)

    def rounds(self, tolerance: float, limit: int) -> Iterator[Iterate]:
        """Ever better regions, until a round promises less than `tolerance` in merit."""
        tries = ((first, reach) for first in self._firsts() for reach in FIRST_REACHES)
        for first, reach in tries:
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
                reach = min(2 * reach, LONGEST_REACH)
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
        predicted = self._solve(self.joint, Move(point, objective, trust), GUIDING)
        if predicted is None:
            return np.inf, None
        promise = self._promise(objective, point, predicted)
        for share in MULTIPLIER_STEPS if promise >= least_promise else ():
            # With the multipliers held, a shape's level is exact and needs no trust region.
            move = Move(point + share * (predicted - point), objective, None if self.fit else trust)
            trial = self._solve(self.exact, move, EXACT)
            if trial is not None and (found := self._measured(trial)).merit > to_beat:
                return promise, found
            if trial is not None and move.trust:
                break  # the merit's model was too hopeful, which only a shorter reach mends
        return promise, None

    def _promise(self, objective: Poly, before: Floats, after: Floats) -> float:
        values = [objective.bind(point).at_origin() for point in (before, after)]
        return (
            float(np.log(max(values[1] / values[0], 1e-9))) if self.fit else values[1] - values[0]
        )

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
        for points in (shell * edge.points for shell in SHELLS):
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
