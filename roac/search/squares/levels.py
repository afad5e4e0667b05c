"""The largest level of a fixed V: bracketed by rays, settled by SOS, and then proved."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from roac.checker.certificate import Piece, Rejected
from roac.compiler.branches import TooManyCases
from roac.compiler.pipeline import Compiled
from roac.compiler.regions import exact_terms_of
from roac.compiler.sos.bases import gram_order
from roac.compiler.sos.polynomial import Poly
from roac.compiler.sos.rounding import decimal
from roac.compiler.templates import Recipe, RegionTemplate
from roac.dsl.printing import format_expression, format_number, format_state
from roac.search.failures import UnfitV
from roac.search.faults import failing_level
from roac.search.problem import FARTHEST, Candidate, Problem
from roac.search.prover import Draft, Proved, as_terms, cover_terms, draft_of, prove, prove_nearly
from roac.search.squares.covers import covers_of
from roac.search.squares.degrees import Degrees
from roac.search.squares.framing import compiled_for, rescaled
from roac.search.squares.newton import settle, start_point
from roac.search.squares.tuning import TUNING
from roac.search.starts import given_start
from roac.simulation.rays import Along, directions

Offer = Callable[[Proved], None]  # takes each region as soon as it is proved
# Of a level that reaches too many branches of the kinks.
SHRINKINGS = (1, 0.7, 0.5, 0.35, 0.25, 0.15, 0.1, 0.05, 0.02, 0.01, 1e-3, 1e-4, 1e-6, 1e-8)


def require_least_at_equilibrium(problem: Problem, given: Candidate) -> None:
    rays = directions(problem.size, 200)
    radii = np.minimum(np.geomspace(1e-2, 1e3, 120), problem.box(given.frame).exit(rays)[:, None])
    if (below := Along(given.outline, rays)(radii) < 0).any():
        step, ray = np.argwhere(below.T)[0]
        where = problem.states(given.frame, rays[ray] * radii[ray, step])
        raise UnfitV(
            "V is below its value at the equilibrium at "
            f"{format_state(problem.model.state_names, where)}, so every level set has a part "
            "there; narrow the bounds to leave it out"
        )


def given_level_set(problem: Problem, budget: Degrees, offer: Offer) -> Proved:
    """The largest of the user's V. Raises Rejected if no level is proved."""
    given = given_start(problem)
    budget.require_memory(given.outline.degree(), "lyapunov")
    require_least_at_equilibrium(problem, given)
    if not (ceiling := failing_level(problem, given)) > 0:
        raise UnfitV("V does not decrease strictly near the equilibrium")
    return LevelSearch(problem, budget, offer, as_written=True).run(given, ceiling)


