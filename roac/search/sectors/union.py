"""Ellipsoids of other shapes than the largest, each pulled towards what the others leave out."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from roac.compiler.sectors.inequality import Inequality
from roac.compiler.sectors.step import Aim
from roac.compiler.sos.sdp import Floats
from roac.search.sectors.ellipsoids import Ellipsoids
from roac.search.sectors.tuning import TUNING


def others_than(search: Ellipsoids, largest: Inequality, end: float) -> Iterator[Inequality]:
    """Until they add too little, or the engine's work reaches `end`."""
    random, size = np.random.default_rng(0), search.loop.size
    rays = random.normal(size=(TUNING.rays, size))
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    held, total, misses = [largest.trial.axes], 1.0, 0
    while len(held) < TUNING.most_ellipsoids and misses < 2 and search.engine.work < end:
        tilts, axes = np.linalg.eigh((noise := random.normal(size=(size, size))) + noise.T)
        pull = axes * np.exp(TUNING.tilt * tilts / np.abs(tilts).max()) @ axes.T
        best, gain, trust = largest, 0.0, 1.0
        for _ in range(TUNING.tilting_rounds):
            trial = search.solved(search.woken(best), Aim.GROW, trust, pull)
            found = trial and search.levelled(trial, Aim.GROW, trust)
            shares = _beyond(found.trial.axes, held, rays) if found else np.zeros(1)
            if found and shares.mean() > gain:
                best, gain, free = found, float(shares.mean()), rays[shares > 0]
                pull = size * free.T @ free / len(free)
            else:
                trust /= 3
        misses = 0 if gain > TUNING.slight * total else misses + 1
        if not misses:
            held.append(best.trial.axes)
            total += gain
            yield best


def _beyond(axes: Floats, held: Sequence[Floats], rays: Floats) -> Floats:
    """Along each of its own rays, what an ellipsoid adds, as a share of the first one's volume."""
    edge = rays @ axes.T
    nearest = np.min([np.linalg.norm(np.linalg.solve(each, edge.T), axis=0) for each in held], 0)
    ratio = abs(np.linalg.det(np.linalg.solve(held[0], axes)))
    return np.asarray(ratio * np.maximum(0, 1 - nearest ** -len(axes)))
