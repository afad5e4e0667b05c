"""Keeps the best region proved so far, and decides when a better one is worth proving."""

from __future__ import annotations

import time
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from roac.checker.certificate import Rejected
from roac.compiler.pipeline import Compiled
from roac.compiler.templates import Recipe
from roac.search.engine import OutOfTime
from roac.search.problem import Candidate, Problem
from roac.search.prover import Draft, Proved, draft_of, prove_nearly

PROOF_SHARE = 0.15  # of the solves, spent on regions that may still be bettered
KEPT, SKIPPED = 12, 3  # unproved regions; and how many to pass over when one cannot be proved
GRACE_SECONDS = 1.0


@dataclass(frozen=True, eq=False)
class Found:
    """A region that holds in floating point. `merit` is as in `Problem.merit`."""

    candidate: Candidate
    merit: float
    compiled: Compiled
    recipe: Recipe


class Keeper:
    """With `any_time`, regions are proved along the way in case the search is stopped."""

    def __init__(self, problem: Problem, any_time: bool) -> None:
        self.problem, self.engine, self.any_time = problem, problem.engine, any_time
        self.best: Proved | None = None
        self.failure = "no Lyapunov function was found"
        self.proof_seconds = 0.0
        self.merit = -np.inf
        self._unproved: list[Found] = []
        self._next_proof = 0.0

    def offer(self, proved: Proved, merit: float | None = None) -> None:
        merit = self.problem.merit(proved.draft.candidate) if merit is None else merit
        if self.best is None or merit > self.merit:
            self.best, self.merit = proved, merit

    def note(self, found: Found) -> None:
        self._unproved = sorted([*self._unproved, found], key=lambda each: each.merit)[-KEPT:]
        if self.any_time and self.engine.solves >= self._next_proof:
            self.prove_best(attempts=1)

    def prove_best(self, attempts: int = 4) -> None:
        began, solves = time.perf_counter(), self.engine.solves
        for _ in range(attempts):
            if not self._unproved or self._unproved[-1].merit <= self.merit:
                break
            try:
                self._prove(self._unproved[-1])
                self._unproved.clear()
            except Rejected as error:
                self.failure = str(error)
                del self._unproved[-SKIPPED:]
        if self.engine.solves > solves:
            self.proof_seconds = time.perf_counter() - began
            # Counted in solves, not seconds, so that the result is the same on a busy machine.
            self._next_proof = self.engine.solves + (self.engine.solves - solves) / PROOF_SHARE

    def prove_in_haste(self) -> None:
        """Once the search has been stopped: a last try at the newest region, if that is quick."""
        with self.engine.allowing(GRACE_SECONDS), suppress(OutOfTime, KeyboardInterrupt):
            self.prove_best(attempts=1)

    def _prove(self, found: Found) -> None:
        def draft_at(level: float) -> Draft:
            candidate = found.candidate.at_level(level)
            return draft_of(self.problem, found.compiled, found.recipe, candidate)

        self.engine.report("proving")
        proved, level = prove_nearly(self.problem, draft_at)
        self.offer(proved, found.merit if level > 0.9995 else None)
