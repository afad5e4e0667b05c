"""The first Lyapunov function: the best of those at hand, or one searched for locally."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from roac.compiler.pipeline import Compiled
from roac.compiler.scaling import Frame
from roac.compiler.sos.polynomial import quadratic_form, quadratic_part
from roac.compiler.sos.sdp import Floats
from roac.compiler.spaces import Flatness, Space, lyapunov_space
from roac.compiler.templates import Recipe, RegionTemplate
from roac.search.faults import failing_level
from roac.search.problem import Candidate, Problem
from roac.search.squares.degrees import Degrees
from roac.search.squares.framing import compiled_for
from roac.search.squares.newton import start_point, widest_margin
from roac.search.squares.tuning import TUNING
from roac.search.starts import given_start, linearisation_function, natural_frames


def best_start(problem: Problem, budget: Degrees) -> tuple[Candidate, float] | None:
    """The start whose level set looks largest, and the level at which it is seen to fail."""
    frames, marginal = natural_frames(problem)
    starts = []
    if not marginal:
        for frame in frames:
            if function := linearisation_function(frame.slopes(problem.generator)):
                starts.append(Candidate(frame, function))
        if problem.model.lyapunov.function is not None:
            given = given_start(problem)
            if np.linalg.eigvalsh(quadratic_part(given.outline))[0] > 0:
                function = given.outline.select(given.outline.exponents.sum(axis=1) > 1)
                starts.insert(0, replace(given, outline=function))
    levels = [(start, failing_level(problem, start, rounds=3)) for start in starts]
    usable = [(start, level) for start, level in levels if level > 1e-14]
    if usable:
        return max(usable, key=lambda pair: _size(problem, *pair))
    for start in _local_functions(problem, budget, frames[0], marginal):
        if (level := failing_level(problem, start, rounds=3)) > 0:
            return start, level
    return None


def _size(problem: Problem, start: Candidate, level: float) -> float:
    return problem.merit(start.at_level(level)) if np.isfinite(level) else np.inf


def _local_functions(
    problem: Problem, budget: Degrees, frame: Frame, marginal: int
) -> Iterator[Candidate]:
    """Functions that decrease on a small ball, whatever the parameters and errors."""
    highest = problem.model.lyapunov.degree or TUNING.first_degree
    degrees = [2, *(d for d in range(4, highest + 1, 2) if budget.order(d) <= TUNING.level_order)]
    trials: list[tuple[Flatness | None, list[int]]] = [(None, [2])]
    if marginal:
        trials = [(Flatness(marginal, order), degrees) for order in TUNING.flatness_orders]
    elif problem.is_kinked:  # the branches may share no quadratic V, but a form of higher degree
        trials += [(Flatness(problem.size, d // 2), [d]) for d in degrees[1:]]
    ball = quadratic_form(np.eye(problem.size))
    for radius in TUNING.local_radii[1:2] if problem.learned else TUNING.local_radii:
        small = frame.stretched(np.full(problem.size, radius))[0]
        for flatness, tried in trials:
            local = Candidate(small, ball, flatness=flatness)
            compiled = compiled_for(problem, local, 1.0, budget.search_accuracy)
            recipe = Recipe(multiplier_degree=local.multiplier_degree)
            for degree in tried:
                with problem.engine.timing("compile"):
                    template = on_ball(compiled, recipe, lyapunov_space(compiled, degree, flatness))
                if template is None or (found := steepest(problem, template)) is None:
                    continue
                if found[template.margin.start] > 1e-7:
                    function = template.lyapunov.polynomial.bind(found).resized(problem.size)
                    yield replace(local, outline=function)


def on_ball(compiled: Compiled, recipe: Recipe, space: Space) -> RegionTemplate | None:
    """That some V in `space` is positive and falls on the unit ball. None if none can, strictly."""
    if not space.mixing.size:
        return None
    ball = quadratic_form(np.eye(compiled.states))
    template = RegionTemplate(compiled, recipe, ball, space, only=("V ",))
    return template if template.is_strict() else None


def steepest(problem: Problem, template: RegionTemplate) -> Floats | None:
    """The solution of a template from `on_ball` that has the widest margin."""
    point = start_point(template.program, [template.outline, template.level], ())
    return widest_margin(problem.engine, template, point, 1e-9)
