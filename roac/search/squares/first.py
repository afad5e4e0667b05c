"""The first Lyapunov function: the best of those at hand, or one searched for locally."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from roac.compiler.scaling import Frame
from roac.compiler.sos.polynomial import quadratic_form, quadratic_part
from roac.compiler.spaces import Flatness, lyapunov_space
from roac.compiler.templates import Recipe, RegionTemplate
from roac.search.faults import failing_level
from roac.search.problem import Candidate, Problem
from roac.search.squares.degrees import LEVEL_ORDER, Degrees
from roac.search.squares.framing import compiled_for
from roac.search.starts import given_start, linearisation_function, natural_frames

HIGHEST_FIRST_DEGREE = 8
FLATNESS_ORDERS = (2, 3, 4)
LOCAL_RADII = (0.5, 0.1, 0.02)


def best_start(problem: Problem, budget: Degrees) -> tuple[Candidate, float] | None:
    """The start whose level set looks largest, and the level at which it is seen to fail."""
    frames, marginal = natural_frames(problem)
    starts = []
    if not marginal:
        functions = (
            (frame, linearisation_function(frame.slopes(problem.generator))) for frame in frames
        )
        starts = [Candidate(frame, function) for frame, function in functions if function]
        if problem.model.lyapunov.function is not None:
            given = given_start(problem)
            if np.linalg.eigvalsh(quadratic_part(given.outline))[0] > 0:
                starts.insert(
                    0,
                    replace(
                        given, outline=given.outline.select(given.outline.exponents.sum(axis=1) > 1)
                    ),
                )
    levels = [(start, failing_level(problem, start, rounds=3)) for start in starts]
    usable = [(start, level) for start, level in levels if level > 1e-14]
    if usable:
        return max(usable, key=lambda pair: _size(problem, *pair))
    highest_degree = problem.model.lyapunov.degree or HIGHEST_FIRST_DEGREE
    for start in _local_functions(problem, budget, frames[0], marginal, highest_degree):
        if (level := failing_level(problem, start, rounds=3)) > 0:
            return start, level
    return None


def _size(problem: Problem, start: Candidate, level: float) -> float:
    return problem.merit(start.at_level(level)) if np.isfinite(level) else np.inf


def _local_functions(
    problem: Problem, budget: Degrees, frame: Frame, marginal: int, highest_degree: int
) -> Iterator[Candidate]:
    """Functions that decrease on a small ball, whatever the parameters and errors."""
    degrees = [
        d for d in range(2, highest_degree + 1, 2) if d == 2 or budget.order(d) <= LEVEL_ORDER
    ]
    trials: list[tuple[Flatness | None, list[int]]] = [(None, [2])]
    if marginal:
        trials = [(Flatness(marginal, order), degrees) for order in FLATNESS_ORDERS]
    elif problem.is_kinked:  # the branches may share no quadratic V, but a form of higher degree
        trials += [(Flatness(problem.size, d // 2), [d]) for d in degrees[1:]]
    ball = quadratic_form(np.eye(problem.size))
    for radius in LOCAL_RADII[1:2] if problem.learned else LOCAL_RADII:
        small = frame.stretched(np.full(problem.size, radius))[0]
        for flatness, tried in trials:
            compiled = compiled_for(
                problem, Candidate(small, ball, flatness=flatness), 1.0, budget.search_accuracy
            )
            for degree in tried:
                with problem.engine.timing("compile"):
                    space = lyapunov_space(compiled, degree, flatness)
                    if not space.mixing.size:
                        continue
                    recipe = Recipe(multiplier_degree=2 * flatness.order if flatness else 2)
                    template = RegionTemplate(compiled, recipe, ball, space, only=("V ",))
                if not template.is_strict():
                    continue
                point = template.program.origin()
                point[template.outline.place] = point[template.level.place] = 1
                found = problem.engine.maximise(
                    template.step(template.margin), point, template.margin.polynomial, 1e-9
                )
                if found is not None and found[template.margin.start] > 1e-7:
                    function = template.lyapunov.polynomial.bind(found).resized(problem.size)
                    yield Candidate(small, function, flatness=flatness)
