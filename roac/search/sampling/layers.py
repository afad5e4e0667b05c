"""Layer upon layer, each fitted to what the others leave of the simulated basin."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import count

import numpy as np

from roac.checker.certificate import Rejected
from roac.checker.effort import TooCostly
from roac.compiler.sos.sdp import Floats
from roac.search.coverage import BasinSample
from roac.search.failures import NoFit, OutOfWork
from roac.search.keeper import Keeper
from roac.search.sampling.basis import Basis
from roac.search.sampling.descent import Descent
from roac.search.sampling.field import Field
from roac.search.sampling.fit import Fit, Terms
from roac.search.sampling.ladder import Ladder
from roac.search.sampling.proving import prove_fit
from roac.search.sampling.samples import Sampler
from roac.search.sampling.stopping import ENDS, LIMITS, Progress
from roac.search.sampling.surroundings import Ball
from roac.search.sampling.tuning import TUNING
from roac.search.sampling.window import Basin, Window, simulated_basin
from roac.simulation.dynamics import Function, Mask

Start = tuple[float, Floats, Floats | None]  # a rate, a sketch, and where a is deepest
TOO_LITTLE = "what is left is too little for a layer"
NO_FIT = "no polynomial that was tried fits the simulated motion further out"
TOO_COSTLY = "the proof of a larger layer took too much work"


def _unit_height(keeper: Keeper, inside: Floats) -> Function:
    """Of what is held. Each entry rises to about 1, so that a depth means the same in all."""
    heights = [keeper.region({text: proof}).height for text, proof in keeper.held.items()]
    peaks = [peak if (peak := height(inside).max()) > 0 else 1.0 for height in heights]
    return lambda x: np.max([f(x) / peak for f, peak in zip(heights, peaks, strict=True)], axis=0)


class Layers:
    """`highest` limits the degree. Only counted work guides it; a time limit cuts it off."""

    def __init__(self, keeper: Keeper, highest: float = math.inf) -> None:
        self.problem, self.keeper, self.engine = keeper.problem, keeper, keeper.engine
        self.plan, self.field = TUNING.plan(self.problem.size), Field(self.problem)
        self.highest, self.patience, self._seeds = highest, 1, count()
        self._allowed = self.plan.seconds
        self._end = self.engine.work + self._allowed
        self.margin, self.last, self.share, self.fruitless = TUNING.margin, np.zeros(1), 0.0, 0
        self.ladder = Ladder(self._allowed_degrees(*self.plan.ladder), self.plan.softness)
        self._is_climbing = False
        region = keeper.region()
        self._core = self.known = region.sample(300)
        self._heights = [_unit_height(keeper, np.vstack([region.centre, self._core]))]
        self.ball = Ball.like(self._core).fitted(self._contains)
        self.basin = Basin(self.ball, self.ball, BasinSample(self._core[:0]), self._core[:0])
        if self.plan.starts:
            self.engine.report("simulating the basin")
            self.basin = simulated_basin(
                self.problem, self._core, region.contains, self.plan.starts
            )
        keeper.basin, keeper.has_tried_layers = self.basin.sample, True

    def run(self) -> None:
        while True:
            now = self._measure()
            if any(rule(now) for rule in ENDS):
                return
            if any(rule(now) for rule in LIMITS):
                self._note(OutOfWork("the search used up the work that it is allowed"))
                return
            self._try(next(self._seeds))

    def run_further(self) -> None:
        """From where `run` ended: with more patience, higher degrees, and ever more work."""
        self.patience = TUNING.timed_patience
        while True:
            self.ladder.extend(self._allowed_degrees(*self.plan.ladder, self.plan.utmost))
            self._allowed *= 2
            self._end = self.engine.work + self._allowed
            self.run()
            if self._left > 0:
                return

    def _allowed_degrees(self, *degrees: int) -> list[int]:
        return sorted({int(min(degree, self.highest)) for degree in degrees})

    def _holds(self, x: Floats, depth: float = 0.0) -> Mask:
        held = np.zeros(len(x), dtype=bool)
        for height in reversed(self._heights):
            held[~held] = height(x[~held]) >= depth
        return held

    def _contains(self, x: Floats) -> Mask:
        return self._holds(x) & self.problem.dynamics.in_bounds(x)

    @property
    def _left(self) -> float:
        is_needy = self.share < TUNING.speck and self.problem.size >= TUNING.overtime_from
        return self._end + is_needy * self._allowed - self.engine.work

    def _measure(self) -> Progress:
        """Sorts the good starts into those `known` to be held and those still `wanted`."""
        layers, good = len(self._heights) - 1, self.basin.sample.starts
        if not self.plan.starts:
            self.engine.report(f"fitting layer {layers + 1}")
            return Progress(
                0, layers, self.fruitless, self._left / self._allowed, self.patience, True
            )
        is_held = self._holds(good)
        self.share = float(is_held.mean()) if len(good) else 1.0
        self.known, self.wanted = np.vstack([self._core, good[is_held]]), good[~is_held]
        self.engine.report(f"layers: {self.share:.1%} of the simulated basin")
        return Progress(
            self.share, layers, self.fruitless, self._left / self._allowed, self.patience
        )

    def _try(self, seed: int) -> None:
        """With few states, one fit usually takes nearly all. If not, descents take turns."""
        is_stuck = self.share < TUNING.speck and (self.fruitless % 2 or self._is_climbing)
        climbs, self._is_climbing = not self.plan.degrees or bool(is_stuck), False
        is_last_resort = self.ladder.is_at_top or not climbs
        try:
            if climbs:
                self._climb(seed)
            else:
                self._prove(self._fitted(seed), self._seconds(True))
            self.fruitless, self.keeper.obstacle, self._is_climbing = 0, None, climbs
        except Rejected as error:
            is_costly = isinstance(error, TooCostly)
            self.fruitless += is_last_resort or (is_costly and self.ladder.degree == 2)
            if climbs:
                (self.ladder.cost_too_much if is_costly else self.ladder.found_nothing)()
            elif is_costly:
                self.margin *= 4
            self._note(TooCostly(TOO_COSTLY) if is_costly else error)

    def _note(self, obstacle: Rejected) -> None:
        """A proof that was too costly also uses up what later tries would have needed."""
        if not isinstance(self.keeper.obstacle, TooCostly):
            self.keeper.obstacle = obstacle

    def _sampler(self, box: Window, window: Window, seed: int) -> Sampler:
        return Sampler(self.field, box, window, partial(self._holds, depth=self.plan.overlap), seed)

    @property
    def _least(self) -> float:
        """How many more of the good starts make a layer worth its proof."""
        worthwhile = min(self.plan.slight / self.patience, self.share)
        return max(worthwhile * len(self.basin.sample.starts), 1)

    def _climb(self, seed: int) -> None:
        """A small region would slip between the basin's samples, so it grows in its own window."""
        size, is_small = self.problem.size, self.share < TUNING.small
        box, window = self.basin.box, self.basin.window
        if is_small:
            widening = min(TUNING.widening[0] ** (1 / size), TUNING.widening[1])
            ball = self.ball.times(widening)
            box = window = ball
            x, masses = ball.weighed(TUNING.nearby)
            masses *= self.problem.dynamics.is_safe(x)
        else:
            x = self.basin.sample.starts
            masses = np.ones(len(x))
        is_held = self._holds(x)
        is_wanted, held = ~is_held & (masses > 0), masses[is_held].sum()
        least = TUNING.slight_step / self.patience * held if is_small else self._least
        if not masses[is_wanted].sum() > least:
            raise NoFit(TOO_LITTLE)
        basis = box.basis(self.ladder.degree)
        fit = Descent(self._sampler(box, window, seed), basis, x[is_wanted], self.ladder.softness)
        fit.improve(TUNING.rounds)
        if not (gain := masses[is_wanted] @ (fit.wanted.values(fit.best) < 0)) > least:
            raise NoFit(NO_FIT)
        if self.ladder.is_at_top or gain > TUNING.paying * held:
            self._prove(fit, self._seconds(self.ladder.is_at_top))
        else:  # the next degree will take more, and all of this
            self.ladder.climb()
            with suppress(Rejected):
                slight = TUNING.passing * self._allowed
                self._prove(fit, slight if basis.degree == 2 else self._seconds(False), False)
        self.ball = self.ball.fitted(self._contains)

    def _fitted(self, seed: int) -> Fit:
        """Raises NoFit unless it holds enough more of the good starts to be worth a proof."""
        if len(self.wanted) < self._least:
            raise NoFit(TOO_LITTLE)
        box = self.basin.box
        sampler = self._sampler(box, self.basin.window, seed)
        more = [self.plan.utmost] * (self.patience > 1 and self.fruitless > 0)
        degrees = self._allowed_degrees(*self.plan.degrees, *more)
        fit = max(self._first_fits(sampler, box.basis(degrees[0])), key=lambda each: each.score)
        fit.improve(TUNING.steps[1])
        for degree in degrees[1:] if fit.score < TUNING.whole else ():
            start = fit.best if fit.score else fit.weights
            higher = Fit(sampler, box.basis(degree), self.wanted, fit.terms, start)
            higher.improve(TUNING.steps[1])
            fit = higher if higher.score > fit.score + 0.001 else fit
        if fit.score * len(self.wanted) < self._least:
            raise NoFit(NO_FIT)
        return fit

    def _seconds(self, is_last_resort: bool) -> float:
        """For a proof."""
        return max(self._allowed / 5, 0.7 * self._left * is_last_resort)

    def _prove(self, fit: Fit | Descent, seconds: float, may_lower: bool = True) -> None:
        self.engine.report("proving a layer")
        basis, weights = fit.basis, prove_fit(self.keeper, fit, seconds, may_lower)
        self._heights.append(lambda x: -basis.table(x).values(weights))
        self.last = weights if isinstance(fit, Fit) else np.zeros(1)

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
