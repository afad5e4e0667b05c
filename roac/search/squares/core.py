"""A small region that is quick to prove, for layers to lead into."""

from __future__ import annotations

from dataclasses import replace

from roac.checker.certificate import Rejected
from roac.compiler.approximation import FEW_CASES, Accuracy
from roac.compiler.templates import Recipe
from roac.search.problem import Problem
from roac.search.prover import Proved, draft_of, prove
from roac.search.squares.degrees import Degrees
from roac.search.squares.first import best_start
from roac.search.squares.framing import compiled_for, rescaled

SHARES = (0.5, 0.1, 1e-2, 1e-3, 1e-4, 1e-6)  # of the level at which V is seen to fail


def small_core(problem: Problem) -> Proved:
    """Raises Rejected if there is none. Rough approximations of low degree are enough here."""
    if (first := best_start(problem, Degrees(problem))) is None:
        raise Rejected("no Lyapunov function was found")
    (start, ceiling), accuracy = first, Accuracy(1e-2, 5 if problem.size < 3 else 3)
    if problem.model.is_map:
        accuracy = Accuracy(1e-2, 3 if problem.size < 3 else 2)
    ceiling, power = min(ceiling, problem.level_at(start, 1e3)), start.lowest_degree / 2
    recipe = Recipe(multiplier_degree=2 * start.flatness.order if start.flatness else 2)
    for share in SHARES:
        problem.engine.report("proving a core")
        candidate = rescaled(problem, start.at_level(ceiling * share**power))
        try:
            compiled = compiled_for(problem, candidate, 1.05, _with_cases(accuracy, problem, share))
            return prove(problem, draft_of(problem, compiled, recipe, candidate))
        except Rejected as error:
            failure = error
    raise failure


def _with_cases(accuracy: Accuracy, problem: Problem, share: float) -> Accuracy:
    """A smaller core may lie within one branch, or within a few, which is far cheaper."""
    if share == SHARES[-1]:
        return accuracy
    is_first = share == SHARES[0] and not problem.is_kinked
    return replace(accuracy, most_cases=1 if is_first else FEW_CASES)
