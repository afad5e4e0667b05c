"""The strategy for a first entry: a core or a settling set, by the first method that finds one."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress
from functools import partial

from roac.checker.certificate import Rejected
from roac.compiler.sectors.inequality import Inequality
from roac.compiler.templates import SPARSE_FROM
from roac.dsl.model.expressions import walk
from roac.search.keeper import EVERY_STATE, Keeper
from roac.search.problem import Problem
from roac.search.sampling.proving import can_subdivide
from roac.search.sampling.settling import settle
from roac.search.sampling.strategy import layers_around, quadratic_layers, wants_layers
from roac.search.sectors.proving import Prover
from roac.search.sectors.strategy import moving_core, sector_core, sector_cores, settling_ellipsoids
from roac.search.sectors.tuning import TUNING
from roac.search.squares.core import small_core
from roac.search.squares.degrees import Degrees
from roac.search.strategy import Effort


def first_entry(problem: Problem, effort: Effort, keeper: Keeper) -> None:
    if problem.equilibrium.moves:
        _settle(effort, keeper)
        return
    is_layered = wants_layers(problem, effort)
    methods: list[Callable[[], object]] = []
    if is_layered or (effort.layers and not (problem.asks_for_squares or _is_sparse(problem))):
        is_alone = is_for_sectors(problem) or not (is_layered or Degrees(problem).is_affordable)
        alone = partial(sector_cores, keeper, partial(quadratic_layers, problem, effort, keeper))
        is_rough = is_layered or problem.size >= SPARSE_FROM
        methods.append(alone if is_alone else partial(sector_core, keeper, is_rough))
    if is_layered or may_chatter(problem):
        methods.append(lambda: keeper.offer(small_core(problem)))
    else:
        methods.append(lambda: None)  # the rounds come next, and their reason is the one to tell
    if may_chatter(problem) and not keeper.held:  # convergence, once proved, is the stronger claim
        methods.append(partial(_settle, effort, keeper))
    _first_of(methods)


def last_core(problem: Problem, effort: Effort, keeper: Keeper) -> None:
    """Sums of squares may have found nothing, or else all that the sectors' ellipsoid holds."""
    if not (keeper.held or keeper.settles or problem.model.lyapunov.is_fixed) and effort.layers:
        with suppress(Rejected):  # the reason that the other search gave is the one to tell
            sector_core(keeper)
    elif keeper.best and keeper.ellipsoids.keys() - keeper.entries.keys():
        points, ellipsoid = keeper.region(keeper.ellipsoids).sample(1000), keeper.ellipsoids
        keeper.ellipsoids = {}
        is_held = (
            EVERY_STATE in keeper.entries
            or keeper.region().contains(points).mean() > TUNING.covered
        )
        keeper.ellipsoids = {} if is_held else ellipsoid


def _is_sparse(problem: Problem) -> bool:
    """Sums of squares split a large polynomial system with few links, and are then far quicker."""
    is_large = problem.size >= SPARSE_FROM and problem.links.mean() < TUNING.sparse
    return bool(is_large) and Degrees(problem).is_affordable


def is_for_sectors(problem: Problem) -> bool:
    """Whether sums of squares would take minutes or gigabytes, and nobody has asked for them."""
    is_large = problem.size >= TUNING.large and not problem.asks_for_squares
    return is_large and not Degrees(problem).is_affordable


def by_sectors(keeper: Keeper, is_rough: bool = False) -> tuple[Prover, Inequality]:
    """The strongest claim that sectors alone prove, and the last entry's inequality."""
    problem = keeper.problem
    with suppress(Rejected) if problem.equilibrium.moves or may_chatter(problem) else nullcontext():
        return (moving_core if problem.equilibrium.moves else sector_core)(keeper, is_rough)
    return settling_ellipsoids(keeper)


def may_chatter(problem: Problem) -> bool:
    """Whether a signal or a switch could keep the system from an equilibrium that it has."""
    has_sign = any(part.is_sign for part in walk(*problem.model.rates))
    return (has_sign and problem.is_kinked) or any(p.varies for p in problem.model.uncertain)


def _settle(effort: Effort, keeper: Keeper) -> None:
    problem = keeper.problem
    try:
        moving_core(keeper, can_subdivide(problem))
    except Rejected:
        _as_signals(keeper)
        return
    layers_around(problem, effort, keeper)
    # Layers take the constants for signals, so they may need a wider set to lead into.
    is_stuck = keeper.has_tried_layers and not keeper.entries
    if (is_stuck or len(keeper.held) == 1) and (keeper.share() or 0) < TUNING.speck:
        other = Keeper(problem, keeper.any_time)
        with suppress(Rejected):
            _as_signals(other)
            layers_around(other.problem, effort, other)
            if other.region().volume()[0] > TUNING.wider * keeper.region().volume()[0]:
                vars(keeper).update(vars(other))


def _as_signals(keeper: Keeper) -> None:
    """With few states a fit and sectors are both quick, and either may give the smaller set."""
    if keeper.problem.size >= TUNING.settling_from:
        _first_of([partial(settling_ellipsoids, keeper), partial(settle, keeper)])
        return
    other = Keeper(keeper.problem, keeper.any_time)
    try:
        settle(keeper)
    except Rejected:
        with suppress(Rejected):  # the fit's reason is the one to tell
            settling_ellipsoids(keeper)
            return
        raise
    with suppress(Rejected):
        volume = keeper.region(dict([next(iter(keeper.held.items()))])).volume()[0]
        # Without layers, the rungs are worth a little of the settling set.
        settling_ellipsoids(other, volume * (1 if can_subdivide(other.problem) else TUNING.leeway))
        vars(keeper).update(vars(other))


def _first_of(methods: Sequence[Callable[[], object]]) -> None:
    """Raises the last one's reason if they all fail."""
    for method in methods[:-1]:
        with suppress(Rejected):
            method()
            return
    for method in methods[-1:]:
        method()
