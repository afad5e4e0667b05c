"""The words that go with a result: what it assumes, why there is none, and what to try next."""

from __future__ import annotations

import numpy as np

from roac.checker.balls import Undefined
from roac.checker.certificate import Rejected
from roac.checker.effort import TooCostly
from roac.checker.enclosure.faces import is_sealed, sides
from roac.compiler.approximation import NoApproximation
from roac.compiler.sos.sdp import Floats
from roac.compiler.templates import SPARSE_FROM
from roac.dsl.model import Model
from roac.dsl.printing import format_state
from roac.runtime.words.unsettled import when_unsettled
from roac.search.degrees import Degrees
from roac.search.failures import UnfitV, lower_degrees
from roac.search.keeper import EVERY_STATE, Keeper
from roac.search.problem import Problem
from roac.search.sampling.frontier import frontier
from roac.search.sampling.proving import can_subdivide
from roac.search.starts import natural_frames
from roac.simulation.rays import directions

MEASURE_THERE = "measure there; `roac suggest` names a start"
WHOLE_BASIN = 0.97
FEW_POINTS = 20  # of a grid, that only the error bound keeps out of the region


def after_refutation(subject: str) -> str:
    if subject == "V":
        return "remove V, or add `degree = 4` beside it, and roac will search for one"
    return "check the signs in the equations, or name another equilibrium with `equilibrium`"


def obstacle(problem: Problem) -> tuple[str, str] | None:
    """Why no search can succeed, and the remedy."""
    point, dynamics = problem.equilibrium.point, problem.dynamics
    if problem.equilibrium.balls is None and not problem.equilibrium.moves:
        return (
            "the equilibrium has no closed form and its Jacobian is singular, so it could not be "
            "proved to exist",
            "give it exactly with `equilibrium`, or write the equations in deviations from it",
        )
    for side in sides(problem.model):
        if side.name in problem.equilibrium.faces and not is_sealed(problem.model, side):
            reason = f"the equilibrium lies on the {side.name}, and solutions may cross it"
            return reason, "widen that bound a little"
    if not dynamics.avoids(point[None])[0]:
        return "the equilibrium lies in an `avoid` set", "check the direction of its inequality"
    for name, term in problem.learned.items():
        if not term.statistics.count and not _is_stable(problem):
            return (
                f"there are no usable measurements of '{name}'",
                "give some with --data, or run `roac learn`",
            )
    return None


def _is_stable(problem: Problem) -> bool:
    modes = np.linalg.eigvals(problem.generator)
    return bool(modes.real.max() < -1e-9 * np.abs(modes).max())


def _least_known(problem: Problem, states: Floats, gauge: Floats | float = 1.0) -> str:
    scores = {name: term.band.range(states)[1] * gauge for name, term in problem.learned.items()}
    name = max(scores, key=lambda name: scores[name].max())
    term, row = problem.learned[name], states[scores[name].argmax()]
    place = format_state(term.unknown.inputs, row[term.columns])
    bound = term.band.range(row[None])[1][0]
    return f"data on '{name}' are lacking near {place}, where its error bound is {bound:.3g}"


def when_undecided(keeper: Keeper) -> tuple[str, str]:
    """The reason there is no region, and what to try."""
    problem, failure, model = keeper.problem, keeper.failure, keeper.problem.model
    if keeper.stopped:
        remedies = filter(None, ("allow more time", lower_degrees(model)))
        return f"{keeper.stopped} before any region was proved", ", or ".join(remedies)
    if keeper.settles and not problem.learned:
        return when_unsettled(problem, str(failure))
    if problem.learned and not _is_stable(problem):
        return (
            "the data do not show that the equilibrium attracts: with the learned mean, its "
            "linearisation is not asymptotically stable",
            "add damping, or let the unknown term depend on more states and measure it along them",
        )
    if remedy := _remedy(failure, model):
        return str(failure), remedy
    if problem.learned:
        frame = natural_frames(problem)[0][0]
        states = problem.states(frame, 0.1 * directions(problem.size, 200))
        reason = f"the error bound is too wide for a proof: {_least_known(problem, states)}"
        return reason, MEASURE_THERE
    trouble = problem.engine.failure
    reason = f"{failure} (a solver had trouble: {trouble})" if trouble else str(failure)
    if model.lyapunov.is_fixed:
        return reason, "raise `multiplier_degree`, add bounds, or add `degree = 4` to search for V"
    if model.uncertain:
        return reason, "narrow the uncertain parameters, or raise `degree` in `lyapunov`"
    return (
        reason,
        "raise `degree` in `lyapunov`, and check by simulation that the equilibrium attracts",
    )


