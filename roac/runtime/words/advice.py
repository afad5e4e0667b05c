"""Why there is no region, and what to try next."""

from __future__ import annotations

import numpy as np

from roac.checker.balls import Undefined
from roac.checker.certificate import Rejected
from roac.checker.effort import TooCostly
from roac.checker.enclosure.faces import is_sealed, sides
from roac.compiler.approximation import NoApproximation
from roac.compiler.branches import TooManyCases
from roac.compiler.sos.sdp import Floats
from roac.dsl.model.system import Model
from roac.dsl.printing import format_state
from roac.runtime.words.instability import when_repelled, when_unsettled
from roac.search.failures import UnfitV, lower_degrees
from roac.search.keeper import Keeper
from roac.search.problem import Problem
from roac.search.refutation.witnesses import Refutation
from roac.search.starts import natural_frames
from roac.simulation.rays import directions

MEASURE_THERE = "measure there; `roac suggest` names a start"
SEARCH_FOR_V = "remove V, or add `degree = 4` beside it, and roac will search for one"


def after_refutation(problem: Problem, found: Refutation) -> str:
    if found.subject == "V":
        return SEARCH_FOR_V
    return when_repelled(problem, found.witness.get("parameters", {})) or (
        "check the signs in the equations, or name another equilibrium with `equilibrium`"
    )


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


def least_known(problem: Problem, states: Floats) -> str:
    scores = {name: term.band.range(states)[1] for name, term in problem.learned.items()}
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
    # With a learned term, a V fails where the error bound is wide, whether it fits or not.
    is_masked = problem.learned and isinstance(failure, UnfitV)
    if not is_masked and (remedy := _remedy(failure, model)):
        return str(failure), remedy
    if problem.learned:
        frame = natural_frames(problem)[0][0]
        states = problem.states(frame, 0.1 * directions(problem.size, 200))
        reason = f"the error bound is too wide for a proof: {least_known(problem, states)}"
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
            return SEARCH_FOR_V
        case TooManyCases():
            return "write fewer kinks that switch at the equilibrium, or smooth some of them"
        case TooCostly():
            return lower_degrees(model) or "simplify the equations, or use fewer states"
    return None
