"""The strategy of sums of squares: a first region, then larger ones of rising degree."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from roac.checker.certificate import Rejected
from roac.compiler.templates import SPARSE_FROM
from roac.search.keeper import EVERY_STATE, Keeper
from roac.search.problem import Candidate, Problem
from roac.search.prover import Draft, Proved
from roac.search.squares.degrees import Degrees
from roac.search.squares.first import best_start
from roac.search.squares.levels import LevelSearch, given_level_set
from roac.search.squares.stages import Stages
from roac.search.squares.tuning import TUNING
from roac.search.strategy import Effort


def sos_rounds(problem: Problem, effort: Effort, keeper: Keeper) -> None:
    if (
        keeper.settles
        or EVERY_STATE in keeper.entries
        or (keeper.has_tried_layers and not _may_add(problem, keeper.share() or 0.0))
        or (keeper.ellipsoids and not Degrees(problem).is_affordable)
    ):
        return
    try:
        Rounds(keeper, effort).run(effort.start)
    except Rejected:
        keeper.prove_best()
        raise
    if keeper.best and keeper.best.draft.recipe.everywhere and problem.is_free:
        with suppress(Rejected):  # an approximation may hold only so far
            keeper.add(EVERY_STATE, keeper.best.certificate.pieces[0])


def _may_add(problem: Problem, share: float) -> bool:
    """Rounds take minutes on a map, a kink or a large system, where layers do better anyway."""
    is_smooth = not (problem.model.is_map or problem.branches)
    return share < TUNING.enough and is_smooth and Degrees(problem).is_quick(4)


class Rounds:
    def __init__(self, keeper: Keeper, effort: Effort) -> None:
        self.problem, self.model, self.keeper = keeper.problem, keeper.problem.model, keeper
        self.budget = Degrees(self.problem)
        self.stages = Stages(keeper, self.budget, effort)
        self.levels = LevelSearch(self.problem, self.budget, keeper.offer)

    @property
    def best(self) -> Proved | None:
        return self.keeper.best

    def run(self, start: Candidate | None) -> None:
        block, barrier = self.model.lyapunov, self.model.barrier_degree
        if barrier:
            self.budget.require_memory(barrier, "barrier")
        if block.is_fixed:
            given_level_set(self.problem, self.budget, self.keeper.offer)
        else:
            degree = block.degree or self.budget.default_degree()
            self.budget.require_memory(degree, "lyapunov")
            if start is not None:
                self._raise_degree(start, degree)
            if start is None or self.best is None:
                self._begin(degree)
        self.keeper.level_set = self.best
        if barrier and self.best and not self.best.draft.recipe.everywhere:
            self._enlarge(self.best.draft, barrier)

    def _enlarge(self, draft: Draft, degree: int) -> None:
        first = replace(draft.candidate, lyapunov=draft.candidate.outline)
        degree, before = max(degree, first.outline.degree()), self.keeper.merit
        # A level search's polynomial system has too high a degree for many solves.
        compiled = None if self.model.lyapunov.is_fixed else draft.compiled
        self.stages.grow(first, degree, True, compiled)
        self.keeper.prove_best()
        if self.model.lyapunov.is_fixed and self.keeper.merit < before + TUNING.slight_gain:
            # A symmetric start can be a saddle point, from which no small step gains.
            skewed = first.outline.stretched(np.geomspace(1, TUNING.skew, self.problem.size))
            self.stages.grow(replace(first, outline=skewed), degree, True)
            self.keeper.prove_best()

    def _begin(self, degree: int) -> None:
        first = best_start(self.problem, self.budget)
        if first is None:
            return
        start, ceiling = first
        is_sparse = self.problem.size >= SPARSE_FROM and degree == 2
        if is_sparse or np.isinf(ceiling):
            self.levels.run(start, ceiling, is_rough=True)
            assert self.best is not None
            draft = self.best.draft
            if is_sparse and not draft.recipe.everywhere:
                # Rounds with many states are cautious, so a level above theirs may still hold.
                reshaped = self.stages.reshape(draft.candidate)
                self.levels.run(reshaped, TUNING.level_room, is_rough=True)
            elif not draft.recipe.everywhere:
                self._raise_degree(draft.candidate, degree)
            return
        if self.keeper.any_time and self.budget.is_slow(2):
            with suppress(Rejected):  # something to show while the first stages are only sketched
                self.levels.run(start, 0.9 * ceiling, is_rough=True)
        self._raise_degree(start.at_level(ceiling), degree)
        if self.best is None:
            self.levels.run(start, ceiling)

    def _raise_degree(self, candidate: Candidate, degree: int) -> None:
        """Each degree starts from the one below. Started cold, a high degree stalls."""
        lowest = candidate.outline.degree()
        degrees = range(lowest, max(degree, lowest) + 1, 2)
        for each in degrees:
            if each > lowest and self.best and self.stages.has_spent(0.6):
                break
            if self.keeper.any_time and not self.budget.is_quick(each):
                self.keeper.prove_best(attempts=1)
            is_slow = self.budget.is_slow(each) and not candidate.flatness
            if is_slow:
                candidate = self.stages.sketch(candidate, each)
            if each == degrees[-1] or not is_slow:
                candidate = self.stages.grow(candidate, each, is_last=each == degrees[-1])
        self.keeper.prove_best()
