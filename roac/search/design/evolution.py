"""Improves a law by the cross-entropy method, for the share of starts that it recovers."""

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
from roac.search.design.tuning import TUNING
from roac.search.engine import Engine
from roac.search.sampling.window import Window
from roac.simulation.fates import QUICK_WORK, WORK_SECONDS, fates

MOST_STATES = 8  # more states get no more starts in a trial, and no more work
# A dozen laws teach nothing of more weights than this, whose covariance is a square matrix.
MOST_WEIGHTS = 800


class Evolution:
    """`laws` holds the best start, then that improved, then a higher degree if it has paid.

    A law that recovers more may be harder to prove, so the earlier ones are kept.
    """

    def __init__(self, plant: Plant, engine: Engine) -> None:
        self.plant, self.engine = plant, engine
        self.seconds = TUNING.seconds * min(len(plant.point), MOST_STATES) ** 2 / 2
        self.random, self.laws = np.random.default_rng(0), list[Law]()
        self.low = np.maximum(plant.dynamics.low, plant.point - 2 * plant.scale)
        self.high = np.minimum(plant.dynamics.high, plant.point + 2 * plant.scale)
        self.starts = self._spread(TUNING.starts)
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
        worth = found.good * (1 - TUNING.lateness * np.tanh(found.times * plant.rate / 4))
        cost = TUNING.gain_cost * math.log1p(float(np.abs(law.weights).sum()))
        return float(worth.mean() * (1 - cost)), found.work, self.starts[found.good]

    def _scores(self, laws: Sequence[Law]) -> Floats:
        trials = list(workers.results([partial(self._trial, law) for law in laws]))
        self.engine.spend(sum(0.02 + WORK_SECONDS * work for _, work, _ in trials))
        return np.array([score for score, _, _ in trials])

    def begin(self) -> None:
        """Finds the laws to start from, so that there is one however soon `run` is stopped."""
        plant, given = self.plant, Law.given(self.plant)
        regulators = plant.regulators(10 * TUNING.regulators)
        drawn = (Law.linear(plant, gains).rounded() for gains in regulators)
        self._allowed = (law for law in chain([given], drawn) if law and plant.allows(law.gains))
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
        has_room = self._scores(self.laws[-1:])[0] < 1 / TUNING.pays - TUNING.lateness / 2
        if len(law.powers) > len(plant.point) and has_room:
            self.laws.append(law)
            self._evolve(law, [law.weights], 1.0)
            self.starts = self._spread(5 * TUNING.starts)
            linear, higher = self._scores(self.laws[-2:])
            if not higher > TUNING.pays * linear:
                self.laws.pop()

    def recovered(self, law: Law) -> float:
        """The volume of the starts in the window that it recovers, in simulation."""
        return len(self._trial(law)[2]) / self._drawn * float(np.prod(self.high - self.low))

    def _first_laws(self) -> list[Law]:
        """The best of the user's law and the regulators, in a window that they fill well."""
        point, laws = self.plant.point, [*self.laws, *islice(self._allowed, TUNING.regulators - 1)]
        for _ in range(8):
            self.engine.report("trying regulators")
            laws = [laws[k] for k in np.argsort(-self._scores(laws), kind="stable")]
            self.laws, good = laws[:1], self._trial(laws[0])[2]
            known = np.vstack([good, (3 * point + [self.low, self.high]) / 4]) - point
            low = np.maximum(self.low, point + 1.4 * known.min(axis=0))
            high = np.minimum(self.high, point + 1.4 * known.max(axis=0))
            is_tight = np.prod((high - low) / (self.high - self.low)) > 0.7
            if is_tight or len(good) > TUNING.well_filled * len(self.starts):
                break
            self.low, self.high = low, high
            self.starts = self._spread(TUNING.starts)
        return laws[: TUNING.elite]

    def _evolve(self, best: Law, elite: Sequence[Floats], until: float) -> None:
        """Each generation is drawn about the best so far, along the moves that did well before."""
        end = self._began + until * self.seconds
        gains, more = np.abs(best.gains), len(best.powers) - len(self.plant.point)
        linear = 0.2 * gains + 0.02 * gains.max(axis=1, keepdims=True)
        higher = np.outer(gains.mean(axis=1), np.full(more, 0.25 / math.sqrt(max(more, 1))))
        covariance = np.diag(np.hstack([linear, higher]).ravel() ** 2)
        moves = [(each - best.weights).ravel() for each in elite[1:]]
        scores, (patience, gain) = list(self._scores([best])), TUNING.stall
        while len(scores) <= TUNING.generations and self.engine.work < end:
            if moves:
                learnt = min(0.4, 2 * len(moves) / len(covariance))
                taught = learnt * np.transpose(moves) @ moves / len(moves)
                covariance = (1 - learnt) * covariance + taught
            if not (laws := self._generation(best, covariance)):
                return
            found = self._scores(laws)
            order = np.argsort(-found, kind="stable")[: TUNING.elite]
            moves = [(laws[k].weights - best.weights).ravel() for k in order]
            if found.max() > scores[-1]:
                self.laws[-1] = best = laws[order[0]]
                covariance *= 1.5
            scores.append(max(scores[-1], found.max()))
            self.engine.report(f"a law of degree {best.degree}: score {scores[-1]:.3f}")
            if len(scores) > patience + 1 and scores[-1] < gain * scores[-patience - 1]:
                return

    def _generation(self, best: Law, covariance: Floats) -> list[Law]:
        mean, count = np.zeros(len(covariance)), TUNING.population
        draw = partial(self.random.multivariate_normal, check_valid="ignore", method="eigh")
        moves = draw(mean, covariance, 20 * count).reshape(-1, *best.weights.shape)
        tried = (replace(best, weights=best.weights + move).rounded() for move in moves)
        return list(islice((law for law in tried if self.plant.allows(law.gains)), count))
