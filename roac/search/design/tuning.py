"""Improves a law by the cross-entropy method, for the share of starts that it recovers."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, islice

import numpy as np

from roac import workers
from roac.compiler.sos.sdp import Floats
from roac.errors import InputError
from roac.search.design.laws import Law
from roac.search.design.plant import Plant
from roac.search.engine import Engine
from roac.search.sampling.window import Window
from roac.simulation.fates import QUICK_WORK, WORK_SECONDS, fates

REGULATORS, STARTS = 24, 200  # the starts are for each state
POPULATION, ELITE, PATIENCE = 12, 4, 4
MOST_GENERATIONS = 30
SLOWNESS = 0.1  # the part of a start's worth that it loses by arriving very late
GAIN_COST = 0.004  # of the score, for each factor of e in the gains
PAYS = 1.03  # a higher degree must recover this many times as much
WELL_FILLED = 0.08
MOST_STATES = 8  # with more, a trial has no more starts than with these, and tuning no more work
# A dozen laws teach nothing of more weights than this, whose covariance is a square matrix.
MOST_WEIGHTS = 800


class Tuning:
    """`laws` holds the best start, then that improved, then a higher degree if it has paid.

    A law that recovers more may be harder to prove, so the earlier ones are kept.
    """

    def __init__(self, plant: Plant, engine: Engine, seconds: float) -> None:
        self.plant, self.engine, self.seconds = plant, engine, seconds
        self.random, self.laws = np.random.default_rng(0), list[Law]()
        self.low = np.maximum(plant.dynamics.low, plant.point - 2 * plant.scale)
        self.high = np.minimum(plant.dynamics.high, plant.point + 2 * plant.scale)
        self.starts = self._spread(STARTS)
        self._began = engine.work

    def _spread(self, each: int) -> Floats:
        size = len(self.low)
        self._drawn = each * min(size**2, MOST_STATES**3 // size) // 2
        starts = Window.between(self.low, self.high).spread(self._drawn)
        return starts[self.plant.dynamics.is_safe(starts)]

    def _trial(self, law: Law) -> tuple[float, float, Floats]:
        """Its score, the work that this took, and the starts that it recovers."""
        plant, scale = self.plant, (self.high - self.low) / 2
        found = fates(law.dynamics(), plant.point, self.starts, QUICK_WORK / 8, scale=scale)
        worth = found.good * (1 - SLOWNESS * np.tanh(found.times * plant.rate / 4))
        cost = GAIN_COST * math.log1p(float(np.abs(law.weights).sum()))
        return float(worth.mean() * (1 - cost)), found.work, self.starts[found.good]

    def _scores(self, laws: Sequence[Law]) -> Floats:
        trials = list(workers.results([partial(self._trial, law) for law in laws]))
        self.engine.spend(sum(0.02 + WORK_SECONDS * work for _, work, _ in trials))
        return np.array([score for score, _, _ in trials])

    def begin(self) -> None:
        """Finds the laws to start from, so that there is one however soon `run` is stopped."""
        plant, given = self.plant, Law.given(self.plant)
        drawn = (Law.linear(plant, gains).rounded() for gains in plant.regulators(10 * REGULATORS))
        self._allowed = (
            law for law in chain(filter(None, [given]), drawn) if plant.allows(law.gains)
        )
        self.laws = list(islice(self._allowed, 1))
        if not self.laws:
            raise InputError(
                f"{plant.model.source.name}: the rate {plant.rate:g} cannot be met with moderate "
                "gains; give a lower `rate` in a `design` block"
            )

    def run(self) -> None:
        plant, asked = self.plant, self.plant.model.design.degree
        elite = self._first_laws()
        if elite[0].weights.size > MOST_WEIGHTS:
            return
        self.laws.append(elite[0])
        self._evolve(elite[0], [law.weights for law in elite if law.bases is elite[0].bases], 0.5)
        if self.laws[1] is self.laws[0]:
            self.laws.pop()
        z = Window(0 * plant.point, np.diag(plant.scale)).spread(50)
        field = self.laws[0].dynamics().velocity
        is_odd = np.allclose(field(plant.point + z), -field(plant.point - z), equal_nan=True)
        size, degree = len(plant.point), asked or 3
        if len(plant.names) * math.comb(size + degree, degree) > MOST_WEIGHTS:
            return
        law = self.laws[-1].raised(degree, is_odd)
        has_room = self._scores(self.laws[-1:])[0] < 1 / PAYS - SLOWNESS / 2
        if len(law.powers) > len(plant.point) and has_room:
            self.laws.append(law)
            self._evolve(law, [law.weights], 1.0)
            self.starts = self._spread(5 * STARTS)
            linear, higher = self._scores(self.laws[-2:])
            if not higher > PAYS * linear:
                self.laws.pop()

    def recovered(self, law: Law) -> float:
        """The volume of the starts in the window that it recovers, in simulation."""
        return len(self._trial(law)[2]) / self._drawn * float(np.prod(self.high - self.low))

    def _first_laws(self) -> list[Law]:
        """The best of the user's law and the regulators, in a window that they fill well."""
        plant, laws = self.plant, [*self.laws, *islice(self._allowed, REGULATORS - 1)]
        for _ in range(8):
            self.engine.report("trying regulators")
            laws = [laws[k] for k in np.argsort(-self._scores(laws), kind="stable")]
            self.laws, good = laws[:1], self._trial(laws[0])[2]
            if len(good) > WELL_FILLED * len(self.starts):
                break
            known = np.vstack([good, (3 * plant.point + [self.low, self.high]) / 4]) - plant.point
            low, high = (plant.point + 1.4 * end for end in (known.min(axis=0), known.max(axis=0)))
            if (
                np.prod(
                    (np.minimum(high, self.high) - np.maximum(low, self.low))
                    / (self.high - self.low)
                )
                > 0.7
            ):
                break
            self.low, self.high = np.maximum(low, self.low), np.minimum(high, self.high)
            self.starts = self._spread(STARTS)
        return laws[:ELITE]

    def _evolve(self, best: Law, elite: Sequence[Floats], until: float) -> None:
        """Each generation is drawn about the best so far, along the moves that did well before."""
        size, [score] = len(self.plant.point), self._scores([best])
        spread = 0.2 * np.abs(best.gains) + 0.02 * np.abs(best.gains).max(axis=1, keepdims=True)
        higher = np.full(len(best.powers) - size, 0.25 / math.sqrt(max(len(best.powers) - size, 1)))
        spread = np.hstack([spread, np.outer(np.abs(best.gains).mean(axis=1), higher)]).ravel()
        covariance = np.diag(spread**2)
        moves, scores = [(each - best.weights).ravel() for each in elite[1:]], [score]
        while (
            len(scores) <= MOST_GENERATIONS
            and self.engine.work - self._began < until * self.seconds
        ):
            if moves:
                learnt = min(0.4, 2 * len(moves) / len(spread))
                covariance = (1 - learnt) * covariance + learnt * np.transpose(moves) @ moves / len(
                    moves
                )
            drawn = self.random.multivariate_normal(
                0 * spread, covariance, 20 * POPULATION, check_valid="ignore", method="eigh"
            )
            tried = (
                replace(best, weights=best.weights + d.reshape(best.weights.shape)).rounded()
                for d in drawn
            )
            laws = list(islice((law for law in tried if self.plant.allows(law.gains)), POPULATION))
            if not laws:
                return
            found = self._scores(laws)
            order = np.argsort(-found, kind="stable")[:ELITE]
            moves = [(laws[k].weights - best.weights).ravel() for k in order]
            if found.max() > score:
                self.laws[-1] = best = laws[order[0]]
                score, covariance = found.max(), 1.5 * covariance
            scores.append(score)
            self.engine.report(f"a law of degree {best.degree}: score {score:.3f}")
            if len(scores) > PATIENCE + 1 and score < 1.004 * scores[-PATIENCE - 1]:
                return
