"""The strategy for an episode of learning: one more layer around all that is already proved.

One event covers every episode, so each entry keeps the statistics that it was proved with.
"""

from __future__ import annotations

import numpy as np

from roac.checker.certificate import Certificate, Rejected
from roac.compiler.sos.sdp import Floats
from roac.search.keeper import Keeper
from roac.search.problem import Problem
from roac.search.sampling.field import Field
from roac.search.sampling.fit import Fit, Terms
from roac.search.sampling.grids import Grid
from roac.search.sampling.proving import can_subdivide, prove_fit, subdividing
from roac.search.sampling.samples import Sampler
from roac.search.sampling.settling import settle
from roac.search.sampling.tuning import TUNING
from roac.search.sampling.window import around
from roac.search.squares.core import small_core
from roac.search.strategy import Effort
from roac.simulation.dynamics import Mask, state_function


def suits_episodes(problem: Problem) -> bool:
    """A V that is given, or a shape, asks for one level set."""
    block = problem.model.lyapunov
    is_open = problem.equilibrium.moves or not (block.is_fixed or block.shape)
    return is_open and can_subdivide(problem)


def one_more_layer(
    problem: Problem, effort: Effort, keeper: Keeper, earlier: Certificate | None
) -> None:
    if earlier:
        problem.check(earlier)  # at once, unless the run was resumed; it must not count as work
        keeper.settles = earlier.settles
        keeper.entries = dict(zip(earlier.region, earlier.proofs, strict=True))
    if problem.equilibrium.moves and earlier:
        _tighten(keeper)
    elif problem.equilibrium.moves:
        settle(keeper)
    elif not earlier:
        keeper.offer(small_core(problem))
    _widen(keeper)


def _widen(keeper: Keeper) -> None:
    problem, plan = keeper.problem, TUNING.plan(keeper.problem.size)
    problem.engine.report("fitting a layer")
    grid = Grid(Field(problem), list(keeper.held))
    value, x = grid.worst(), grid.x
    is_reached = value > TUNING.lost
    wanted, least = x[~grid.is_held & is_reached], max(1, TUNING.episode_gain * grid.is_held.sum())
    if len(wanted) < least:
        return
    box = around(problem, x[is_reached])
    basis, some = box.basis(plan.episode_degree), box.spread(1000)
    # Each entry in a basis, which is far quicker to evaluate than its text.
    heights = np.column_stack([state_function(problem.model, p)(some) for p in grid.region.pieces])
    common = box.basis(max(basis.degree, 4))
    entries = common.nearest(some, heights).T

    def is_inside(x: Floats) -> Mask:
        table = common.table(x)
        return np.asarray(np.any([table.values(e) >= plan.overlap for e in entries], axis=0))

    sampler = Sampler(grid.field, box, box, is_inside, seed=len(entries))
    # The newest entry's function is still valid, and the grid's values are a sketch of the best.
    warm = basis.nearest(some, -heights[:, -1] / heights[:, -1].max())
    sketch, (first, more), fits = basis.nearest(x, 1 - 2 * value), TUNING.episode_steps, list[Fit]()
    for rate in TUNING.episode_rates:
        for start in (warm, sketch):
            terms = Terms(TUNING.margin, rate).eased()
            fits.append(Fit(sampler, basis, wanted, terms, start, start is sketch))
            fits[-1].improve(first)
        if any(fit.score for fit in fits):
            break
    fit = max(fits, key=lambda each: each.score)
    fit.improve(more)
    if fit.score * len(wanted) >= least:
        problem.engine.report("proving a layer")
        prove_fit(keeper, fit, plan.seconds / 2)


def _tighten(keeper: Keeper) -> None:
    """A smaller settling set takes the old one's place, if the old one is shown to lead into it."""
    fresh = Keeper(keeper.problem, any_time=False)
    try:
        settle(fresh)
        with subdividing(keeper.engine, TUNING.plan(keeper.problem.size).seconds):
            for text, proof in keeper.entries.items():
                if text not in fresh.entries:
                    fresh.add(text, proof)
    except Rejected:
        return
    keeper.entries = fresh.entries
