"""A small region by sums of squares, for layers to lead into where sectors give none."""

from __future__ import annotations

from roac.checker.certificate import Rejected
from roac.compiler.approximation import Accuracy
from roac.compiler.templates import Recipe
from roac.search.problem import Problem
from roac.search.prover import Proved, draft_of, prove
from roac.search.squares.degrees import Degrees
from roac.search.squares.first import best_start
from roac.search.squares.framing import compiled_for, rescaled
from roac.search.squares.tuning import TUNING


def small_core(problem: Problem) -> Proved:
    """Raises Rejected if there is none. Rough approximations of low degree are enough here."""
    if (first := best_start(problem, Degrees(problem))) is None:
        raise Rejected("no Lyapunov function was found")
    planar, beyond = (3, 2) if problem.model.is_map else (5, 3)
    (start, ceiling), accuracy = first, Accuracy(1e-2, planar if problem.size < 3 else beyond)
    ceiling = min(ceiling, problem.level_at(start, 1e3))
    power = int(start.outline.exponents.sum(axis=1).min()) / 2
    recipe = Recipe(multiplier_degree=start.multiplier_degree)
    for share in TUNING.core_shares:
        problem.engine.report("proving a core")
        candidate = rescaled(problem, start.at_level(ceiling * share**power))
        try:
            compiled = compiled_for(problem, candidate, 1.05, accuracy)
            return prove(problem, draft_of(problem, compiled, recipe, candidate))
        except Rejected as error:
            failure = error
    raise failure
