"""Where uncertainty holds a region's edge back, and which experiments would narrow it there."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from roac.checker.enclosure.kernels import assumed
from roac.compiler.sos.sdp import Floats
from roac.search.problem import Problem
from roac.search.sampling.field import Field
from roac.search.sampling.grids import Grid
from roac.search.sampling.proving import can_subdivide
from roac.search.sampling.tuning import TUNING

MOST = 200


@lru_cache(maxsize=1)  # the advice and the next start both ask
def frontier(problem: Problem, texts: tuple[str, ...]) -> Floats:
    """States that would reach the region if each term were its mean, but may not as it is."""
    if not (texts and can_subdivide(problem)):
        return np.zeros((0, problem.size))
    grid = Grid(Field(problem), texts)
    x = grid.x[(grid.expected() > 2 * TUNING.lost) & (grid.worst() < 2 * TUNING.lost)]
    return np.random.default_rng(0).permutation(x)[:MOST]


def narrowing(problem: Problem, visits: Floats, beyond: Floats) -> Floats:
    """For each experiment, by how much it should shrink the error bounds at the states `beyond`.

    `visits` are its expected states by time, or else NaN.
    """
    count, times, size = visits.shape
    is_reached, scores = ~np.isnan(visits[:, :, :1]), np.zeros(count)
    states = np.where(is_reached, visits, problem.equilibrium.point).reshape(-1, size)
    repeats = 1 if problem.model.is_map else problem.model.learn.samples / times
    for term in problem.learned.values():
        noise = float(assumed(term.unknown, term.prior).noise) / np.sqrt(repeats)
        seen = term.band.whitened(states).reshape(count, times, -1) * is_reached / noise
        asked = term.band.whitened(beyond)
        shared, before = seen @ asked.T, (asked * asked).sum(axis=1) + 1e-300
        gains = np.linalg.solve(np.eye(times) + seen @ seen.transpose(0, 2, 1), shared)
        left = np.clip(1 - (shared * gains).sum(axis=1) / before, 0, 1)
        scores += (1 - np.sqrt(left)).sum(axis=1)
    return scores
