"""The first Lyapunov function: the best of those at hand, or one searched for locally."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from roac.checker.enclosure.form import model_terms
from roac.checker.enclosure.kinks import branch_of, find_kinks
from roac.compiler.pipeline import Compiled
from roac.compiler.scaling import Frame, along_borders, marginal_modes
from roac.compiler.sos.bases import gram_order
from roac.compiler.sos.polynomial import Poly, quadratic_form, quadratic_part
from roac.compiler.sos.sdp import Floats
from roac.compiler.spaces import Flatness, Space, lyapunov_space, symmetric_monomials
from roac.compiler.templates import Recipe, RegionTemplate
from roac.dsl.model.expressions import walk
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
    ball, trials = quadratic_form(np.eye(problem.size)), _trials(problem, budget, frame, marginal)
    for radius in TUNING.local_radii[1:2] if problem.learned else TUNING.local_radii:
        for axes, flatness, degrees in trials:
            small = axes.stretched(np.full(problem.size, radius))[0]
            local = Candidate(small, ball, flatness=flatness)
            compiled = compiled_for(problem, local, 1.0, budget.search_accuracy)
            recipe = Recipe(multiplier_degree=local.multiplier_degree)
            for degree in degrees:
                with problem.engine.timing("compile"):
                    space = lyapunov_space(compiled, degree, flatness)
                if function := _falling(problem, compiled, recipe, space):
                    yield replace(local, outline=function)
    if not marginal and (form := linear_form(problem, budget, frame)):
        yield form


def _trials(
    problem: Problem, budget: Degrees, frame: Frame, marginal: int
) -> list[tuple[Frame, Flatness | None, list[int]]]:
    """The kinds of V to look for, and their degrees."""
    highest = problem.model.lyapunov.degree or TUNING.first_degree
    degrees = [2, *(d for d in range(4, highest + 1, 2) if budget.order(d) <= TUNING.level_order)]
    if marginal:
        return [(frame, Flatness(marginal, order), degrees) for order in TUNING.flatness_orders]
    if not problem.is_kinked:
        return [(frame, None, [2])]
    # The branches may share no quadratic V, but a form of higher degree.
    forms = [(frame, Flatness(problem.size, d // 2), [d]) for d in degrees[1:]]
    sided = [(axes, flatness, degrees) for axes, flatness in sided_starts(problem, frame)]
    if sided and marginal_modes(frame.slopes(problem.generator), problem.generator):
        return [*sided, (frame, None, [2]), *forms]
    return [(frame, None, [2]), *forms, *sided]


def linear_form(problem: Problem, budget: Degrees, frame: Frame) -> Candidate | None:
    """The form of least degree that falls along the linearisation, whatever the signals.

    Their extremes may share no quadratic V. Without the nonlinear terms the SDPs are tiny.
    """
    if problem.is_kinked or problem.learned or not problem.model.uncertain:
        return None
    size, radius = problem.size, TUNING.linear_radius
    ball = Candidate(frame, quadratic_form(np.eye(size) / radius**2))
    ball = ball.stretched(np.full(size, radius))
    compiled = compiled_for(problem, ball, 1.0, budget.search_accuracy)
    field = [p.select(p.exponents[:, :size].sum(axis=1) == 1) for p in compiled.system.field]
    linear = replace(compiled, system=replace(compiled.system, field=field))
    signals = sum(any(p.degree_in(k) for p in field) for k in range(size, compiled.size))
    for degree in range(2, (problem.model.lyapunov.degree or TUNING.form_degree) + 1, 2):
        # A map's V(f(x)) is not affine in the signals, and a region's multiplier doubles degrees.
        mixed = math.comb(signals + degree // 2, signals) if problem.model.is_map else 1
        if degree > 2 and mixed * gram_order(size, 2 * degree) > TUNING.form_order:
            break
        space = Space(symmetric_monomials(compiled, degree, degree, None))
        if function := _falling(problem, linear, Recipe(everywhere=True), space):
            flatness = Flatness(size, degree // 2) if degree > 2 else None
            found = Candidate(ball.frame, function * radius**degree, flatness=flatness)
            return found.stretched(np.full(size, 1 / radius))
    return None


def _falling(problem: Problem, compiled: Compiled, recipe: Recipe, space: Space) -> Poly | None:
    with problem.engine.timing("compile"):
        template = on_ball(compiled, recipe, space)
    if template is None or (found := steepest(problem, template)) is None:
        return None
    function = template.lyapunov.polynomial.bind(found).resized(problem.size)
    return function if found[template.margin.start] > 1e-7 else None


def sided_starts(problem: Problem, frame: Frame) -> list[tuple[Frame, Flatness]]:
    """For damping that comes from a kink, such as v |v|."""
    if not problem.is_kinked or any(part.is_sign for part in walk(*problem.model.rates)):
        return []
    model, point = problem.model, problem.equilibrium.point
    kinks = zip(find_kinks(model_terms(model)), problem.branches, strict=True)
    borders = [branch_of(kink, kept[0]).conditions.get(kept[1]) for kink, kept in kinks if kept[1:]]
    slopes = problem.dynamics.responses(
        [each for each in borders if each], point, dict.fromkeys(model.state_names, 1.0)
    )
    normals = [row / np.abs(row).max() for row in slopes if 0 < np.abs(row).max() < np.inf]
    if not normals:
        return []
    axes, marginal = along_borders(frame, problem.generator, np.array(normals))
    return [(axes, Flatness(marginal, order, sided=True)) for order in TUNING.sided_orders]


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
