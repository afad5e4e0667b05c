"""The strategy for a given V that sums of squares leave short, or whose decrease is only weak.

Its level set is then a layer, which leads into the level already proved or a region of our own.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from roac import watch
from roac.checker.certificate import Rejected
from roac.compiler.sos.rounding import decimal
from roac.compiler.sos.sdp import Floats
from roac.dsl.model.system import Lyapunov
from roac.dsl.printing import format_expression, format_number
from roac.search.faults import failing_level
from roac.search.keeper import Keeper
from roac.search.problem import Problem
from roac.search.sampling.field import Field
from roac.search.sampling.fit import Fit
from roac.search.sampling.proving import add_layer, can_subdivide
from roac.search.sampling.samples import Sampler
from roac.search.sampling.window import around
from roac.search.squares.layers import add_level_set
from roac.search.squares.levels import require_least_at_equilibrium
from roac.search.starts import given_start
from roac.search.strategy import Effort
from roac.simulation.dynamics import Mask, state_function
from roac.simulation.rays import shape_level_by_rays
from roac.simulation.region import Region

SHARES = (0.9999, 0.999, 0.99, 0.9, 0.5, 0.1)  # of the level at which samples see a fault
SECONDS = 15.0  # of counted work, for the subdivision of one level
WORTH = 1.002  # a level must be this many times the one already proved
MOST_STATES = 4  # with more, sums of squares do better


def given_level(
    problem: Problem, effort: Effort, keeper: Keeper, search: Callable[[Problem, Effort], Keeper]
) -> None:
    """`search` finds the region of our own."""
    model, best = problem.model, keeper.best
    if not model.lyapunov.is_fixed or keeper.settles or problem.learned or keeper.entries:
        return
    if best is None:
        require_least_at_equilibrium(problem, given_start(problem))
        free = replace(model, lyapunov=Lyapunov(), barrier_degree=None)
        unaided = Problem(free, problem.equilibrium, problem.engine)
        with watch.undisturbed():  # the search keeps time itself, and its region must not be lost
            own = search(unaided, effort)
            keeper.entries, keeper.settles, keeper.stopped = own.held, own.settles, own.stopped
            keeper.basin, keeper.obstacle = own.basin, own.obstacle
            keeper.has_tried_layers = own.has_tried_layers
        if not own.held or own.settles or own.stopped:
            return
    elif model.barrier_degree or problem.size > MOST_STATES or best.draft.recipe.everywhere:
        return
    region = keeper.region()
    if can_subdivide(problem):
        _by_boxes(keeper, region)
    elif best is None:
        given = given_start(problem)
        function = problem.in_frame(region.frame, model.lyapunov.function)  # type: ignore[arg-type]
        level = shape_level_by_rays(region.polynomials, function - function.at_origin(), region.box)
        add_level_set(keeper, given, [share * level for share in SHARES[1:]], as_written=True)


def _by_boxes(keeper: Keeper, region: Region) -> None:
    problem, written = keeper.problem, keeper.problem.model.lyapunov.function
    assert written is not None
    function, field = state_function(problem.model, written), Field(problem)
    floor = float(function(problem.equilibrium.point[None])[0])
    before = keeper.best.draft.level - floor if keeper.best and keeper.best.draft.level else 0.0
    given = given_start(problem)
    if before and failing_level(problem, given) < WORTH * before:
        return
    box = around(problem, region.sample(500), 2.0)
    basis, x = box.basis(given.outline.degree()), box.spread(2000)
    unit = float(np.abs(function(x) - floor).max())

    def is_on_a_face(x: Floats) -> Mask:
        """A level is of most use if its whole level set is within the bounds."""
        return np.asarray(((x <= problem.low) | (x >= problem.high)).any(axis=1))

    def is_held(x: Floats) -> Mask:
        return (region.height(x) >= 0) & ~is_on_a_face(x)

    sampler = Sampler(field, box, box, is_held, fence=is_on_a_face)
    weights = basis.nearest(x, (function(x) - floor) / unit)
    level = unit * Fit.valid_level(sampler, basis, weights)
    for share in (share for share in SHARES if share * level > WORTH * before):
        stated = format_number(decimal(floor + share * level, 8))
        text = f"{stated} - ({format_expression(written)})"
        with suppress(Rejected):
            add_layer(keeper, field, basis.scaling, text, SECONDS)
            return
