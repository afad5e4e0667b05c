"""First Lyapunov functions: the user's, the linearisation's, or one searched for locally."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from roac.compiler.scaling import Frame, aligned, marginal_modes, natural_scales
from roac.compiler.sos.polynomial import Poly, quadratic_form, quadratic_part
from roac.compiler.sos.sdp import Floats
from roac.compiler.spaces import Flatness, lyapunov_space
from roac.compiler.templates import SPARSE_FROM, Recipe, RegionTemplate
from roac.search.degrees import LEVEL_ORDER, Degrees
from roac.search.problem import Candidate, Problem

HIGHEST_FIRST_DEGREE = 8
FLATNESS_ORDERS = (2, 3, 4)
LOCAL_RADII = (0.5, 0.1, 0.02)


@lru_cache(maxsize=1)  # each strategy asks
def natural_frames(problem: Problem) -> tuple[list[Frame], int]:
    """Frames to start in, likeliest first, and how many marginal modes their first axes span."""
    scales = natural_scales(problem.model, problem.equilibrium, problem.slopes)
    frames = list(dict.fromkeys(map(Frame.diagonal, scales)))
    slopes = problem.generator
    marginal = 0 if problem.is_kinked else marginal_modes(frames[-1].slopes(slopes), slopes)
    return [aligned(frame, slopes) for frame in frames] if marginal else frames, marginal


@lru_cache(maxsize=1)
def given_start(problem: Problem) -> Candidate:
    """The user's V, less its value at the equilibrium, in its own scale."""
    assert problem.model.lyapunov.function is not None
    frames, marginal = natural_frames(problem)
    function = problem.in_frame(frames[0], problem.model.lyapunov.function)
    flatness = Flatness(marginal, FLATNESS_ORDERS[0]) if marginal else None
    return Candidate(frames[0], function - function.at_origin(), flatness=flatness)


def linearisation_function(slopes: Floats) -> Poly | None:
    """y'Py with A'P + PA = -I, if A is stable. For many states, P keeps only what it needs."""
    from scipy.linalg import solve_continuous_lyapunov

    if np.linalg.eigvals(slopes).real.max() >= -1e-12 * np.abs(slopes).max():
        return None
    full = solve_continuous_lyapunov(slopes.T, -np.eye(len(slopes)))
    full = (full + full.T) / 2
    strength = np.abs(full) / np.sqrt(np.outer(np.diag(full), np.diag(full)))
    for threshold in (
        (0.2, 0.1, 0.03, 0.01, 1e-3, 1e-12) if len(slopes) >= SPARSE_FROM else (1e-12,)
    ):
        matrix = np.where(strength >= threshold, full, 0)
        if np.linalg.eigvalsh(slopes.T @ matrix + matrix @ slopes)[-1] < -0.5:
            break
    return quadratic_form(matrix / matrix.diagonal().max())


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
    levels = [(start, problem.first_failure(start, rounds=3)[0]) for start in starts]
    usable = [(start, level) for start, level in levels if level > 1e-14]
    if usable:
        return max(usable, key=lambda pair: _size(problem, *pair))
    highest_degree = problem.model.lyapunov.degree or HIGHEST_FIRST_DEGREE
    for start in _local_functions(problem, budget, frames[0], marginal, highest_degree):
        if (level := problem.first_failure(start, rounds=3)[0]) > 0:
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
            compiled = problem.compile(
                Candidate(small, ball, flatness=flatness), 1.0, budget.search_accuracy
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
