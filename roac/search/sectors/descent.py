"""Rungs from the largest invariant ellipsoid inwards, for when those from inside get stuck."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from roac.checker.certificate import Rejected
from roac.compiler.sectors.inequality import Inequality
from roac.compiler.sectors.step import Aim
from roac.compiler.sectors.trial import Trial
from roac.compiler.sos.sdp import Floats
from roac.search.sectors.ellipsoids import Ellipsoids
from roac.search.sectors.tuning import TUNING


def descent(
    search: Ellipsoids, first: Inequality, last: Inequality, end: float
) -> tuple[list[Inequality], bool]:
    """From the innermost on, and whether that leads into `last`. If not, it is a settling set.

    The largest is grown from `first`, which is invariant. Raises Rejected for too little gain.
    """
    *_, now = first, *search.improved(first, Aim.GROW, TUNING.rough[0], end)
    if now.trial.log_volume < last.trial.log_volume + TUNING.stuck * search.loop.size:
        raise Rejected("the rungs from inside hold nearly as much")
    # The largest has no margin to spare for leading inwards.
    now = _proved(search, now.trial.scaled(TUNING.descents[-1]), None) or now
    chain: list[Inequality] = []
    for _ in range(TUNING.rungs):
        into = np.asarray(np.linalg.solve(last.trial.axes, now.trial.axes), dtype=float)
        if linked := _proved(search, now.trial, into):
            return [linked, *chain], True
        for share in TUNING.descents:
            outer = _proved(search, now.trial, np.eye(search.loop.size) / share)
            if outer and (inner := _proved(search, now.trial.scaled(share), None)):
                chain, now = [outer, *chain], inner
                break
        else:
            break
    if not chain:
        raise Rejected("the largest invariant ellipsoid leads into no smaller one")
    return [now, *chain], False


def _proved(search: Ellipsoids, trial: Trial, inner: Floats | None) -> Inequality | None:
    """That an invariant ellipsoid leads into |`inner` y| <= 1, or with none stays so."""
    if inner is not None:
        outside = trial.outside / np.linalg.norm(inner, 2) ** 2
        trial = search.loop.aligned(replace(trial, inner=inner * 1.00001, outside=outside))
    [start] = search.at(trial)
    solved = search.solved(start, Aim.LINK)
    found = solved and search.at(solved)[0]
    return found if found and found.margin() > TUNING.least_margin else None