@dataclass(frozen=True)
class LevelSearch:
    """With `as_written`, the start is the user's V, and the region is printed in its terms."""

    problem: Problem
    budget: Degrees
    offer: Offer
    as_written: bool = False

    def run(self, start: Candidate, ceiling: float, is_rough: bool = False) -> Proved:
        """No level above `ceiling` is valid. Raises Rejected if none is proved.

        If it `is_rough`, the first that is proved will do.
        """
        if np.isinf(ceiling):
            try:
                return self._everywhere(start)
            except Rejected:
                ceiling = self.problem.level_at(start, 1e3)
        fixed_degree = self.problem.model.lyapunov.multiplier_degree
        recipe = Recipe(multiplier_degree=fixed_degree or 2)
        best: Proved | None = None
        reached, trial, failure = 0.0, ceiling, Rejected("no level of V has a sum-of-squares proof")
        for _ in range(TUNING.level_attempts):
            self.problem.engine.report(f"level search below {trial:.6g}")
            try:
                trial, candidate, compiled = self._affordable(start, trial)
                proved, level = self._near(candidate, compiled, trial, recipe, trial == ceiling)
                if level > reached:
                    best, reached, before = proved, level, reached
                    self.offer(proved)
                    if is_rough or level < 1.002 * before:
                        break
                elif best:
                    break
            except Rejected as error:
                failure, level = error, 0.0
                if best or isinstance(error, TooManyCases):
                    break
            raised = recipe.multiplier_degree + 2
            order = gram_order(self.problem.size, start.outline.degree() + raised)
            if level > TUNING.close_enough * ceiling:
                break
            if level and level < 0.7 * trial:  # scales and intervals were fitted to a larger set
                trial = 1.3 * level
            elif not fixed_degree and raised <= 6 and order <= TUNING.level_order:
                recipe = Recipe(multiplier_degree=raised)
            elif level:
                break
            else:
                trial /= 30
        if best is None:
            raise failure
        return best

    def _everywhere(self, start: Candidate) -> Proved:
        """A proof that V decreases at every state, so that any level holds."""
        problem, recipe = self.problem, Recipe(everywhere=True)
        near, level = start.at_level(problem.level_at(start, 1)), problem.level_at(start, FARTHEST)
        compiled = compiled_for(problem, near, 1.0, self.budget.search_accuracy)
        if self.as_written:
            draft = self.draft(compiled, recipe, start.at_level(level), level, ())
        else:
            draft = draft_of(problem, compiled, recipe, start, level=decimal(level, 1))
        proved = prove(problem, draft)
        self.offer(proved)
        return proved

    def _affordable(self, start: Candidate, trial: float) -> tuple[float, Candidate, Compiled]:
        """The level `trial`, or a lower one that reaches few enough branches of the kinks."""
        accuracy, failures = self.budget.level_accuracy(start.outline.degree()), []
        for level in (trial * share for share in SHRINKINGS):
            candidate = rescaled(self.problem, start.at_level(level))
            try:
                compiled = compiled_for(self.problem, candidate, TUNING.level_room, accuracy)
                return level, candidate, compiled
            except TooManyCases as error:
                failures.append(error)
        raise failures[0]

    def _near(
        self, candidate: Candidate, compiled: Compiled, trial: float, recipe: Recipe, is_top: bool
    ) -> tuple[Proved, float]:
        """The best level that can be proved with approximations fitted to the level `trial`.

        If that `is_top`, V is seen to fail just above it.
        """
        problem = self.problem
        covers = covers_of(self.budget, compiled, candidate.outline)

        def draft_at(share: float) -> Draft:
            scaled = [cover * (1 / share) for cover in covers]
            return self.draft(compiled, recipe, candidate.at_level(share), trial * share, scaled)

        if is_top and not covers:
            with suppress(Rejected):
                share = 1 - TUNING.ray_backoff
                return prove(problem, draft_at(share)), trial * share
        with problem.engine.timing("compile"):
            template = RegionTemplate(compiled, recipe, candidate.outline, covers=covers)
            step = template.step(template.level)
        ones = [template.outline, template.level, *template.covers]
        point = start_point(template.program, ones, template.coupled)
        settled = settle(problem.engine, step, point, template.level, 1e-3, 3.0)
        found = 0.5 if settled is None else float(settled[template.level.start])
        found = min(found, 1.0) if is_top else found
        least = 1e-4 if covers else 1e-5
        proved, share = prove_nearly(problem, lambda share: draft_at(found * share), least)
        return proved, trial * found * share

    def draft(
        self,
        compiled: Compiled,
        recipe: Recipe,
        candidate: Candidate,
        level: float,
        covers: Sequence[Poly],
    ) -> Draft:
        written = self.problem.model.lyapunov.function
        if written is None or not self.as_written:
            return draft_of(self.problem, compiled, recipe, candidate, covers)
        exact = compiled.enclosure.system.field[0].ring.expand(written, compiled.enclosure.values)
        # At an irrational equilibrium, terms that are truly zero come out as tiny balls.
        terms = exact_terms_of(exact)
        terms = {m: c for m, c in terms.items() if not exact.coefficient(m).contains(0)}
        floor = terms.pop((0,) * compiled.size, Fraction(0))
        stated = decimal(level, 8) + (decimal(float(floor), 16) if floor else 0)
        region = f"{format_number(stated)} - ({format_expression(written)})"
        size = compiled.size
        piece = Piece(compiled.setting, as_terms(terms, size), cover_terms(covers, size))
        return Draft(candidate, compiled, recipe, region, piece, float(stated))
