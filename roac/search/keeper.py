"""Proves what the strategies propose, and keeps the best of it as one certificate."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from roac.checker.certificate import Certificate, Entry, Layer, Piece, Rejected, Sectors
from roac.compiler.pipeline import Compiled
from roac.compiler.templates import Recipe
from roac.search.coverage import BasinSample
from roac.search.problem import Candidate, Problem
from roac.search.prover import Proved, prove_candidate
from roac.simulation.region import Region

PROOF_SHARE = 0.15  # of the solves, spent on regions that may still be bettered
WORTH_PROVING = 0.01  # a smaller gain in merit can wait for the end
KEPT, SKIPPED = 12, 3  # unproved regions; and how many to pass over when one cannot be proved
EVERY_STATE = "1"  # the entry of a region that holds them all


@dataclass(frozen=True, eq=False)
class Found:
    """A region that holds in floating point. `merit` is as in `Problem.merit`."""

    candidate: Candidate
    merit: float
    compiled: Compiled
    recipe: Recipe


def with_entries(certificate: Certificate, entries: Mapping[str, Entry]) -> Certificate:
    """These in place of its own. Layers go last, so each still follows what it leads into."""
    sectors = {text: proof for text, proof in entries.items() if isinstance(proof, Sectors)}
    pieces = {text: proof for text, proof in entries.items() if isinstance(proof, Piece)}
    layers = {text: proof for text, proof in entries.items() if isinstance(proof, Layer)}
    return replace(
        certificate,
        region=(*sectors, *pieces, *layers),
        sectors=tuple(sectors.values()),
        pieces=tuple(pieces.values()),
        layers=tuple(layers.values()),
    )


class Keeper:
    """Holds `entries`, which are kept for good, and what a better one replaces: the
    `ellipsoids` from sectors, and the `best` core from sums of squares.

    With `any_time`, cores are proved along the way in case the search is stopped. If it `settles`,
    there is no core, and the first entry is the settling set.
    """

    def __init__(self, problem: Problem, any_time: bool) -> None:
        self.problem, self.engine, self.any_time = problem, problem.engine, any_time
        self.ellipsoids: dict[str, Entry] = {}
        self.best: Proved | None = None
        self.level_set: Proved | None = None  # the best before any barrier
        self.entries: dict[str, Entry] = {}
        self.settles = False
        self.failure = Rejected("no Lyapunov function was found")
        self.stopped = ""  # why the search ended early, if it did
        self.has_tried_layers = False
        self.resume_layers: Callable[[], None] | None = None
        self.basin = BasinSample()  # empty until a strategy simulates it
        self.obstacle: Rejected | None = None  # what kept the layers from more of the basin
        self.proof_seconds = 0.0
        self.merit = -np.inf
        self._unproved: list[Found] = []
        self._next_proof = 0.0

    @property
    def held(self) -> dict[str, Entry]:
        cores = (each.certificate for each in (self.level_set, self.best) if each)
        return self.ellipsoids | self.entries | {each.region[0]: each.pieces[0] for each in cores}

    def region(self, entries: Mapping[str, Entry] | None = None) -> Region:
        texts = list(self.held if entries is None else entries)
        return Region(self.problem.model, self.problem.equilibrium.point, texts)

    def share(self) -> float | None:
        """Of the simulated basin. None if there are no starts to measure it by."""
        return self.basin.share_of(self.region()) if len(self.basin.starts) else None

    def certificate(self, entries: Mapping[str, Entry] | None = None) -> Certificate:
        """Of everything held, or else of these entries."""
        entries = self.held if entries is None else entries
        blank = replace(self.problem.certificate((), ()), settles=self.settles)
        return with_entries(blank, entries)

    def add(self, text: str, proof: Entry) -> None:
        """One more entry, which may lead into all that is held. Raises Rejected if it is false."""
        entries = self.held | {text: proof}
        self.problem.check(self.certificate(entries))
        self.entries = entries

    def hold_ellipsoids(self, entries: Mapping[str, Entry]) -> None:
        """A core, or a settling set and what leads into it. Raises Rejected if they are false."""
        self.problem.check(self.certificate(entries))
        self.ellipsoids = dict(entries)

    def offer(self, proved: Proved, merit: float | None = None) -> None:
        merit = self.problem.merit(proved.draft.candidate) if merit is None else merit
        if self.best is None or merit > self.merit:
            self.best, self.merit = proved, merit

    def note(self, found: Found) -> None:
        self._unproved = sorted([*self._unproved, found], key=lambda each: each.merit)[-KEPT:]
        is_due = self.engine.solves >= self._next_proof and found.merit > self.merit + WORTH_PROVING
        if self.any_time and is_due:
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
                self.failure = error
                del self._unproved[-SKIPPED:]
        if self.engine.solves > solves:
            self.proof_seconds = time.perf_counter() - began
            # Counted in solves, not seconds, so that the result is the same on a busy machine.
            self._next_proof = self.engine.solves + (self.engine.solves - solves) / PROOF_SHARE

    def _prove(self, found: Found) -> None:
        self.engine.report("proving")
        proved, level = prove_candidate(self.problem, found.compiled, found.recipe, found.candidate)
        self.offer(proved, found.merit if level > 0.9995 else None)
