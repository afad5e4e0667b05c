"""Chooses a law for many states by what can be proved of it: a core, which takes seconds.

There the proved region is a small part of what a law recovers, and that says little about it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from roac.compiler.sos.sdp import Floats
from roac.search.design.evolution import Evolution
from roac.search.design.laws import Law
from roac.search.design.tuning import TUNING

PRICES = np.arange(-12.0, 16.0)  # logarithms of the inputs' weight, where each state's is 1


class Ranking:
    """`core` gives the volume of a law's core, or 0."""

    def __init__(self, evolution: Evolution, core: Callable[[Law], float]) -> None:
        self.evolution, self.core = evolution, core
        self.plant, self.engine = evolution.plant, evolution.engine
        self._scores: dict[str, tuple[float, Law]] = {}

    @property
    def laws(self) -> list[Law]:
        """The best first."""
        ranked = sorted(self._scores.values(), key=lambda pair: -pair[0])
        return [law for score, law in ranked if score] or self.evolution.laws[::-1]

    def run(self) -> None:
        """The laws at hand, then regulators from bold to gentle, and then ones near the best."""
        plant, given = self.plant, Law.given(self.plant)
        count, seconds = TUNING.rankings[plant.is_simulated]
        end = self.engine.work + seconds
        for law in [given] if given and plant.allows(given.gains) else []:
            self._score(law)
        for law in self.evolution.laws[::-1]:
            self._score(law)
        tried: list[tuple[float, Floats]] = []
        for weights in self._weightings(tried):
            if len(tried) == count or self.engine.work > end:
                return
            if regulator := self._regulator(weights):
                tried.append((self._score(regulator), weights))

    def _weightings(self, tried: list[tuple[float, Floats]]) -> Iterator[Floats]:
        """Logarithms, for the states and then the inputs."""
        (size, inputs), random = self.plant.b.shape, np.random.default_rng(0)
        is_input = np.arange(size + inputs) >= size
        allowed = [price for price in PRICES if self._regulator(price * is_input)] or [0.0]
        yield from (price * is_input for price in np.quantile(allowed, TUNING.first_prices))
        for _ in range(TUNING.guesses):
            best = sorted(tried, key=lambda pair: -pair[0])[: 1 + len(tried) // 5]
            mean = np.mean([weights for _, weights in best], axis=0) if best else 0.0
            yield mean + TUNING.weight_step * random.normal(size=size + inputs)

    def _regulator(self, weights: Floats) -> Law | None:
        states, inputs = np.split(np.exp(weights), [len(self.plant.point)])
        found = self.plant.regulator(states, inputs)
        law = found and Law.linear(self.plant, found[0]).rounded()
        return law if law and self.plant.allows(law.gains) else None

    def _score(self, law: Law) -> float:
        """Where layers will follow, what it recovers counts as much as its core."""
        if (text := str(law.texts())) not in self._scores:
            self.engine.heading = f"ranking law {len(self._scores) + 1}"
            size = self.core(law)
            if size and self.plant.is_simulated:
                size = math.sqrt(size * self.evolution.recovered(law))
            self._scores[text] = size * self.evolution.settling.worth(law.gains), law
        return self._scores[text][0]
