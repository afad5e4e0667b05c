"""What each pass makes of a system under the sound method."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from roac.checker.certificate import Rejected
from roac.checker.enclosure.form import PolynomialForm, model_terms
from roac.checker.enclosure.kinks import count_branches, find_kinks
from roac.compiler.pipeline import Compiled
from roac.compiler.sos.polynomial import quadratic_form
from roac.compiler.sos.putinar import Expansion
from roac.compiler.spaces import lyapunov_space
from roac.compiler.templates import SPARSE_FROM, Recipe, RegionTemplate
from roac.dsl.model.system import Model
from roac.dsl.printing import format_expression, format_number
from roac.runtime.explain.explanation import (
    Explanation,
    change_of,
    first_passes,
    last_passes,
    section,
    shown,
)
from roac.runtime.explain.sectors import sector_section
from roac.runtime.sound import SoundMethod
from roac.search.cores import is_for_sectors
from roac.search.faults import failing_level
from roac.search.problem import Candidate, Problem
from roac.search.sampling.field import Field
from roac.search.sampling.proving import can_subdivide
from roac.search.sampling.strategy import wants_layers
from roac.search.sampling.tuning import TUNING
from roac.search.squares.covers import covers_of
from roac.search.squares.degrees import Degrees
from roac.search.squares.first import best_start
from roac.search.squares.framing import compiled_for, rescaled
from roac.search.squares.tuning import TUNING as SQUARES
from roac.search.starts import given_start, natural_frames
from roac.search.strategy import Effort


def explain_sound(method: SoundMethod) -> Explanation:
    problem, model = method.problem, method.model
    budget, is_fixed = Degrees(problem), model.lyapunov.is_fixed
    frame = natural_frames(problem)[0][0]
    start = Candidate(frame, quadratic_form(4 * np.eye(problem.size)))
    if problem.equilibrium.moves:
        lines = ["no one point is at rest, so the claim is a settling set", *_layer_lines(problem)]
        passes = first_passes(method, frame, "time is not scaled")
        passes += [section("3. Settling set and layers", lines), sector_section(4, problem)[0]]
        return Explanation(tuple(passes), None)
    if is_for_sectors(problem):
        core, size = sector_section(3, problem)
        passes = [*first_passes(method, frame, "time is not scaled"), core]
        layers = [section("4. Layers", _layer_lines(problem))] if can_subdivide(problem) else []
        if size:
            return Explanation((*passes, *layers), size)
    try:
        if problem.equilibrium.balls is None:
            raise Rejected("the equilibrium could not be proved to exist")
        first = (
            (given := given_start(problem), failing_level(problem, given))
            if is_fixed
            else best_start(problem, budget)
        )
        if first and 1e-14 < first[1] < np.inf:
            start = rescaled(problem, first[0].at_level(first[1]))
        degree = (
            start.outline.degree() if is_fixed else model.lyapunov.degree or budget.default_degree()
        )
        budget.require_memory(degree, "lyapunov")
        accuracy = budget.level_accuracy(degree) if is_fixed else budget.search_accuracy
        room = SQUARES.level_room if is_fixed else SQUARES.stage_room
        compiled = compiled_for(problem, start, room, accuracy)
    except Rejected as error:
        passes = first_passes(method, frame, "time is not scaled yet")
        passes.append(section("3. Chebyshev substitution", [f"cannot go on: {error}"]))
        core, size = sector_section(4, problem)
        is_shown = size is not None and not is_fixed
        return Explanation((*passes, *[core] * is_shown), size if is_shown else None)
    names = [f"y{k + 1}" for k in range(problem.size)] + [
        f"w{k + 1}" for k in range(compiled.size - problem.size)
    ]
    passes = first_passes(
        method, start.frame, f"time is multiplied by {format_number(compiled.setting.pace)}"
    )
    passes.append(
        section(
            "3. Chebyshev substitution", _approximations(model, compiled), "no non-polynomial terms"
        )
    )
    means = [
        f"{name} = {method.summary(term.unknown, term.mean_in_offsets, 0, 0).mean}, within "
        f"{term.radius:.3g} standard deviations, from {term.statistics.count} measurements"
        for name, term in problem.learned.items()
    ]
    # The compiled field is over the pace, which a map cannot take as a change of time.
    pace = float(compiled.setting.pace) if model.is_map else 1.0
    field = [
        f"{change_of(name, model)} = {shown(rate * pace, names)}"
        for name, rate in zip(names, compiled.system.field, strict=False)
    ]
    limits = [f"{shown(limit, names)} >= 0" for limit in compiled.system.limits.values()]
    passes.append(
        section("4. Gaussian process mean", [*(means or ["no unknown terms"]), *field, *limits])
    )
    if is_fixed or (problem.size >= SPARSE_FROM and degree == 2):
        recipe = Recipe(multiplier_degree=model.lyapunov.multiplier_degree or 2)
        template = RegionTemplate(
            compiled, recipe, start.outline, covers=covers_of(budget, compiled, start.outline)
        )
        step = template.step(template.level)
    else:
        template = RegionTemplate(
            compiled,
            budget.recipe(degree, compiled),
            lyapunov_space(compiled, degree, start.flatness),
        )
        step = template.step(template.outline)
    later, size = last_passes(template.program, step, _conditions(template.expansions))
    if wants_layers(problem, Effort()) or not problem.asks_for_squares:
        later.append(sector_section(8, problem)[0])
    if wants_layers(problem, Effort()):
        lines = ["passes 3 to 7 are tried only if sectors give no core, or layers fall short"]
        later.append(section("9. Layers", [*lines, *_layer_lines(problem)]))
    return Explanation((*passes, *later), size)


def _layer_lines(problem: Problem) -> Iterator[str]:
    if not can_subdivide(problem):
        yield "the sets are ellipsoids, proved by sectors or else by sums of squares"
        return
    plan = TUNING.plan(problem.size)
    degrees = ", ".join(map(str, plan.degrees or plan.ladder))
    names = ", ".join(each.name for each in problem.model.variables)
    yield f"polynomials of degree {degrees} are fitted to samples of the equations as written"
    yield f"each is proved by subdivision in {names}, which needs no SDP"
    if sealed := Field(problem).sealed:
        yield "no solution crosses the " + ", ".join(sealed)


def _approximations(model: Model, compiled: Compiled) -> Iterator[str]:
    setting = compiled.setting
    form = PolynomialForm(model, setting.branches, setting.cleared)
    for kink, kept in zip(find_kinks(model_terms(model)), setting.branches or (), strict=True):
        yield f"{format_expression(kink)}: {len(kept)} of {count_branches(kink)} branches reached"
    if setting.cleared:
        divisors = (format_expression(form.written(divisor)) for divisor in form.divisors)
        yield "multiplied out by the divisors " + ", ".join(divisors)
    if setting.reduction:
        yield f"products and nestings are economised to degree {setting.reduction.degree}"
    for atom, fit in zip(form.atoms, compiled.setting.approximations, strict=True):
        yield (
            f"{format_expression(atom.term)}: degree {fit.order + len(fit.coefficients) - 1} for "
            f"{format_expression(atom.argument)} within [{float(fit.low):.4g}, "
            f"{float(fit.high):+.4g}] of its value at the equilibrium, proved error "
            f"{float(fit.error):.3g} |t|^{fit.order} for |t| <= 1"
        )


def _conditions(expansions: Mapping[str, Expansion]) -> Iterator[str]:
    for name, expansion in expansions.items():
        given = ", ".join([*expansion.multipliers, *expansion.equality_multipliers])
        yield f"{name}: given {given}" if given else f"{name}: everywhere"
