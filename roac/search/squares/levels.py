"""The largest level of a fixed V: bracketed by rays, settled by SOS, and then proved."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from roac.checker.certificate import Piece, Rejected
from roac.compiler.approximation import FEW_CASES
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
from roac.search.prover import (
    Draft,
    Proved,
    as_terms,
    cover_terms,
    draft_of,
    prove,
    prove_nearly,
)
from roac.search.squares.covers import covers_of
from roac.search.squares.degrees import LEVEL_ORDER, Degrees
from roac.search.squares.framing import compiled_for, rescaled
from roac.search.squares.newton import settle, start_multipliers
from roac.simulation.rays import Along, directions

RAY_BACKOFF = 2e-5
CLOSE_ENOUGH = 0.9995  # of the level at which V is seen to fail
ATTEMPTS = 7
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


def ceiling_of(problem: Problem, given: Candidate) -> float:
    """The level at which the user's V is seen to fail. Raises Rejected if no level can hold."""
    require_least_at_equilibrium(problem, given)
    if not (ceiling := failing_level(problem, given)) > 0:
        raise UnfitV("V does not decrease strictly near the equilibrium")
    return ceiling


class LevelSearch:
    """With `as_written`, the start is the user's V, and the region is printed in its terms."""

    def __init__(
        self, problem: Problem, budget: Degrees, as_written: bool, offer: Callable[[Proved], None]
    ) -> None:
        self.problem, self.budget, self.as_written, self.offer = problem, budget, as_written, offer
        self.engine = problem.engine

    def run(self, start: Candidate, ceiling: float, is_rough: bool = False) -> Proved:
        """No level above `ceiling` is valid. Raises Rejected if none is proved.

        If it `is_rough`, the first that is proved will do.
        """
        if np.isinf(ceiling):
            try:
                return self.everywhere(start)
            except Rejected:
                ceiling = self.problem.level_at(start, 1e3)
        fixed_degree = self.problem.model.lyapunov.multiplier_degree
        recipe = Recipe(multiplier_degree=fixed_degree or 2)
        best: Proved | None = None
        reached, trial, failure = 0.0, ceiling, Rejected("no level of V has a sum-of-squares proof")
        for _ in range(ATTEMPTS):
            self.engine.report(f"level search below {trial:.6g}")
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
            total = start.outline.degree() + raised
            if level > CLOSE_ENOUGH * ceiling:
                break
            if level and level < 0.7 * trial:  # scales and intervals were fitted to a larger set
                trial = 1.3 * level
            elif (
                not fixed_degree
                and raised <= 6
                and gram_order(self.problem.size, total) <= LEVEL_ORDER
            ):
                recipe = Recipe(multiplier_degree=raised)
            elif level:
                break
            else:
                trial /= 30
        if best is None:
            raise failure
        return best

    def everywhere(self, start: Candidate) -> Proved:
        """A proof that V decreases at every state, so that any level holds."""
        recipe = Recipe(everywhere=True)
        compiled = compiled_for(
            self.problem,
            start.at_level(self.problem.level_at(start, 1)),
            1.0,
            self.budget.search_accuracy,
        )
        level = self.problem.level_at(start, FARTHEST)
        if self.as_written:
            draft = self.draft(compiled, recipe, start.at_level(level), level, ())
        else:
            draft = draft_of(self.problem, compiled, recipe, start, level=decimal(level, 1))
        proved = prove(self.problem, draft)
        self.offer(proved)
        return proved

    def _affordable(self, start: Candidate, trial: float) -> tuple[float, Candidate, Compiled]:
        """The level `trial`, or a lower one that reaches few enough branches of the kinks."""
        accuracy, failures = self.budget.level_accuracy(start.outline.degree()), []
        for level in (trial * share for share in SHRINKINGS):
            candidate = rescaled(self.problem, start.at_level(level))
            try:
                return level, candidate, compiled_for(self.problem, candidate, 1.03, accuracy)
            except TooManyCases as error:
                failures.append(error)
                accuracy = replace(accuracy, most_cases=FEW_CASES)
        raise failures[0]

    def _near(
        self,
        candidate: Candidate,
        compiled: Compiled,
        trial: float,
        recipe: Recipe,
        at_ceiling: bool,
    ) -> tuple[Proved, float]:
        """The best level that can be proved with approximations fitted to the level `trial`."""
        problem = self.problem
        covers = covers_of(self.budget, compiled, candidate.outline)

        def draft_at(share: float) -> Draft:
            scaled = [cover * (1 / share) for cover in covers]
            return self.draft(compiled, recipe, candidate.at_level(share), trial * share, scaled)

        if at_ceiling and not covers:
            try:
                return prove(problem, draft_at(1 - RAY_BACKOFF)), trial * (1 - RAY_BACKOFF)
            except Rejected:
                pass
        with self.engine.timing("compile"):
            template = RegionTemplate(compiled, recipe, candidate.outline, covers=covers)
            step = template.step(template.level)
        point = template.program.origin()
        for group in (template.outline, template.level, *template.covers):
            point[group.place] = 1
        start_multipliers(point, template.coupled)
        settled = settle(self.engine, step, point, template.level, 1e-3, 3.0)
        found = 0.5 if settled is None else float(settled[template.level.start])
        found = min(found, 1.0) if at_ceiling else found
        proved, share = prove_nearly(
            problem, lambda share: draft_at(found * share), 1e-4 if covers else 1e-5
        )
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
        terms = {
            m: c for m, c in exact_terms_of(exact).items() if not exact.coefficient(m).contains(0)
        }
        floor = terms.pop((0,) * compiled.size, Fraction(0))
        stated = decimal(level, 8) + (decimal(float(floor), 16) if floor else 0)
        region = f"{format_number(stated)} - ({format_expression(written)})"
        piece = Piece(
            compiled.setting, as_terms(terms, compiled.size), cover_terms(covers, compiled.size)
        )
        return Draft(candidate, compiled, recipe, region, piece, float(stated))
