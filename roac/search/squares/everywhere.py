"""The strategy for a model with no bounds: one V that decreases at every state."""

from __future__ import annotations

from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np
from flint import fmpq, fmpq_mat

from roac.checker.certificate import Monomial, Piece, Rejected
from roac.checker.obligations import obligations
from roac.compiler.pipeline import Compiled
from roac.compiler.regions import format_terms, in_offsets
from roac.compiler.scaling import null_space
from roac.compiler.sos.polynomial import Poly, keys, quadratic_form
from roac.compiler.sos.rounding import decimal
from roac.compiler.spaces import Space, symmetric_monomials
from roac.compiler.templates import Recipe, RegionTemplate
from roac.search.keeper import EVERY_STATE, Keeper
from roac.search.problem import FARTHEST, Candidate, Problem
from roac.search.prover import Draft, as_terms, prove
from roac.search.squares.degrees import LEVEL_ORDER, Degrees
from roac.search.squares.framing import compiled_for
from roac.search.starts import natural_frames
from roac.search.strategy import Effort
from roac.simulation.fates import fates
from roac.simulation.rays import directions

RECIPE = Recipe(everywhere=True)
HIGHEST_DEGREE, REDUCTIONS, MOST_STATES = 6, 12, 8
RADII = (1.0, 3.0, 10.0)  # natural lengths, from which simulated starts must converge
VANISHED = 1e-6


def everywhere(problem: Problem, effort: Effort, keeper: Keeper) -> None:
    block, budget = problem.model.lyapunov, Degrees(problem)
    is_plain = not (budget.has_atoms or problem.learned or problem.equilibrium.moves)
    if block.is_fixed or not (is_plain and problem.is_free and problem.size <= MOST_STATES):
        return
    frame = natural_frames(problem)[0][0]
    starts = problem.states(frame, np.vstack([r * directions(problem.size, 24) for r in RADII]))
    if fates(problem.dynamics, problem.equilibrium.point, starts, settles=False).bad.any():
        return
    ball = Candidate(frame, quadratic_form(np.eye(problem.size)))
    compiled = compiled_for(problem, ball, FARTHEST, budget.search_accuracy)
    for degree in range(2, (block.degree or HIGHEST_DEGREE) + 1, 2):
        problem.engine.report(f"a global V of degree {degree}")
        if budget.order(degree) <= LEVEL_ORDER and (terms := _function(problem, compiled, degree)):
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
    for _ in range(REDUCTIONS):
        table = [[rows[key].get(k, 0) for k in range(len(basis))] for key in sorted(cancelled)]
        space = Space(basis, null_space(fmpq_mat(table)) if table else None)
        if not space.mixing.size:
            return None
        ball = quadratic_form(np.eye(problem.size))
        template = RegionTemplate(compiled, RECIPE, ball, space, only=("V ",))
        if not template.is_strict():
            return None
        reached = {
            (name, key)
            for name, expansion in template.expansions.items()
            for group in expansion.squares
            for key in np.add.outer(keys(group.basis), keys(group.basis)).ravel().tolist()
        }
        if not (more := set(rows) - reached - cancelled):
            point = template.program.origin()
            point[template.outline.place] = point[template.level.place] = 1
            step, margin = template.step(template.margin), template.margin
            found = problem.engine.maximise(step, point, margin.polynomial, 1e-9)
            if found is None or found[margin.start] < -VANISHED:
                return None
            if found[margin.start] > VANISHED:
                return space.exact_member(template.lyapunov.polynomial.bind(found))
            more = set(rows) & {
                (name, key)
                for name, expansion in template.expansions.items()
                for group in expansion.squares
                for key in keys(2 * group.basis)[np.diag(group.matrix(found)) < VANISHED].tolist()
            }
        if more <= cancelled:
            return None
        cancelled |= more
    return None


def _keep(keeper: Keeper, compiled: Compiled, terms: dict[Monomial, Fraction]) -> None:
    """A very large level set, which gives the region a shape to draw, and then every state."""
    problem, frame = keeper.problem, compiled.frame
    function = Poly.from_terms(compiled.size, {m: float(c) for m, c in terms.items()})
    candidate = Candidate(frame, function.resized(problem.size))
    level = decimal(problem.level_at(candidate, FARTHEST), 1)
    barrier = {(0,) * problem.size: level} | {
        m: -c for m, c in in_offsets(terms, frame, False).items()
    }
    text = format_terms(barrier, problem.offset_names)
    piece = Piece(compiled.setting, as_terms(terms, compiled.size))
    draft = Draft(candidate.at_level(float(level)), compiled, RECIPE, EVERY_STATE, piece)
    whole = prove(problem, draft).certificate.pieces[0]
    with suppress(Rejected):
        keeper.offer(prove(problem, replace(draft, region=text)))
    if keeper.best:
        keeper.add(EVERY_STATE, whole)
