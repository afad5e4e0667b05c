"""Improves a law by the cross-entropy method, for the share of starts that it recovers."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, islice

import numpy as np

from roac import workers
from roac.compiler.sos.sdp import Floats
from roac.errors import InputError
from roac.search.design.laws import Law
from roac.search.design.settling import Settling
from roac.search.design.tuning import TUNING
from roac.search.engine import Engine
from roac.search.sampling.window import Window
from roac.simulation.fates import QUICK_WORK, WORK_SECONDS, fates

MOST_STATES = 8  # more states get no more starts in a trial, and no more work
# A dozen laws teach nothing of more weights than this, whose covariance is a square matrix.
MOST_WEIGHTS = 800


class Evolution:
    """`laws` holds the best start, then that improved, then a higher degree if it has paid.

    A law that recovers more may be harder to prove, so the earlier ones are kept. `is_stable` is
    asked only where the linearisation does not tell.
    """

    def __init__(
        self, settling: Settling, engine: Engine, is_stable: Callable[[Law], bool]
    ) -> None:
        self.plant = plant = settling.plant
        self.settling, self.engine = settling, engine
        self._holds = is_stable if plant.marginal else lambda _: True
        self.seconds = TUNING.seconds * min(len(plant.point), MOST_STATES) ** 2 / 2
        self.seconds = TUNING.ranked_seconds if plant.is_ranked else self.seconds
        self.random, self.laws = np.random.default_rng(0), list[Law]()
        self.low = np.maximum(plant.dynamics.low, plant.point - 2 * plant.scale)
        self.high = np.minimum(plant.dynamics.high, plant.point + 2 * plant.scale)
        self.starts = self._spread(TUNING.starts)
        self._began, self._widest = engine.work, list[tuple[float, Law]]()
        self.trusted: Law | None = None  # the user's law, if simulation is no fair judge of it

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
        counts = zip((len(good) / self._drawn for _, _, good in trials), laws, strict=True)
        self._widest = [max([*self._widest, *counts], key=lambda pair: pair[0])]
        return np.array([each[0] for each in trials]) * [
            self.settling.worth(law.gains) for law in laws
        ]

    def begin(self) -> None:
        """Finds the laws to start from, so that there is one however soon `run` is stopped."""
        plant, given = self.plant, Law.given(self.plant)
        regulators = plant.regulators(10 * TUNING.regulators)
        drawn = (Law.linear(plant, gains).rounded() for gains in regulators)
        self._allowed: Iterator[Law] = (
            law for law in chain([given], drawn) if law and plant.allows(law.gains)
        )
        self.laws = list(islice(self._allowed, 1))
        if not self.laws:
            raise InputError(
                f"{plant.model.source.name}: the rate {plant.rate:g} cannot be met with moderate "
                "gains; give a lower `rate` in a `design` block"
            )
        if plant.marginal:
            self._allowed = self._stable(chain(self.laws[: bool(given)], self._guesses()))
            self.laws = list(islice(self._allowed, 1)) or self.laws
            self.trusted = given if self.laws[0] is given else None

    def _guesses(self) -> Iterator[Law]:
        """Regulators with a few more terms, since only those can move a marginal mode."""
        plant, random, asked = self.plant, self.random, self.plant.model.design.degree
        for gains in plant.regulators(TUNING.guesses):
            law = Law.linear(plant, gains).raised(
                asked or int(random.integers(2, 4)), only_odd=False
            )
            # The terms in the marginal states alone come first along the centre manifold.
            others = [name not in plant.marginal for name in plant.model.state_names]
            is_own = ~law.powers[:, others].any(axis=1)
            is_used = random.random(law.weights.shape) < np.where(is_own, 0.5, 1 / len(law.powers))
            size = max(np.abs(gains).max(), 1) * 10 ** random.uniform(-0.5, 1)
            more = size * is_used * random.normal(size=is_used.shape)
            yield replace(law, weights=law.weights + more).rounded()

    def _stable(self, laws: Iterator[Law]) -> Iterator[Law]:
        end, count = self.engine.work + TUNING.guess_seconds, 0
        for law in laws:
            if self.engine.work > end or count == TUNING.elite:
                return
            self.engine.report("trying laws for the marginal mode")
            self.engine.spend(0.05)
            if self.plant.allows(law.gains) and self._holds(law):
                count += 1
                yield law

    def run(self) -> None:
        plant, asked = self.plant, self.plant.model.design.degree
        elite = self._first_laws()
        if elite[0].weights.size > MOST_WEIGHTS:
            return
        self.laws.append(elite[0])
        alike = [law for law in elite if law.bases is elite[0].bases]
        shape = elite[0].weights.shape
        self._evolve(elite[0], [law.weights for law in alike if law.weights.shape == shape], 0.5)
        if self.laws[1] is self.laws[0]:
            self.laws.pop()
        z = Window(0 * plant.point, np.diag(plant.scale)).spread(50)
        field = self.laws[0].dynamics().velocity
        is_odd = np.allclose(field(plant.point + z), -field(plant.point - z), equal_nan=True)
        size, degree = len(plant.point), asked or 3
        if len(plant.names) * math.comb(size + degree, degree) > MOST_WEIGHTS:
            return
        law = self.laws[-1].raised(degree, is_odd)
        share = self._scores(self.laws[-1:])[0] / self.settling.worth(self.laws[-1].gains)
        has_room = share < 1 / TUNING.pays - TUNING.lateness / 2
        if len(law.powers) > len(self.laws[-1].powers) and has_room:
            self.laws.append(law)
            self._evolve(law, [law.weights], 1.0)
            self.starts = self._spread(5 * TUNING.starts)
            linear, higher = self._scores(self.laws[-2:])
            if not higher > TUNING.pays * linear:
                self.laws.pop()

    @property
    def widest(self) -> Law:
        """The law that has recovered the most starts, however it settles."""
        return self._widest[0][1] if self._widest else self.laws[-1]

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
            self.low, self.high, self._widest = low, high, []
            self.starts = self._spread(TUNING.starts)
        return laws[: TUNING.elite]

    def _evolve(self, best: Law, elite: Sequence[Floats], until: float) -> None:
        """Each generation is drawn about the best so far, along the moves that did well before."""
        end = self._began + until * self.seconds
        gains, more = np.abs(best.gains), len(best.powers) - len(self.plant.point)
        linear = 0.2 * gains + 0.02 * gains.max(axis=1, keepdims=True)
        higher = np.outer(gains.mean(axis=1), np.full(more, 0.25 / math.sqrt(max(more, 1))))
        if (
            self.plant.marginal
        ):  # a gain on such a state would add a term of even degree to its rate
            linear, higher = 0.2 * gains, higher + 0.2 * np.abs(best.weights[:, gains.shape[1] :])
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
            scores.append(scores[-1])
            for k in islice(
                (k for k in order if found[k] > scores[-1] and self._holds(laws[k])), 1
            ):
                self.laws[-1] = best = laws[k]
                covariance, scores[-1] = 1.5 * covariance, found[k]
            self.engine.report(f"a law of degree {best.degree}: score {scores[-1]:.3f}")
            if len(scores) > patience + 1 and scores[-1] < gain * scores[-patience - 1]:
                return

    def _generation(self, best: Law, covariance: Floats) -> list[Law]:
        mean, count = np.zeros(len(covariance)), TUNING.population
        draw = partial(self.random.multivariate_normal, check_valid="ignore", method="eigh")
        moves = draw(mean, covariance, 20 * count).reshape(-1, *best.weights.shape)
        tried = (replace(best, weights=best.weights + move).rounded() for move in moves)
        return list(islice((law for law in tried if self.plant.allows(law.gains)), count))
