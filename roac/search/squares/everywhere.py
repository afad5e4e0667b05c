"""The strategy for a model with no bounds: one V that decreases at every state."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np
from flint import fmpq

from roac.checker.certificate import Monomial, Rejected
from roac.compiler.pipeline import Compiled
from roac.compiler.scaling import Frame
from roac.compiler.sos.polynomial import Poly, keys, quadratic_form
from roac.compiler.sos.rounding import decimal
from roac.compiler.spaces import Flatness, Space, decrease_terms, lyapunov_space
from roac.compiler.templates import Recipe
from roac.search.keeper import EVERY_STATE, Keeper
from roac.search.problem import FARTHEST, Candidate, Problem
from roac.search.prover import draft_of, prove
from roac.search.squares.degrees import Degrees
from roac.search.squares.first import linear_form, on_ball, sided_starts, steepest
from roac.search.squares.framing import compiled_for
from roac.search.squares.tuning import TUNING
from roac.search.starts import natural_frames
from roac.search.strategy import Effort
from roac.simulation.fates import fates
from roac.simulation.rays import directions

RECIPE = Recipe(everywhere=True)


def everywhere(problem: Problem, effort: Effort, keeper: Keeper) -> None:
    block, budget = problem.model.lyapunov, Degrees(problem)
    is_plain = not (budget.has_atoms or problem.learned or problem.equilibrium.moves)
    is_small = problem.size <= TUNING.global_states
    if block.is_fixed or not (is_plain and is_small and problem.is_free):
        return
    frame = natural_frames(problem)[0][0]
    far = np.vstack([radius * directions(problem.size, 24) for radius in TUNING.far_radii])
    starts = problem.states(frame, far)
    if fates(problem.dynamics, problem.equilibrium.point, starts, settles=False).bad.any():
        return
    ball = quadratic_form(np.eye(problem.size))
    for axes, flatness, degree in _trials(problem, budget, frame):
        problem.engine.report(f"a global V of degree {degree}")
        compiled = compiled_for(problem, Candidate(axes, ball), FARTHEST, budget.search_accuracy)
        if found := _function(problem, compiled, lyapunov_space(compiled, degree, flatness)):
            with suppress(Rejected):
                _keep(keeper, compiled, *found)
                return


def _trials(
    problem: Problem, budget: Degrees, frame: Frame
) -> Iterator[tuple[Frame, Flatness | None, int]]:
    """The kinds of V to look for, by rising degree."""
    highest = problem.model.lyapunov.degree or TUNING.global_degree
    degrees = [d for d in range(2, highest + 1, 2) if budget.order(d) <= TUNING.level_order]
    if (form := linear_form(problem, budget, frame)) and form.flatness:  # so no lower term can stay
        least = form.outline.degree()
        yield from ((frame, form.flatness, d) for d in range(least, max([least, *degrees]) + 1, 2))
        return
    sided = sided_starts(problem, frame)
    for degree in degrees:
        yield frame, None, degree
        yield from ((axes, flatness, degree) for axes, flatness in sided)
        if problem.is_kinked and degree > 2:
            yield frame, Flatness(problem.size, degree // 2), degree


def _function(
    problem: Problem, compiled: Compiled, space: Space
) -> tuple[dict[Monomial, Fraction], Recipe] | None:
    """Far away no margin is to be had in terms that no square reaches, so they cancel exactly."""
    basis, recipe = space.basis, RECIPE
    cases = decrease_terms(compiled, basis)
    cases["V is positive"] = {tuple(m): {k: fmpq(1)} for k, m in enumerate(basis.tolist())}
    rows = {
        (name, int(keys(np.array([term]))[0])): row
        for name, terms in cases.items()
        for term, row in terms.items()
    }
    given, cancelled = space.equations, set[tuple[str, int]]()
    for _ in range(TUNING.cancellations):
        space = Space.cancelling(basis, [*given, *(rows[key] for key in sorted(cancelled))])
        if (template := on_ball(compiled, recipe, space)) is None:
            return None
        expansions, banned = template.expansions.items(), set[tuple[str, int]]()
        reached = {(name, key) for name, each in expansions for key in each.reached}
        if not (more := set(rows) - reached - cancelled):
            found, margin = steepest(problem, template), template.margin
            if found is None or found[margin.start] < -TUNING.vanished:
                return None
            if found[margin.start] > TUNING.vanished:
                return space.exact_member(template.lyapunov.polynomial.bind(found)), recipe
            for name, each in expansions:
                for group in each.paying:
                    gone = group.basis[np.diag(group.matrix(found)) < TUNING.vanished]
                    if each.payers:  # a term of theirs may still be another group's
                        banned |= {(group.name, key) for key in keys(gone).tolist()}
                    else:
                        more |= set(rows) & {(name, key) for key in keys(2 * gone).tolist()}
        if more <= cancelled and not banned:
            return None
        cancelled, recipe = cancelled | more, replace(recipe, banned=recipe.banned | banned)
    return None


def _keep(
    keeper: Keeper, compiled: Compiled, terms: dict[Monomial, Fraction], recipe: Recipe
) -> None:
    """A very large level set, which gives the region a shape to draw, and then every state."""
    problem = keeper.problem
    function = Poly.from_terms(compiled.size, {m: float(c) for m, c in terms.items()})
    candidate = Candidate(compiled.frame, function.resized(problem.size))
    level = decimal(problem.level_at(candidate, FARTHEST), 1)
    proved = prove(problem, draft_of(problem, compiled, recipe, candidate, (), level, terms))
    keeper.offer(proved)
    keeper.add(EVERY_STATE, proved.certificate.pieces[0])