def _remedy(failure: Rejected, model: Model) -> str | None:
    """None if the failure says only that no proof was found."""
    match failure:
        case NoApproximation() | Undefined():
            return "give every term a value and a finite slope near the equilibrium"
        case UnfitV():
            return after_refutation("V")
        case TooCostly():
            return lower_degrees(model) or "simplify the equations, or use fewer states"
    return None


def _beyond_layers(keeper: Keeper) -> str:
    if keeper.share is None and can_subdivide(keeper.problem):
        return "layers, which `roac certify` adds by subdivision"
    if keeper.share is None:
        return "bounds on every state, so that layers can be proved by subdivision"
    if keeper.share < WHOLE_BASIN:
        return "a longer --time-limit, for more layers of a higher degree"
    return "wider bounds, if the basin goes on: the region holds nearly all of it within these"


def to_enlarge(keeper: Keeper) -> str:
    problem, model = keeper.problem, keeper.problem.model
    if EVERY_STATE in keeper.entries:
        return "nothing: every state converges"
    if problem.learned and keeper.entries and not keeper.settles:
        beyond = frontier(problem, keeper.certificate().region)
        if len(beyond) < FEW_POINTS:
            return "wider bounds, if the basin goes on: the data no longer hold the region back"
        bounds = np.sum([term.band.range(beyond)[1] for term in problem.learned.values()], axis=0)
        return f"more data: {_least_known(problem, beyond[bounds <= np.median(bounds)])}"
    if keeper.best is None or keeper.settles or (keeper.share is not None and not problem.learned):
        if model.lyapunov.is_fixed and not keeper.settles:
            return "a V that decreases strictly; this one's level set rests on a region of roac's"
        return _beyond_layers(keeper)
    draft = keeper.best.draft
    candidate = draft.candidate
    if draft.recipe.everywhere:
        return (
            "nothing: V decreases everywhere, so the basin is unbounded and this size is arbitrary"
        )
    edge, degree = problem.outline(candidate), candidate.outline.degree()
    states = problem.states(candidate.frame, edge.points)
    if problem.learned:
        terms = problem.learned.values()
        if sum(t.truncation(states).max() for t in terms) > sum(
            t.spread(states).max() for t in terms
        ):
            return "a longer `lengthscale` or a smaller `norm_bound`, if that is true of the term"
        return f"more data: {_least_known(problem, states)}"
    if edge.on_bounds.mean() > 0.5:
        return "wider bounds: the region fills most of them"
    if problem.size >= SPARSE_FROM:
        return "a V of your own, in `lyapunov`, with more of the terms that couple the states"
    if model.lyapunov.is_fixed:
        return f"`degree = {degree + 2}` in `lyapunov`, to search for a better V"
    if not (model.lyapunov.degree or all(s.bounds for s in model.states)) and problem.size < 5:
        return f"{_beyond_layers(keeper)}, or `degree = {degree + 2}` in `lyapunov`"
    beyond = problem.states(candidate.frame, 1.02 * edge.points)
    wider = "" if problem.dynamics.in_bounds(beyond).all() else ", or wider bounds"
    # A default search may have run out of its allowance below its highest degree.
    asked = model.lyapunov.degree
    higher = max(degree + 2, asked + 2 if asked else Degrees(problem).default_degree())
    return f"`degree = {higher}` in `lyapunov`{wider}"
