"""Gives the keeper a core from sectors, or a settling set and an ellipsoid that leads into it."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from roac.checker.certificate import Entry, Rejected
from roac.compiler.regions import ellipsoid_text
from roac.compiler.sectors.inequality import Inequality
from roac.compiler.sectors.step import Aim
from roac.search.keeper import Keeper
from roac.search.sectors.descent import descent
from roac.search.sectors.equilibria import covering, farthest, find_equilibria
from roac.search.sectors.proving import Prover
from roac.search.sectors.tuning import TUNING
from roac.search.sectors.union import others_than

Entries = Callable[[Inequality], dict[str, Entry]]


def sector_core(keeper: Keeper, is_rough: bool = False) -> tuple[Prover, Inequality]:
    """Raises Rejected if there is none. One that `is_rough` is for another search to enlarge."""
    keeper.engine.report("growing a core")
    prover = Prover(keeper.problem)
    first = prover.ellipsoids.first(Aim.GROW, TUNING.decay)
    return prover, _kept(keeper, prover, first, Aim.GROW, is_rough, prover.entry)


def sector_cores(keeper: Keeper, add_layers: Callable[[], None] = lambda: None) -> None:
    """The largest, and unless layers double it, others of other shapes. Each adds about 10%."""
    end = keeper.engine.work + TUNING.fine[1]
    prover, largest = sector_core(keeper)
    before = keeper.engine.work
    add_layers()
    end += keeper.engine.work - before
    gain = keeper.region().volume()[0] / keeper.region(keeper.ellipsoids).volume()[0]
    for other in () if gain > TUNING.wider else others_than(prover.ellipsoids, largest, end):
        keeper.engine.report(f"adding core {len(keeper.ellipsoids) + 1}")
        with suppress(Rejected):
            keeper.hold_ellipsoids(keeper.ellipsoids | prover.entry(other))


def moving_core(keeper: Keeper, is_rough: bool = False) -> tuple[Prover, Inequality]:
    """Around an equilibrium that constants move. The settling set just holds all its places."""
    problem, keeper.settles = keeper.problem, True
    problem.engine.report("following the equilibrium")
    prover = Prover(problem, True, find_equilibria(problem))
    point, names = problem.equilibrium.point, problem.offset_names
    middles = np.array(prover.centres, dtype=float) - point
    radii = np.array([[float(x.rad()) for x in box] for box in prover.centres])

    def entries(found: Inequality) -> dict[str, Entry]:
        axes, proof = found.trial.axes, prover.proof(found)
        small = TUNING.padding * covering(middles, radii, axes)
        texts, room = [ellipsoid_text(small, names)], 0.999 - farthest(middles, radii, axes)
        if room > np.linalg.norm(np.linalg.solve(axes, small), 2):
            texts.append(ellipsoid_text(room * axes, names))
        return dict.fromkeys(texts, proof)

    first = prover.ellipsoids.first(Aim.GROW, TUNING.decay)
    return prover, _kept(keeper, prover, first, Aim.GROW, is_rough, entries)


def settling_ellipsoids(keeper: Keeper, most: float = math.inf) -> tuple[Prover, Inequality]:
    """Every parameter is taken for a signal. Returns the outer of the ellipsoids that are kept.

    Raises Rejected unless the settling set's volume is under `most`.
    """
    keeper.settles = True
    keeper.engine.report("shrinking a settling set")
    prover, firsts = Prover(keeper.problem, settles=True), []
    for decay in TUNING.settling_decays:
        try:
            firsts.append(prover.ellipsoids.first(Aim.SHRINK, decay))
        except Rejected as error:
            failure = error
    if not firsts:
        raise failure
    first = min(firsts, key=lambda each: each.trial.log_volume)
    last = _kept(keeper, prover, first, Aim.SHRINK, False, prover.entry)
    for roomy in prover.ellipsoids.at(last.trial, [TUNING.padding]):  # or nothing could lead in
        with suppress(Rejected):
            keeper.hold_ellipsoids(prover.entry(roomy))
            last = roomy
    if most < math.inf and keeper.region().volume()[0] >= most:
        raise Rejected("another settling set is smaller")
    # One matrix must hold from the inner edge with the outer sectors, so it takes several rungs.
    for _ in range(TUNING.rungs):
        inner, size = keeper.ellipsoids, keeper.problem.size
        [start] = prover.ellipsoids.at(
            replace(last.trial, inner=np.eye(size) / (1 - prover.INSIDE))
        )
        entries = partial(lambda inner, outer: inner | prover.entry(outer), inner)
        with suppress(Rejected):
            wider = _kept(keeper, prover, start, Aim.GROW, True, entries)
            if wider.trial.log_volume > last.trial.log_volume + TUNING.least_rung * size:
                last = wider
                continue
        keeper.ellipsoids = inner
        break
    with suppress(Rejected):
        chain, is_linked = descent(
            prover.ellipsoids, first, last, keeper.engine.work + TUNING.rough[1]
        )
        rungs = {text: proof for each in chain for text, proof in prover.entry(each).items()}
        # A wider settling set is a weaker claim, so it must gain far more, where layers cannot.
        gain = (chain[-1].trial.log_volume - last.trial.log_volume) / size
        is_open = size >= TUNING.large or not all(s.bounds for s in keeper.problem.model.states)
        if is_linked or (is_open and gain > TUNING.worth_widening):
            keeper.hold_ellipsoids(keeper.ellipsoids | rungs if is_linked else rungs)
            last = chain[-1]
    return prover, last


def _kept(
    keeper: Keeper, prover: Prover, first: Inequality, aim: Aim, is_rough: bool, entries: Entries
) -> Inequality:
    """The best that the checker accepts. Some are proved on the way, in case of a stop."""
    engine, found, kept = keeper.engine, [first], None
    gain, seconds = TUNING.rough if is_rough else TUNING.fine
    end = engine.work + seconds

    def prove(each: Inequality) -> Inequality:
        keeper.hold_ellipsoids(entries(each))
        return each

    with suppress(Rejected):
        kept = prove(first)
    for better in prover.ellipsoids.improved(first, aim, gain, end):
        found.append(better)
        change = abs(better.trial.log_volume - kept.trial.log_volume) if kept else math.inf
        if keeper.any_time and change > TUNING.worth_proving * keeper.problem.size:
            with suppress(Rejected):
                kept = prove(better)
    for each in reversed(found):
        try:
            return each if each is kept else prove(each)
        except Rejected as error:
            failure = error
    raise failure
