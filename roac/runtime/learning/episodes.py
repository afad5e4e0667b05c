"""The paper's Algorithm 1, for either method: measure, fit, find a region, choose a start."""

from __future__ import annotations

import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from roac.checker.certificate import Rejected, StoredModel
from roac.data.datasets import read_data
from roac.data.observations import Batch
from roac.dsl.model.system import Model
from roac.errors import InputError
from roac.runtime.certify import finished, new_method, run_job
from roac.runtime.learning.experiments import Laboratory, Plant
from roac.runtime.learning.exploration import first_start, next_start, require_safe_start
from roac.runtime.learning.joining import join_episodes
from roac.runtime.learning.journal import Entry, Journal, Plan, StoredStart, digest
from roac.runtime.learning.measured import StoredObservations
from roac.runtime.method import Method
from roac.runtime.options import Options
from roac.runtime.outcome import CONTRADICTED, Episode, Run
from roac.search.engine import INTERRUPTED, OUT_OF_TIME, Engine, OutOfTime


def learn(
    model: Model,
    options: Options,
    episodes: int | None = None,
    seed: int | None = None,
    out: Path | None = None,
    resume: bool = False,
    plant: Plant | None = None,
) -> Run:
    """With `out`, each episode is saved as it ends. Saving the result is left to the caller."""
    if not model.unknowns:
        raise InputError(
            f"{model.source.name}: there is no `unknown` term to learn; use `roac certify`"
        )
    if (episodes is not None and episodes < 1) or (seed is not None and seed < 0):
        raise InputError("there must be at least one episode, and the seed must not be negative")
    if model.learn.start is None and model.learn.safe is None:
        message = "learning needs somewhere to begin"
        raise model.source.error(
            message, model.learn.span, "give `start` or `safe` in a `learn` block"
        )

    def work(engine: Engine) -> Run:
        method = new_method(model, options.method, engine)
        with engine.watched():
            laboratory = Laboratory(model, method.equilibrium.point, plant)
            require_safe_start(method)
            given = read_data(model, method.equilibrium.point, options.data)
        journal = Journal(out, resume)
        planned = journal.planned(model, seed, episodes)
        plan = Plan(StoredModel.of(model), method.name, *planned, digest(given))
        loop = _Loop(method, laboratory, journal, plan, given)
        try:
            stopped = loop.run()
        except InputError:
            journal.withdraw()
            raise
        return loop.result(stopped)

    return run_job(model, options, work)


class _Loop:
    def __init__(
        self, method: Method, laboratory: Laboratory, journal: Journal, plan: Plan, given: Batch
    ) -> None:
        self.method, self.laboratory, self.journal, self.plan = method, laboratory, journal, plan
        self.model, self.given = method.model, given
        self.entries = journal.open(self.model, plan)
        for index, entry in enumerate(self.entries):
            self._absorb(index, entry.batch(self.model))
            self._build_on(entry)

    def _absorb(self, index: int, batch: Batch) -> None:
        size = len(self.model.states)
        self.method.absorb(batch if index else Batch.joined([self.given, batch], size))

    def _build_on(self, entry: Entry) -> None:
        """By way of the stored form, so that a resumed run starts from the very same numbers."""
        self.method.resume_from = entry.search_start.candidate() if entry.search_start else None
        self.method.proved += filter(None, [entry.certificate])

    def run(self) -> str | None:
        """Returns why it stopped early, if it did."""
        try:
            while len(self.entries) < self.plan.episodes:
                if self.entries and self.entries[-1].outcome.stopped == CONTRADICTED:
                    break
                if self.method.engine.seconds_left <= 0:
                    return OUT_OF_TIME
                entry = self._episode(len(self.entries))
                self._build_on(entry)
                if entry.outcome.stopped in (INTERRUPTED, OUT_OF_TIME):
                    # Not saved, so that a resumed run does it again in full.
                    self.entries += [entry] if entry.outcome.region else []
                    return entry.outcome.stopped
                self.journal.record(len(self.entries), entry)
                self.entries.append(entry)
        except KeyboardInterrupt:
            return INTERRUPTED
        except OutOfTime:
            return OUT_OF_TIME
        return self.entries[-1].outcome.stopped

    def _start(self, index: int) -> Sequence[float]:
        regions = list(dict.fromkeys(t for entry in self.entries for t in entry.outcome.region))
        start = next_start(self.method, regions) if index else first_start(self.method)
        if start is None:
            raise self.model.source.error(
                "no state in the `safe` set was found", self.model.learn.span, "give `start` too"
            )
        return start

    def _episode(self, index: int) -> Entry:
        method, began = self.method, time.perf_counter()
        method.engine.heading = f"episode {index + 1} of {self.plan.episodes}"
        method.engine.report("measuring")
        with method.engine.watched():
            start = self._start(index)
            experiment = self.laboratory.run(
                np.array(start), np.random.default_rng([self.plan.seed, index])
            )
            self._absorb(index, experiment.batch)
        run = method.estimate(is_episode=True)
        outcome, batch = run.outcome, experiment.batch
        episode = Episode(
            outcome.status,
            outcome.region,
            outcome.volume or 0.0,
            outcome.probability,
            tuple(start),
            time.perf_counter() - began,
            experiment.samples,
            experiment.left_bounds,
            outcome.reason,
            outcome.level,
            outcome.level_set,
            outcome.level_set_volume,
        )
        size = f", volume {outcome.volume:.4g}" if outcome.volume else ""
        method.engine.report(
            f"{outcome.status}{size}" + ", left the bounds" * experiment.left_bounds, True
        )
        return Entry(
            episode,
            {name: StoredObservations.of(data) for name, data in batch.terms.items()},
            batch.assumptions,
            batch.notes,
            outcome,
            run.certificate,
            StoredStart.of(method.resume_from) if method.resume_from else None,
            batch.doubts,
            batch.lags,
            batch.rests,
        )

    def result(self, stopped: str | None) -> Run:
        """The first Ctrl-C here is too late to save any time, and would lose the result."""
        self.method.engine.heading = ""
        try:
            return self._joined(stopped)
        except KeyboardInterrupt:
            self.method.engine.report("finishing; Ctrl-C again abandons the result", True)
            return self._joined(stopped)

    def _joined(self, stopped: str | None) -> Run:
        try:
            return finished(self.method, join_episodes(self.method, self.entries, stopped))
        except Rejected as error:
            if self.journal.earlier is None:
                raise
            message = f"{self.journal.folder}: a saved episode is invalid: {error}"
            raise InputError(message) from None
