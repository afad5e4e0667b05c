"""Layer upon layer, each fitted to what the others leave of the simulated basin."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from roac.checker.certificate import Rejected
from roac.checker.effort import TooCostly
from roac.compiler.sos.sdp import Floats
from roac.search.failures import NoFit, OutOfWork
from roac.search.keeper import Keeper
from roac.search.sampling.basis import Basis
from roac.search.sampling.field import Field
from roac.search.sampling.fit import Fit, Terms
from roac.search.sampling.proving import prove_fit
from roac.search.sampling.samples import Sampler
from roac.search.sampling.window import Basin, around, simulated_basin, slanted
from roac.simulation.dynamics import Function, Mask
from roac.simulation.region import Region


@dataclass(frozen=True)
class Plan:
    """What subdivision can afford with so many states."""

    degrees: tuple[int, ...]  # each starts from the one before
    overlap: float  # how deep a layer's conditions reach into the sets before it
    seconds: float  # of counted work, where there is no time limit
    starts: int  # simulated
    slight: float  # a smaller share of the basin is not worth a layer


PLANS = {
    1: Plan((4, 8), 0.01, 5, 2000, 0.003),
    2: Plan((8, 12), 0.02, 14, 5000, 0.005),
    3: Plan((4, 6, 8), 0.05, 40, 8000, 0.01),
    4: Plan((4,), 0.1, 50, 10000, 0.02),
    5: Plan((4,), 0.1, 70, 10000, 0.01),
    6: Plan((3,), 0.1, 75, 10000, 0.005),
}
MARGIN = 1e-3
FINER = 0.07  # after a fruitless try, the margin falls by this factor where boxes are cheap
RATES = (0.3, 0.03)  # of the usual speed: the multipliers that first steps try
GENTLE_RATE = 0.003
CAUTIONS = (1, 0.2, 0.04)  # light damping allows only a smaller margin and rate
FIRST_STEPS, MOST_STEPS, PATIENCE = 4, 40, 5
WHOLE, MOST, SPECK = 0.985, 0.93, 0.2  # shares of the basin
PATCHES, PATCH_RADIUS = 2, 0.2
AMPLE = 0.95  # of the basin: not worth more than a third of the work to better
MOST_LAYERS = 12
TIMED_PATIENCE = 4  # with a time limit, the search is this many times as slow to give up

Start = tuple[float, Floats, Floats | None]  # a rate, a sketch, and where a is deepest


class Layers:
    """`highest` limits the degree."""

    def __init__(self, keeper: Keeper, highest: int | None = None) -> None:
        self.problem, self.keeper, self.engine = keeper.problem, keeper, keeper.engine
        self.plan, self.field = PLANS[self.problem.size], Field(self.problem)
        self.highest, self.seconds = highest or math.inf, self.plan.seconds
        self.is_timed = self.engine.is_timed
        self._end = math.inf if self.is_timed else self.engine.work + self.seconds
        self.margin, self.last, self.share = MARGIN, np.zeros(1), 0.0
        region = Region(self.problem.model, self.problem.equilibrium.point, list(keeper.held))
        self._heights: list[Function] = [region.height]
        self.known = region.sample(300)
        self.engine.report("simulating the basin")
        self.basin, keeper.basin = simulated_basin(
            self.problem, self.known, region.contains, self.plan.starts
        )

    def _holds(self, x: Floats, depth: float = 0.0) -> Mask:
        held = np.zeros(len(x), dtype=bool)
        for height in reversed(self._heights):
            held[~held] = height(x[~held]) >= depth
        return held

    @property
    def _left(self) -> float:
        return min(self._end - self.engine.work, self.engine.seconds_left)

    def run(self) -> None:
        good, fruitless, patience = self.basin.good, 0, TIMED_PATIENCE if self.is_timed else 1
        for attempt in count():
            is_held = self._holds(good)
            self.share = float(is_held.mean()) if len(good) else 1.0
            self.known = np.vstack([self.known[:300], good[is_held]])
            self.engine.report(f"layers: {self.share:.1%} of the simulated basin")
            tries = patience * (1 if self.share > MOST else 3 if self.share > SPECK else 4)
            if self.share > 1 - (1 - WHOLE) / patience**2 or fruitless >= tries:
                return
            if self.share > AMPLE and self._left < 0.7 * self.seconds and not self.is_timed:
                return
            if self._left <= 0 or len(self._heights) > MOST_LAYERS * patience:
                self._note(OutOfWork("the search used up the work that it is allowed"))
                return
            basin, least = self.basin, min(self.plan.slight / patience, self.share) * len(good)
            if fruitless % 2 and self.share < SPECK:
                basin = self._nearby()
                least = 0.2 * self._holds(basin.good).sum()
            fruitless += 1
            try:
                self._add(basin, max(least, 1), attempt, fruitless)
                fruitless, self.keeper.obstacle = 0, None
            except TooCostly:
                self.margin *= 4
                self._note(TooCostly("the proof of a larger layer took too much work"))
            except Rejected as error:
                self._note(error)

    def _note(self, obstacle: Rejected) -> None:
        """A proof that was too costly also uses up what later tries would have needed."""
        if not isinstance(self.keeper.obstacle, TooCostly):
            self.keeper.obstacle = obstacle

    def _add(self, basin: Basin, least: float, attempt: int, tries: int) -> None:
        """Raises Rejected unless it proves a layer that holds so many more of the good starts."""
        wanted = basin.good[~self._holds(basin.good)]
        if len(wanted) < least:
            raise NoFit("what is left is too little for a layer")
        sampler = Sampler(
            self.field,
            basin.box,
            basin.window,
            lambda x: self._holds(x, self.plan.overlap),
            attempt,
        )
        more = [self.plan.degrees[-1] // 2 * 2 + 2] * (self.is_timed and tries > 1)
        degrees = sorted({int(min(d, self.highest)) for d in (*self.plan.degrees, *more)})
        fits = self._first_fits(sampler, basin, wanted, basin.box.basis(degrees[0]), tries)
        fit = max(fits, key=lambda each: each.score)
        self._improve(fit, MOST_STEPS)
        for degree in degrees[1:] if fit.score < WHOLE else ():
            higher = Fit(sampler, fit.basis.with_degree(degree), wanted, fit.terms)
            higher.start_from(fit.best if fit.score else fit.weights)
            self._improve(higher, MOST_STEPS)
            fit = higher if higher.score > fit.score + 0.001 else fit
        if fit.score * len(wanted) < least:
            raise NoFit("no polynomial that was tried fits the simulated motion further out")
        self.engine.report("proving a layer")
        seconds = self._left / 2 if self.is_timed else max(self.seconds / 4, 0.7 * self._left)
        basis, weights = fit.basis, prove_fit(self.keeper, fit, seconds)
        self._heights.append(lambda x: -basis.table(x).values(weights))
        self.last = weights if basin is self.basin else self.last

    def _nearby(self) -> Basin:
        """A window around what is proved, for when that is a speck in the basin's."""
        box = around(self.problem, self.known, 3.0)
        window = slanted(box, self.known, 3.0)
        starts = window.spread(2000)
        return Basin(box, window, starts[self.problem.dynamics.is_safe(starts)], starts[:0])

    def _starts(
        self, sampler: Sampler, basin: Basin, wanted: Floats, basis: Basis
    ) -> Iterator[Start]:
        labels = np.append(-np.ones(len(basin.good)), np.ones(len(basin.bad)))
        rough = basis.with_degree(min(basis.degree, 6))
        sketch = rough.nearest(np.vstack([basin.good, basin.bad]), labels)
        yield from ((rate, sketch, None) for rate in RATES)
        if self.share < SPECK:
            yield from ((rate, np.zeros(1), None) for rate in RATES)
            return
        yield RATES[0], self.last[: len(basis)], None
        x = basin.box.spread(200)
        for target in sampler.random.permutation(wanted)[:PATCHES]:  # a ball from it to the rest
            gaps = np.linalg.norm((self.known - target) / basis.reach, axis=1)
            nearest = self.known[gaps.argmin()]
            offsets = (x - (target + nearest) / 2) / basis.reach / (gaps.min() + PATCH_RADIUS)
            yield RATES[0], basis.with_degree(2).nearest(x, (offsets**2).sum(axis=1) - 1), nearest

    def _first_fits(
        self, sampler: Sampler, basin: Basin, wanted: Floats, basis: Basis, tries: int
    ) -> Iterator[Fit]:
        # Around a small core, samples alone would take long to find where a must be least.
        is_centred = self.share < SPECK and self.problem.size > 2
        is_centred &= not (self.keeper.settles or self.problem.equilibrium.faces)
        for rate, sketch, deepest in self._starts(sampler, basin, wanted, basis):
            for caution in CAUTIONS:
                margin = (
                    self.margin
                    * caution
                    * (FINER ** min(tries - 1, 2) if self.problem.size < 3 else 1)
                )
                terms = Terms(margin, rate * caution / tries, is_centred=is_centred)
                fit = Fit(sampler, basis, wanted, replace(terms, deepest=deepest))
                fit.start_from(sketch, is_sketch=True)
                if fit.step():
                    self._improve(fit, FIRST_STEPS)
                    break
            yield fit
            if fit.score > MOST:
                return
        if self.problem.size > 2 or tries > 1:  # slower to grow, but valid from the start
            terms = Terms(self.margin, GENTLE_RATE, is_centred=is_centred and not self.last.any())
            fit, x = Fit(sampler, basis, wanted, terms), basin.window.spread(10 * len(basis))
            held = self._heights[-1 if self.last.any() else 0]
            fit.start_from(basis.nearest(x, -held(x)))
            self._improve(fit, 2 * FIRST_STEPS)
            yield fit

    def _improve(self, fit: Fit, steps: int) -> None:
        scores = [fit.score]
        while len(scores) <= steps and fit.score < 1 - (1 - WHOLE) / 5:
            fit.step()
            scores.append(fit.score)
            if len(scores) > PATIENCE and fit.score <= 1.005 * scores[-PATIENCE - 1]:
                return
