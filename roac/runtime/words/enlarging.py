"""What would enlarge a region, and what stopped the search where it is a speck."""

from __future__ import annotations

import numpy as np

from roac.checker.effort import TooCostly
from roac.compiler.templates import SPARSE_FROM
from roac.runtime.words.advice import least_known
from roac.runtime.words.wording import percent
from roac.search.coverage import SPECK
from roac.search.engine import INTERRUPTED, OUT_OF_MEMORY
from roac.search.failures import NoFit, OutOfWork
from roac.search.keeper import EVERY_STATE, Keeper
from roac.search.sampling.frontier import frontier
from roac.search.sampling.proving import can_subdivide
from roac.search.squares.degrees import Degrees

WHOLE_BASIN = 0.97
FEW_POINTS = 20  # of a grid, that only the error bound keeps out of the region


def to_enlarge(keeper: Keeper, share: float | None) -> str:
    """`share` is the keeper's, of the simulated basin."""
    if EVERY_STATE in keeper.entries:
        return "nothing: every state converges"
    remedy = _remedy(keeper, share)
    if share is None or share >= SPECK:
        return remedy
    speck = f"the region is only a speck, {percent(share)} of the simulated basin"
    cause = keeper.obstacle or (keeper.stopped and f"the search stopped early ({keeper.stopped})")
    return f"{speck}, because {cause}; try {remedy}" if cause else f"{speck}; try {remedy}"


def _more_time(keeper: Keeper) -> str:
    if keeper.stopped == INTERRUPTED:
        return "a run that goes on to its end"
    if keeper.stopped == OUT_OF_MEMORY:
        return "more memory"
    return "a longer --time-limit" if keeper.engine.is_timed else "a --time-limit of some minutes"


def _beyond_layers(keeper: Keeper, share: float | None) -> str:
    model, more_time = keeper.problem.model, _more_time(keeper)
    if share is not None and share >= WHOLE_BASIN:
        if keeper.basin.may_be_larger:
            return (
                "perhaps nothing: the region holds the starts that simulation saw converge, but "
                "others were still moving, slowly or on a cycle, when it gave them up"
            )
        return "wider bounds, if the basin goes on: the region holds nearly all of it within these"
    if not (keeper.has_tried_layers or keeper.stopped):
        if can_subdivide(keeper.problem):
            return "layers, which `roac certify` adds by subdivision"
        if all(state.bounds for state in model.states):
            return "fewer states or uncertain parameters, so that subdivision can prove layers"
        return "bounds on every state, so that layers can be proved by subdivision"
    match keeper.obstacle:
        case TooCostly():
            return f"{more_time}, or narrower bounds, which make a layer cheaper to prove"
        case NoFit() if model.lyapunov.degree or model.barrier_degree:
            return "no `degree` in the model, since that limits the layers' degree too"
        case None | OutOfWork():
            return f"{more_time}, for more layers"
    return f"{more_time}, for more tries at a higher degree"


def _remedy(keeper: Keeper, share: float | None) -> str:
    problem, model = keeper.problem, keeper.problem.model
    if problem.learned and keeper.entries and not keeper.settles:
        beyond = frontier(problem, keeper.certificate().region)
        if len(beyond) < FEW_POINTS:
            return "wider bounds, if the basin goes on: the data no longer hold the region back"
        bounds = np.sum([term.band.range(beyond)[1] for term in problem.learned.values()], axis=0)
        return f"more data: {least_known(problem, beyond[bounds <= np.median(bounds)])}"
    if keeper.best is None or keeper.settles or (keeper.has_tried_layers and not problem.learned):
        if model.lyapunov.is_fixed and not keeper.settles:
            return "a V that decreases strictly; this one's level set rests on a region of roac's"
        return _beyond_layers(keeper, share)
    draft = keeper.best.draft
    candidate = draft.candidate
    if draft.recipe.everywhere:
        return (
            "nothing: V decreases everywhere, so the basin is unbounded and this size is arbitrary"
        )
    if keeper.stopped:
        return _more_time(keeper)
    edge, degree = problem.outline(candidate), candidate.outline.degree()
    states = problem.states(candidate.frame, edge.points)
    if problem.learned:
        terms = problem.learned.values()
        if sum(t.truncation(states).max() for t in terms) > sum(
            t.spread(states).max() for t in terms
        ):
            return "a longer `lengthscale` or a smaller `norm_bound`, if that is true of the term"
        return f"more data: {least_known(problem, states)}"
    if edge.on_bounds.mean() > 0.5:
        return "wider bounds: the region reaches them in most directions"
    if problem.size >= SPARSE_FROM:
        return "a V of your own, in `lyapunov`, with more of the terms that couple the states"
    if model.lyapunov.is_fixed:
        return f"`degree = {degree + 2}` in `lyapunov`, to search for a better V"
    if not (model.lyapunov.degree or all(s.bounds for s in model.states)) and problem.size < 5:
        return f"{_beyond_layers(keeper, share)}, or `degree = {degree + 2}` in `lyapunov`"
    beyond = problem.states(candidate.frame, 1.02 * edge.points)
    wider = "" if problem.dynamics.in_bounds(beyond).all() else ", or wider bounds"
    # A default search may have run out of its allowance below its highest degree.
    asked = model.lyapunov.degree
    higher = max(degree + 2, asked + 2 if asked else Degrees(problem).default_degree())
    return f"`degree = {higher}` in `lyapunov`{wider}"
