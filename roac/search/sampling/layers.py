"""Layer upon layer, each fitted to what the others leave of the simulated basin."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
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
from roac.search.sampling.stopping import ENDS, LIMITS, Progress
from roac.search.sampling.tuning import TUNING
from roac.search.sampling.window import simulated_basin
from roac.simulation.dynamics import Function, Mask

Start = tuple[float, Floats, Floats | None]  # a rate, a sketch, and where a is deepest


class Layers:
    """`highest` limits the degree."""

    def __init__(self, keeper: Keeper, highest: float = math.inf) -> None:
        self.problem, self.keeper, self.engine = keeper.problem, keeper, keeper.engine
        self.plan, self.field = TUNING.plan(self.problem.size), Field(self.problem)
        self.highest, self.is_timed = highest, self.engine.is_timed
        self.patience = TUNING.timed_patience if self.is_timed else 1
        self._end = math.inf if self.is_timed else self.engine.work + self.plan.seconds
        self.margin, self.last, self.share, self.fruitless = TUNING.margin, np.zeros(1), 0.0, 0
        region = keeper.region()
        self._heights: list[Function] = [region.height]
        self._core = self.known = region.sample(300)
        self.engine.report("simulating the basin")
        self.basin = simulated_basin(self.problem, self._core, region.contains, self.plan.starts)
        keeper.basin, keeper.has_tried_layers = self.basin.sample, True

    def run(self) -> None:
        for seed in count():
            now = self._measure()
            if any(rule(now) for rule in ENDS):
                return
            if any(rule(now) for rule in LIMITS):
                self._note(OutOfWork("the search used up the work that it is allowed"))
                return
            self._try(seed)

    def _holds(self, x: Floats, depth: float = 0.0) -> Mask:
        held = np.zeros(len(x), dtype=bool)
        for height in reversed(self._heights):
            held[~held] = height(x[~held]) >= depth
        return held

    @property
    def _left(self) -> float:
        return min(self._end - self.engine.work, self.engine.seconds_left)

    def _measure(self) -> Progress:
        """Sorts the good starts into those `known` to be held and those still `wanted`."""
        good = self.basin.sample.starts
        is_held = self._holds(good)
        self.share = float(is_held.mean()) if len(good) else 1.0
        self.known, self.wanted = np.vstack([self._core, good[is_held]]), good[~is_held]
        self.engine.report(f"layers: {self.share:.1%} of the simulated basin")
        layers, left = len(self._heights) - 1, self._left / self.plan.seconds
        return Progress(self.share, layers, self.fruitless, left, self.patience)

    def _try(self, seed: int) -> None:
        try:
            self._prove(self._fitted(seed))
            self.fruitless, self.keeper.obstacle = 0, None
        except Rejected as error:
            self.fruitless += 1
            if isinstance(error, TooCostly):
                self.margin *= 4
                error = TooCostly("the proof of a larger layer took too much work")
            self._note(error)

    def _note(self, obstacle: Rejected) -> None:
        """A proof that was too costly also uses up what later tries would have needed."""
        if not isinstance(self.keeper.obstacle, TooCostly):
            self.keeper.obstacle = obstacle

    def _fitted(self, seed: int) -> Fit:
        """Raises NoFit unless it holds enough more of the good starts to be worth a proof."""
        worthwhile = min(self.plan.slight / self.patience, self.share)
        least, box = max(worthwhile * len(self.basin.sample.starts), 1), self.basin.box
        if len(self.wanted) < least:
            raise NoFit("what is left is too little for a layer")
        is_deep = partial(self._holds, depth=self.plan.overlap)
        sampler = Sampler(self.field, box, self.basin.window, is_deep, seed)
        more = [self.plan.degrees[-1] // 2 * 2 + 2] * (self.is_timed and self.fruitless > 0)
        degrees = sorted({int(min(d, self.highest)) for d in (*self.plan.degrees, *more)})
        fit = max(self._first_fits(sampler, box.basis(degrees[0])), key=lambda each: each.score)
        fit.improve(TUNING.steps[1])
        for degree in degrees[1:] if fit.score < TUNING.whole else ():
            start = fit.best if fit.score else fit.weights
            higher = Fit(sampler, box.basis(degree), self.wanted, fit.terms, start)
            higher.improve(TUNING.steps[1])
            fit = higher if higher.score > fit.score + 0.001 else fit
        if fit.score * len(self.wanted) < least:
            raise NoFit("no polynomial that was tried fits the simulated motion further out")
        return fit

    def _prove(self, fit: Fit) -> None:
        self.engine.report("proving a layer")
        seconds = self._left / 2 if self.is_timed else max(self.plan.seconds / 4, 0.7 * self._left)
        basis, weights = fit.basis, prove_fit(self.keeper, fit, seconds)
        self._heights.append(lambda x: -basis.table(x).values(weights))
        self.last = weights

    def _starts(self, sampler: Sampler, basis: Basis) -> Iterator[Start]:
        good, bad, rates = self.basin.sample.starts, self.basin.bad, TUNING.rates
        labels = np.append(-np.ones(len(good)), np.ones(len(bad)))
        sketch = sampler.box.basis(min(basis.degree, 6)).nearest(np.vstack([good, bad]), labels)
        yield from ((rate, sketch, None) for rate in rates)
        if self.share < TUNING.speck:
            yield from ((rate, np.zeros(1), None) for rate in rates)
            return
        yield rates[0], self.last[: len(basis)], None
        x, (patches, radius) = sampler.box.spread(200), TUNING.patches
        for target in sampler.random.permutation(self.wanted)[:patches]:  # a ball to the rest
            gaps = np.linalg.norm((self.known - target) / basis.reach, axis=1)
            nearest = self.known[gaps.argmin()]
            offsets = (x - (target + nearest) / 2) / basis.reach / (gaps.min() + radius)
            yield rates[0], sampler.box.basis(2).nearest(x, (offsets**2).sum(axis=1) - 1), nearest

    def _first_fits(self, sampler: Sampler, basis: Basis) -> Iterator[Fit]:
        # Around a small core, samples alone would take long to find where a must be least.
        is_centred = self.share < TUNING.speck and self.problem.size > 2
        is_centred &= not (self.keeper.settles or self.problem.equilibrium.faces)
        for rate, sketch, deepest in self._starts(sampler, basis):
            for caution in TUNING.cautions:
                terms = Terms(self.margin * caution, rate * caution, False, is_centred, deepest)
                fit = Fit(sampler, basis, self.wanted, terms, sketch, is_sketch=True)
                if fit.step():
                    fit.improve(TUNING.steps[0])
                    break
            yield fit
            if fit.score > TUNING.most:
                return
        if self.problem.size > 2 or self.fruitless:  # slower to grow, but valid from the start
            is_first, x = not self.last.any(), sampler.window.spread(10 * len(basis))
            terms = Terms(self.margin, TUNING.gentle_rate, is_centred=is_centred and is_first)
            fit = Fit(sampler, basis, self.wanted, terms, basis.nearest(x, -self._heights[-1](x)))
            fit.improve(2 * TUNING.steps[0])
            yield fit
