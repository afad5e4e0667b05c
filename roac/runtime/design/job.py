"""Finds laws, proves those that could be the best, and chooses one."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from roac.data.datasets import read_data
from roac.dsl.model.system import Model
from roac.errors import InputError
from roac.runtime.certify import run_job
from roac.runtime.design.choice import chosen, meets_bound, merit
from roac.runtime.design.proofs import Proofs
from roac.runtime.method import engine_stated
from roac.runtime.options import Options
from roac.runtime.outcome import Run
from roac.runtime.storage.closed_loop import standalone
from roac.search.design.evolution import Evolution
from roac.search.design.laws import Law
from roac.search.design.plant import Plant
from roac.search.design.ranking import Ranking
from roac.search.design.settling import Settling
from roac.search.design.tuning import TUNING
from roac.search.engine import INTERRUPTED, OUT_OF_TIME, Engine, OutOfTime

GRACE_SECONDS = 5.0  # after Ctrl-C, for a small region with the best law so far


def design(model: Model, options: Options) -> Run:
    if options.method != "sound":
        raise InputError("`design` proves its result, so it has no --method paper")

    def work(engine: Engine) -> Run:
        proofs = Proofs(options, engine)
        with engine.watched():
            settling = Settling.of(_plant(model, proofs))
        run = _Design(proofs, settling).result()
        saved = standalone(run.model, options.data)
        return replace(run, outcome=engine_stated(engine, run.outcome), closed_loop=saved)

    return run_job(model, options, work)


def _plant(model: Model, proofs: Proofs) -> Plant:
    """With the means of its unknown terms, which the logs give whatever the law."""
    if not model.unknowns:
        return Plant(model, {})
    plant = Plant(replace(model, design=replace(model.design, rate=None)), {})
    # A log with no column for an input would be read as if the new law had been in use.
    read_data(plant.model, plant.point, proofs.options.data)
    return Plant(
        model, proofs.method(model, Law.linear(plant, 0 * plant.b.T)).problem.dynamics.terms
    )


class _Design:
    """`runs` has each law that has had a whole search, by its text."""

    def __init__(self, proofs: Proofs, settling: Settling) -> None:
        self.proofs, self.engine, self.settling = proofs, proofs.engine, settling
        self.runs: dict[str, tuple[Law, Run]] = {}
        self.stopped: str | None = None

    def result(self) -> Run:
        try:
            self._rounds()
        except (OutOfTime, KeyboardInterrupt) as stop:
            if not self.runs:
                raise
            self.stopped = OUT_OF_TIME if isinstance(stop, OutOfTime) else INTERRUPTED
        best = chosen(self.settling, [run for _, run in self.runs.values()])
        stopped = INTERRUPTED if self.stopped == INTERRUPTED else best.outcome.stopped
        return replace(best, outcome=replace(best.outcome, stopped=stopped or self.stopped))

    def _rounds(self) -> None:
        settling, plant = self.settling, self.settling.plant
        widest = self._round(settling).widest
        nearest = math.inf
        for _ in range(TUNING.retunings):
            proved = [(law, run.outcome) for law, run in self.runs.values()]
            bounded = [(law, each.settling_bounds) for law, each in proved if each.settling_bounds]
            if plant.marginal or not bounded or any(meets_bound(settling, o) for _, o in proved):
                break
            law, bounds = min(bounded, key=lambda pair: settling.excess(pair[1]))
            if not TUNING.spare_slack * settling.excess(bounds) < nearest:
                break
            nearest = settling.excess(bounds)
            settling = settling.taught(law.gains, bounds)
            self._round(settling)
        if settling.matters and len(plant.point) < TUNING.ranked_states[0]:
            self._prove(widest, 1)  # to show what was given up

    def _round(self, settling: Settling) -> Evolution:
        """A law is passed over if simulation shows that it cannot do better."""
        evolution = self._tuned(settling)
        if settling.plant.is_ranked:
            ranking = Ranking(evolution, self.proofs.core)
            with self._in_part(TUNING.ranking_share, lambda: ranking.laws[0]):
                ranking.run()
            for law in ranking.laws[: TUNING.ranked_proofs]:
                self._prove(law, 1)
                if any(run.outcome.region for _, run in self.runs.values()):
                    break
            return evolution
        for left, law in reversed(list(enumerate(evolution.laws, 1))):
            best = max((merit(settling, run.outcome) for _, run in self.runs.values()), default=0)
            with self.engine.watched():
                self.engine.require_time()
                hope = best and evolution.recovered(law) * settling.worth(law.gains)
            if not best > TUNING.provable * hope:
                self._prove(law, 1 / left)
        return evolution

    def _tuned(self, settling: Settling) -> Evolution:
        engine = self.engine
        engine.heading = ""
        with engine.watched():
            evolution = Evolution(settling, engine, self.proofs.is_stable)
            evolution.begin()
        if given := evolution.trusted:
            self._prove(given, TUNING.time_share)
            if any(run.outcome.is_global for _, run in self.runs.values()):
                return evolution
        if settling.plant.is_simulated:
            with self._in_part(TUNING.time_share, lambda: evolution.laws[-1]):
                evolution.run()
        return evolution

    @contextmanager
    def _in_part(self, time_share: float, best: Callable[[], Law]) -> Iterator[None]:
        """A stage that may be cut short. After Ctrl-C, the `best` law gets a small region."""
        engine = self.engine
        try:
            with engine.allowing(time_share * engine.seconds_left), engine.watched():
                yield
        except OutOfTime:
            self.stopped = OUT_OF_TIME
        except KeyboardInterrupt:
            if not self.runs:
                with engine.allowing(GRACE_SECONDS):
                    self._prove(best(), 1)
            raise

    def _prove(self, law: Law, time_share: float) -> None:
        if (text := str(law.texts())) in self.runs:
            return
        try:
            with self.engine.allowing(time_share * self.engine.seconds_left):
                self.runs[text] = law, self.proofs.whole(law)
        except OutOfTime:
            if time_share == 1:
                raise
            self.stopped = OUT_OF_TIME
        else:
            if self.runs[text][1].outcome.stopped == INTERRUPTED:
                raise KeyboardInterrupt
