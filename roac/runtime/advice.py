"""The words that go with a result: what it assumes, why there is none, and what to try next."""

from __future__ import annotations

import numpy as np

from roac.compiler.sos.sdp import Floats
from roac.compiler.templates import SPARSE_FROM
from roac.dsl.printing import format_state
from roac.search.degrees import Degrees
from roac.search.problem import Problem
from roac.search.prover import Draft
from roac.search.starts import natural_frames
from roac.simulation.rays import directions


def after_refutation(subject: str) -> str:
    if subject == "V":
        return "remove V, or add `degree = 4` beside it, and roac will search for one"
    return "check the signs in the equations, or name another equilibrium with `equilibrium`"


def obstacle(problem: Problem) -> tuple[str, str] | None:
    """Why no search can succeed, and the remedy."""
    point, dynamics = problem.equilibrium.point, problem.dynamics
    if problem.equilibrium.balls is None:
        return (
            "the equilibrium has no closed form and its Jacobian is singular, so it could not be "
            "proved to exist",
            "give it exactly with `equilibrium`, or write the equations in deviations from it",
        )
    if ((point <= dynamics.low) | (point >= dynamics.high)).any():
        return "the equilibrium lies on a bound", "widen that bound a little"
    if not dynamics.is_safe(point[None])[0]:
        return "the equilibrium lies in an `avoid` set", "check the direction of its inequality"
    for name, term in problem.learned.items():
        if not term.statistics.count and not _is_stable(problem):
            return (
                f"there are no usable measurements of '{name}'",
                "give some with --data, or run `roac learn`",
            )
    return None


def _is_stable(problem: Problem) -> bool:
    modes = np.linalg.eigvals(problem.slopes)
    return bool(modes.real.max() < -1e-9 * np.abs(modes).max())


def _least_known(problem: Problem, states: Floats, gauge: Floats | float = 1.0) -> str:
    scores = {name: term.spread(states) * gauge for name, term in problem.learned.items()}
    name = max(scores, key=lambda name: scores[name].max())
    term, row = problem.learned[name], states[scores[name].argmax()]
    place = format_state(term.unknown.inputs, row[term.columns])
    bound = term.spread(row[None])[0]
    return f"data on '{name}' are lacking near {place}, where its error bound is {bound:.3g}"


def when_undecided(problem: Problem, failure: str, stopped: str) -> tuple[str, str]:
    """The reason there is no region, and what to try."""
    block = problem.model.lyapunov
    if stopped:
        return f"{stopped} before any region was proved", "allow more time, or lower the degrees"
    if problem.learned and not _is_stable(problem):
        return (
            "the data do not show that the equilibrium attracts: with the learned mean, its "
            "linearisation is not asymptotically stable",
            "add damping, or let the unknown term depend on more states and measure it along them",
        )
    if problem.learned and failure_is_vague(failure):
        frame = natural_frames(problem)[0][0]
        states = problem.states(frame, 0.1 * directions(problem.size, 200))
        return (
            f"the error bound is too wide for a proof: {_least_known(problem, states)}",
            "measure there; `roac suggest` names a start",
        )
    if problem.engine.failure and failure_is_vague(failure):
        failure += f" (a solver had trouble: {problem.engine.failure})"
    if block.is_fixed:
        return failure, "raise `multiplier_degree`, add bounds, or add `degree = 4` to search for V"
    if problem.model.uncertain:
        return failure, "narrow the uncertain parameters, or raise `degree` in `lyapunov`"
    return (
        failure,
        "raise `degree` in `lyapunov`, and check by simulation that the equilibrium attracts",
    )


def failure_is_vague(failure: str) -> bool:
    """Whether it says only that no proof was found, and names no term that is to blame."""
    return "enclosure" not in failure and "undefined" not in failure


def to_enlarge(problem: Problem, draft: Draft) -> str:
    model, candidate = problem.model, draft.candidate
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
    beyond = problem.states(candidate.frame, 1.02 * edge.points)
    wider = "" if problem.dynamics.in_bounds(beyond).all() else ", or wider bounds"
    # A default search may have run out of its allowance below its highest degree.
    asked = model.lyapunov.degree
    higher = max(degree + 2, asked + 2 if asked else Degrees(problem).default_degree())
    return f"`degree = {higher}` in `lyapunov`{wider}"
