"""One step out from a level set, as an SDP that has an interior and is well scaled."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from roac.backends.formats.conditioning import conditioned
from roac.checker.certificate import Rejected
from roac.compiler.pipeline import Compiled
from roac.compiler.sos.matching import Step
from roac.compiler.sos.polynomial import Poly
from roac.compiler.sos.sdp import Floats, Sdp
from roac.compiler.sos.trust import TrustRegion
from roac.runtime.exchange.export_map import Readout, moving_readout
from roac.search.problem import Candidate, Problem
from roac.search.prover import Draft, as_proved, draft_of, prove_candidate, tasks_of
from roac.search.squares.degrees import Degrees
from roac.search.squares.framing import compiled_for, rescaled
from roac.search.squares.growth import Growth, Iterate, Move
from roac.search.squares.newton import settle, widest_margin
from roac.search.squares.stages import growth_of
from roac.search.squares.tuning import TUNING
from roac.search.strategy import Effort

ROUNDS = 6  # in which to find a step that enlarges the region
BACKOFF = 1e-2  # of that step's level, to where the multipliers are taken


def enlargement(problem: Problem, level_set: Draft) -> tuple[Sdp, Draft, Readout]:
    """V itself moves, or else a barrier does. A solution gives a new outline for the draft."""
    compiled, growth, reached = _first_gain(problem, level_set)
    growth = _as_proved(growth, compiled, reached.candidate)
    move, step = _from_within(growth), growth.exact
    sdp, inside = move.sdp(step), move.point[step.variables]
    slack = np.ones(sdp.matrix.shape[1] - len(inside))
    restated = conditioned(sdp, np.append(inside, slack))
    outline = growth.template.outline

    def outline_at(z: Floats) -> Poly:
        return outline.polynomial.bind(move.end(step, restated.restore(z))).resized(problem.size)

    columns = np.unique(restated.lift[: outline.size].indices).tolist()
    readout = moving_readout(outline_at, restated.lift.shape[1], columns)
    draft = draft_of(problem, compiled, growth.recipe, reached.candidate)
    return restated.sdp, draft, readout


def _first_gain(problem: Problem, level_set: Draft) -> tuple[Compiled, Growth, Iterate]:
    if level_set.recipe.everywhere:
        raise Rejected("V decreases everywhere, so nothing is left to enlarge; use --step level")
    model, budget = problem.model, Degrees(problem)
    start = rescaled(problem, level_set.candidate)
    is_fixed = model.lyapunov.is_fixed
    asked = model.barrier_degree if is_fixed else model.lyapunov.degree or budget.default_degree()
    degree = max(asked or 0, start.outline.degree())
    budget.require_memory(degree, "barrier" if is_fixed else "lyapunov")
    compiled = compiled_for(problem, start, TUNING.stage_room, budget.search_accuracy)
    if is_fixed:
        start = replace(start, lyapunov=start.outline)
    growth = growth_of(problem, budget, compiled, start, degree)
    before, reached = problem.merit(start), None
    for reached in growth.rounds(Effort().tolerance, ROUNDS):
        if reached.merit > before + TUNING.slight_gain:
            break
    if reached is None:
        raise Rejected("no step enlarges the level set; use --step level")
    return compiled, growth, reached


def _as_proved(growth: Growth, compiled: Compiled, reached: Candidate) -> Growth:
    """A growth from just inside `reached`, without the squares that its proof had to drop.

    Those are forced to vanish, as on a face that a kink's branch crosses. The search overlooks the
    margin that they miss, but a solver that is more exact calls the SDP infeasible.
    """
    problem, recipe = growth.problem, growth.recipe
    proved, _ = prove_candidate(problem, compiled, recipe, reached, BACKOFF)
    proofs, start = proved.certificate.pieces[0].proofs, proved.draft.candidate
    rules = (as_proved(task, proofs[task[0].name])[1] for task in tasks_of(problem, proved.draft))
    recipe = replace(recipe, banned=frozenset().union(*(rule.banned for rule in rules)))
    return Growth(problem, compiled, recipe, start, growth.space, growth.start.lyapunov)


def _from_within(growth: Growth) -> Move:
    """A move from the growth's start, with multipliers that leave room on every side.

    The search's own come from an optimum, where every slack is used up. Held, they leave an SDP
    with no interior, on which solvers stall. A solve with no objective ends in the interior.
    """
    template, fit, engine, start = growth.template, growth.fit, growth.engine, growth.start
    margin = template.margin
    point = widest_margin(engine, template, growth.point, TUNING.exact_tolerance)
    if point is not None and fit:
        point = settle(engine, growth.refit, point, fit.size, 1e-3)
    if point is not None:
        point[margin.place] = min(growth.margin, point[margin.start] / 2)
        if fit:
            point[fit.size.place] *= 1 - BACKOFF
        groups = [*template.auxiliary, *(fit.groups[1:] if fit else ())]
        point = engine.maximise(Step(template.program, groups), point, None, TUNING.exact_tolerance)
    if point is None:
        raise Rejected("no multipliers were found to hold; use --step level")
    objective, gauges = growth.local_model(Iterate(start, 0, growth.problem.outline(start), point))
    trust = TrustRegion(point[template.outline.place], gauges / TUNING.first_reaches[0])
    return Move(point, objective, None if fit else trust)
