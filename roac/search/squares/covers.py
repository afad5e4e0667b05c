"""Splits the proof for a system of many states into proofs about a few states each."""

from __future__ import annotations

import numpy as np

from roac.compiler.pipeline import Compiled
from roac.compiler.sos.bases import cliques, links_of
from roac.compiler.sos.polynomial import Poly, quadratic_form, quadratic_part
from roac.compiler.templates import SPARSE_FROM
from roac.search.squares.degrees import Degrees
from roac.search.squares.tuning import TUNING


def covers_of(budget: Degrees, compiled: Compiled, function: Poly) -> list[Poly]:
    """For many states: a quadratic V's shadow on each group of states that V' couples.

    Each says that the region is small in those states alone, so V' splits into small blocks.
    """
    size = compiled.states
    if size < SPARSE_FROM:
        return []
    rate = compiled.system.rate_of(function.resized(compiled.size))
    groups = [[k for k in group if k < size] for group in cliques(links_of(rate.support()))]
    is_quadratic = function.degree() == 2 and np.linalg.eigvalsh(quadratic_part(function))[0] > 0
    budget.require_memory(function.degree(), "V", max(map(len, groups)) if is_quadratic else size)
    if not is_quadratic or len(groups) == 1:
        return []
    spread, covers = np.linalg.inv(quadratic_part(function)), []
    for group in groups:
        shadow = np.zeros((size, size))
        shadow[np.ix_(group, group)] = np.linalg.inv(spread[np.ix_(group, group)])
        shadow[np.abs(shadow) < 1e-12] = 0
        covers.append(quadratic_form(shadow * (1 - TUNING.cover_slack)))
    return covers
