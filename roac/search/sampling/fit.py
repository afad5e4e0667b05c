"""Moves a set {a <= 0} outwards, or a settling set inwards, while it stays valid at every sample.

With b the fall of a along a unit of path, each sample asks that b + m a >= margin. For a layer any
number m >= 0 will do, and for a settling set any m <= 0. With each m fixed, the condition is linear
in a. So a step chooses every m to suit the last a, and then projects a better a onto the result.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from roac.compiler.sos.sdp import Floats
from roac.search.sampling.basis import Basis
from roac.search.sampling.projection import project
from roac.search.sampling.samples import Sampler, Samples
from roac.search.sampling.tuning import TUNING

GOLDEN = 0.618  # its multiples spread evenly
SOLVE_SECONDS, PRODUCT_SECONDS = 6e-3, 3e-9  # the work of a solve, and of each product in it


@dataclass(frozen=True, eq=False)
class Terms:
    """The `margin` of decrease, and the usual m beside the pace.

    It `shrinks` if it is a settling set. It is `deepest` at the equilibrium by default.
    """

    margin: float
    rate: float
    shrinks: bool = False
    is_centred: bool = False  # whether a must be stationary at the equilibrium
    deepest: Floats | None = None

    def eased(self) -> Terms:
        """A low rate is for light damping, which allows only a smaller margin too."""
        return replace(self, margin=self.margin * min(1, 10 * self.rate))


def at_level(weights: Floats, level: float) -> Floats:
    """Those of a less `level`."""
    return np.append(weights[0] - level, weights[1:])


class Fit:
    """`wanted` are the states that the set should hold, or if it shrinks, should leave out.

    `best` is the a that did best, and `score` the share of `wanted` that it got. A `start` that
    `is_sketch` has roughly the right shape, but need not be valid anywhere.
    """

    def __init__(
        self,
        sampler: Sampler,
        basis: Basis,
        wanted: Floats,
        terms: Terms,
        start: Floats,
        is_sketch: bool = False,
    ) -> None:
        self.sampler, self.basis, self.terms = sampler, basis, terms
        self.shrinks, self.backoff = terms.shrinks, TUNING.backoff[0] * sampler.size / 2
        self.sign, size = -1 if terms.shrinks else 1, len(basis)
        self.pool, self.wanted = sampler.pool(basis), basis.table(wanted)
        self.weights = np.pad(start, (0, size - len(start)))
        self.best, self.score = np.zeros(size), 0.0
        count = self._count = max(size, 20 * sampler.size)
        self._kept, self._added, self._looked_at = (each * count for each in TUNING.working)
        self._working = sampler.random.permutation(self.pool.points)[: 2 * self._kept]
        # A settling set leaves room for a wider level set of its function, which leads into it.
        self._clearance = TUNING.edge if terms.shrinks else terms.margin * max(1, sampler.size - 1)
        self._tight, self._steps, self._is_sketch = self._working[:1], 0, is_sketch
        # High terms cost more to move, which keeps a smooth and its proof short.
        self._moves = np.diag(1 / (1.0 + np.sum(basis.exponents, axis=1)))
        if terms.is_centred:
            unit = basis.axes.T
            slopes = basis.table(sampler.centre + 0 * unit, unit).change_rows() @ self._moves
            self._moves = self._moves @ np.linalg.svd(slopes)[2][len(unit) :].T
        self._coordinates = np.linalg.pinv(self._moves)
        deepest = sampler.centre if terms.deepest is None else terms.deepest
        some = np.vstack([deepest, sampler.centre, sampler.random.permutation(wanted)[: 2 * size]])
        floors = self.sign * basis.table(some).value_rows()
        # Nowhere deeper than 1, and somewhere nearly so. Otherwise a constant would be best.
        distances = np.linalg.norm(sampler.box.local(some - basis.centre), axis=1)
        rim = floors[distances >= np.quantile(distances, 0.8)].mean(axis=0)
        deep, depth = (rim, 0.4) if terms.shrinks else (floors[0], 0.9)
        self._scale = np.vstack([floors, -deep]), np.append(-np.ones(len(floors)), depth)
        if terms.shrinks:  # or a system that slides into one point would leave no set at all
            self._scale[1][0] = TUNING.least_depth

    def _measure(self, samples: Samples, weights: Floats) -> tuple[Floats, Floats]:
        """a, and b less the margin."""
        fall = -samples.table.changes(weights) * samples.slowness
        return samples.table.values(weights), fall - self.terms.margin * samples.nearness

    def _multipliers(self, samples: Samples, last: Floats) -> Floats:
        a, b = self._measure(samples, last)
        a, swing = self.sign * a, TUNING.swing ** (2 * ((self._steps * GOLDEN + 0.5) % 1) - 1)
        usual = self.terms.rate * swing * self.sampler.pace * samples.slowness
        m = usual * samples.nearness ** (1 + self.sign) * np.exp(np.clip(TUNING.tilt * a, -5, 5))
        if not self._is_sketch:
            limit = np.nan_to_num(-b / a)
            m = np.where(a > 0, np.maximum(m, TUNING.leeway * limit), m)
            m = np.where((a < 0) & (b > 0), np.minimum(m, limit / TUNING.leeway), m)
        if self.terms.shrinks and samples.table.is_step:  # a step must not jump over the edge
            m = np.minimum(m, samples.slowness)
        return self.sign * np.minimum(m, 1e4)

    def _solve(self, target: Floats, last: Floats) -> bool:
        samples = self.sampler.evaluate(self._working, self.basis)
        values, blocked = samples.table.value_rows(), samples.is_blocked[:, None]
        falls = -samples.table.change_rows() * samples.slowness[:, None]
        own = np.where(blocked, values, falls + self._multipliers(samples, last)[:, None] * values)
        rows = np.vstack([own, self._scale[0]])
        clear, margins = self._clearance + samples.farness, self.terms.margin * samples.nearness
        least = np.append(np.where(samples.is_blocked, clear, margins), self._scale[1])
        self.sampler.spend(SOLVE_SECONDS + PRODUCT_SECONDS * rows.size * len(self.basis))
        if (found := project(rows @ self._moves, least, self._coordinates @ target)) is None:
            return False
        self.weights, pull = self._moves @ found[0], found[1][: len(own)]
        slack = (own @ self.weights - least[: len(own)]) / (np.linalg.norm(own, axis=1) + 1e-300)
        self._working = samples.points[np.argsort(slack - pull)[: self._kept]]
        self._tight = np.vstack([samples.points[pull > 0], self._working[:1]])
        return True

    def _add_failures(self, samples: Samples, last: Floats, care: int) -> tuple[Floats, float]:
        """The samples added, and the least a at which the set would not be valid."""
        (a, b), m = self._measure(samples, self.weights), self._multipliers(samples, last)
        far = samples.farness
        clear = (a - 0.9 * (self._clearance + far)) / (1 + far / TUNING.edge)
        slack = np.where(samples.is_blocked, clear, (b + m * a) / (1 + np.abs(m)))
        failed = np.flatnonzero(slack < 0)
        # By chance as well as by size, or they would all come from the one worst spot.
        urgency = slack[failed] / (samples.nearness[failed] + 0.03)
        urgency *= self.sampler.random.random(len(failed)) ** 3
        added = samples.points[failed[np.argsort(urgency)[: self._added]]]
        self._working = np.vstack([self._working, added])
        allowed = 0.7 * self.terms.margin * samples.nearness
        if care == 1:  # a dip far away costs next to nothing to mend later
            a = np.where((far > 0) & (a < 0), 0, a)
        if self.terms.shrinks:
            is_wrong = np.where(samples.is_blocked, a < 0, b + m * a < -allowed)
            return added, -np.inf if (is_wrong & (a < TUNING.edge)).any() else 0.0
        return added, float(a[samples.is_blocked | (b < -allowed)].min(initial=np.inf))

    def _hunt(self, last: Floats, care: int = 1) -> float:
        """Looks all over, and then beside the worst samples. Returns the highest valid level."""
        added, level = self._add_failures(self.pool, last, care)
        for _ in range(care):
            near = self.sampler.neighbours(np.vstack([added, self._tight]), self._looked_at)
            added, beside = self._add_failures(self.sampler.evaluate(near, self.basis), last, care)
            level = min(level, beside)
        return min(level, 10.0)

    def _share(self, level: float) -> float:
        is_inside = self.wanted.values(self.weights) < level
        return float(np.mean(is_inside != self.terms.shrinks)) if np.isfinite(level) else 0.0

    def _target(self, last: Floats, stride: float) -> Floats:
        """Beyond `last`, in the direction that gains the most wanted states."""
        a = self.wanted.values(last) * (not self._is_sketch)
        masses = 1 / (1 + (a / max(TUNING.edge, np.quantile(np.abs(a), 0.05))) ** 2)
        slope = self.sign * self.wanted.total(masses) @ self._moves
        stride *= 1 + 0.03 * np.linalg.norm(self._coordinates @ last)
        return last - self._moves @ slope * (stride / np.linalg.norm(slope))

    def step(self) -> bool:
        """Returns False if no a meets the conditions."""
        last = self.weights
        target = self._target(last, TUNING.stride)
        for _ in range(TUNING.solves * (3 if self.terms.shrinks or len(last) < self._count else 1)):
            if not self._solve(target, last):
                self.weights = last
                self._steps += 1
                return False
            if (level := self._hunt(last)) > -0.1 * TUNING.edge:
                break
        self._steps, self._is_sketch = self._steps + 1, False
        if level > 0:
            self.weights, level = at_level(self.weights, level) / (1 + level), 0
        if (share := self._share(level)) > self.score:
            self.best, self.score = at_level(self.weights, level), share
        return True

    def improve(self, steps: int) -> None:
        """By at most so many steps, until it has next to all that is wanted, or stalls."""
        scores, (patience, gain) = [self.score], TUNING.stall
        while len(scores) <= steps and self.score < 1 - (1 - TUNING.whole) / 5:
            self.step()
            scores.append(self.score)
            if len(scores) > patience and self.score <= gain * scores[-patience - 1]:
                return

    @staticmethod
    def valid_level(sampler: Sampler, basis: Basis, weights: Floats) -> float:
        """The highest level at which samples find no fault with this a."""
        return Fit(sampler, basis, sampler.box.spread(10), Terms(0, 0), weights)._hunt(weights, 8)

    def mended(self, failures: Floats) -> Floats | None:
        """`best`, moved as little as will make it hold at these samples and at any more found."""
        self.weights, self._is_sketch, (rounds, pulled, stride) = self.best, False, TUNING.mending
        self._working = np.vstack([self._working, failures])
        self._tight, level, clean = np.vstack([self._tight, failures]), -np.inf, 0
        self._hunt(self.best)
        last, target = self.best, self._target(self.best, stride)
        for done in range(rounds):
            if done >= pulled:
                last = target = self.weights
            if not self._solve(target, last):
                return None
            level = self._hunt(last, care=max(3, self.sampler.size**2 // 3))
            clean = clean + 1 if level > -self.terms.margin else 0
            if clean == 2:
                break
        if not np.isfinite(level):
            return None
        level = min(level, 0) + 0.8 * max(level, 0)
        self.best, self.score = at_level(self.weights, level), self._share(level)
        return self.best
