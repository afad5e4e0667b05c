"""The strategy for a model with no bounds: one V that decreases at every state."""

from __future__ import annotations

from collections import defaultdict
from contextlib import suppress
from fractions import Fraction

import numpy as np
from flint import fmpq, fmpq_mat

from roac.checker.certificate import Monomial, Rejected
from roac.checker.obligations import obligations
from roac.compiler.pipeline import Compiled
from roac.compiler.rationals import null_space
from roac.compiler.sos.polynomial import Poly, keys, quadratic_form
from roac.compiler.sos.rounding import decimal
from roac.compiler.spaces import Space, symmetric_monomials
from roac.compiler.templates import Recipe
from roac.search.keeper import EVERY_STATE, Keeper
from roac.search.problem import FARTHEST, Candidate, Problem
from roac.search.prover import draft_of, prove
from roac.search.squares.degrees import Degrees
from roac.search.squares.first import on_ball, steepest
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
    ball = Candidate(frame, quadratic_form(np.eye(problem.size)))
    compiled = compiled_for(problem, ball, FARTHEST, budget.search_accuracy)
    for degree in range(2, (block.degree or TUNING.global_degree) + 1, 2):
        if budget.order(degree) > TUNING.level_order:
            return
        problem.engine.report(f"a global V of degree {degree}")
        if terms := _function(problem, compiled, degree):
            with suppress(Rejected):
                _keep(keeper, compiled, terms)
                return


def _function(problem: Problem, compiled: Compiled, degree: int) -> dict[Monomial, Fraction] | None:
    """Far away no margin is to be had in terms that no square reaches, so they cancel exactly."""
    basis, system = symmetric_monomials(compiled, 2, degree, None), compiled.enclosure.system
    ring, rows = system.field[0].ring, defaultdict[tuple[str, int], dict[int, fmpq]](dict)
    for column, monomial in enumerate(basis.tolist()):
        for each in obligations(
            system, ring.exact({tuple(monomial): fmpq(1)}), ring.constant(1), True
        ):
            for term, weight in each.target.centre.terms() if each.name.startswith("V ") else ():
                rows[each.name, int(keys(np.array([term], dtype=int))[0])][column] = weight
    cancelled: set[tuple[str, int]] = set()
    for _ in range(TUNING.cancellations):
        table = [[rows[key].get(k, 0) for k in range(len(basis))] for key in sorted(cancelled)]
        space = Space(basis, null_space(fmpq_mat(table)) if table else None)
        if (template := on_ball(compiled, RECIPE, space)) is None:
            return None
        squares = [(name, g) for name, each in template.expansions.items() for g in each.squares]
        reached = {
            (name, key)
            for name, group in squares
            for key in np.add.outer(keys(group.basis), keys(group.basis)).ravel().tolist()
        }
        if not (more := set(rows) - reached - cancelled):
            found, margin = steepest(problem, template), template.margin
            if found is None or found[margin.start] < -TUNING.vanished:
                return None
            if found[margin.start] > TUNING.vanished:
                return space.exact_member(template.lyapunov.polynomial.bind(found))
            for name, group in squares:
                is_gone = np.diag(group.matrix(found)) < TUNING.vanished
                more |= set(rows) & {(name, key) for key in keys(2 * group.basis)[is_gone].tolist()}
        if more <= cancelled:
            return None
        cancelled |= more
    return None


def _keep(keeper: Keeper, compiled: Compiled, terms: dict[Monomial, Fraction]) -> None:
    """A very large level set, which gives the region a shape to draw, and then every state."""
    problem = keeper.problem
    function = Poly.from_terms(compiled.size, {m: float(c) for m, c in terms.items()})
    candidate = Candidate(compiled.frame, function.resized(problem.size))
    level = decimal(problem.level_at(candidate, FARTHEST), 1)
    proved = prove(problem, draft_of(problem, compiled, RECIPE, candidate, (), level, terms))
    keeper.offer(proved)
    keeper.add(EVERY_STATE, proved.certificate.pieces[0])
