"""Fits a set {a <= 0} by Newton's method on its size, less a price for each sample that fails.

A sample holds if a > 0, or if b, the fall of a along a unit of path, is positive. That is so just
where a + b + sqrt(a^2 + b^2) > 0, which is Fischer and Burmeister's function and is called the
sample's safety here. Failing is cheap at first, so the set takes all that is wanted. As the price
rises it gives up what costs most. In many states this ends far beyond where `Fit` stalls, since
that must stay valid at every step.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from roac.compiler.sos.sdp import Floats
from roac.search.sampling.basis import Basis
from roac.search.sampling.fit import at_level
from roac.search.sampling.samples import Sampler, Samples
from roac.search.sampling.tuning import TUNING

BLOCKED = -1e3  # the fall at a sample that no set may hold
NEGLIGIBLE = 9  # a sample this many times as safe as the softness has no price
ANCHOR = 200  # the weight that keeps a near -1 at the equilibrium
# The work of a round: for each sample, for each of its terms, and for each pair of terms.
SAMPLE_SECONDS, TERM_SECONDS, PAIR_SECONDS = 1.2e-6, 2.4e-8, 5e-7


@dataclass(frozen=True, eq=False)
class _Values:
    """All that the cost depends on. It is affine in the weights, so a line search is cheap."""

    a: Floats
    b: Floats
    wanted: Floats
    anchor: float

    def moved(self, slope: _Values, step: float) -> _Values:
        pairs = zip(vars(self).values(), vars(slope).values(), strict=True)
        return _Values(*(ours + step * theirs for ours, theirs in pairs))


def _safety(a: Floats, b: Floats) -> Floats:
    return np.asarray(a + b + np.sqrt(a * a + b * b))


class Descent:
    """`best` is the a that it ends with, and `score` the share of `wanted` that this holds.

    Samples end up a few times as safe as the `softness`, which is what makes a proof short.
    """

    shrinks = False

    def __init__(self, sampler: Sampler, basis: Basis, wanted: Floats, softness: float) -> None:
        self.sampler, self.basis, self.softness = sampler, basis, softness
        self.pool, self.wanted = sampler.pool(basis), basis.table(wanted)
        self.backoff = min(TUNING.clearance[0] * softness, TUNING.clearance[1])
        self._hard = self.pool.points[:0]
        self._anchor = basis.table(sampler.centre[None]).value_rows()[0]
        self._roughness = np.diag((1.0 + np.sum(basis.exponents, axis=1)) ** 2)
        self._damping, self.score = 0.1, 0.0
        self.care = 2  # hunts in a row that must find no fault
        bowl = (sampler.box.local(wanted - sampler.centre) ** 2).sum(axis=1)
        x = sampler.box.spread(10 * len(basis))
        heights = (sampler.box.local(x - sampler.centre) ** 2).sum(axis=1) / np.median(bowl) - 1
        self.weights = self.best = basis.nearest(x, heights)

    def improve(self, rounds: int) -> None:
        first, last = np.array([TUNING.prices, (TUNING.softest, self.softness), TUNING.inertias]).T
        for price, softness, inertia in np.geomspace(first, last, rounds):
            self._descend(self._hunted(TUNING.generations[0]), price, softness, inertia)
        self._keep(0.0)

    def soften(self) -> None:
        """Gives up a little of the set for wider margins all over it."""
        self.softness *= TUNING.softening
        for inertia in np.geomspace(*TUNING.inertias, 8)[3:]:
            self._descend(
                self._hunted(TUNING.generations[0]), TUNING.prices[1], self.softness, inertia
            )

    def mended(self, failures: Floats) -> Floats | None:
        """`best`, after more rounds with these samples, until hunts find next to no fault."""
        self._hard, clean, level = np.vstack([self._hard, failures]), 0, -np.inf
        rounds = TUNING.mending_rounds + 2 * self.care
        for done in range(rounds):
            samples = self._hunted(TUNING.generations[1])
            a, b = self._measure(samples)
            level = float(a[b <= 0].min(initial=0))
            clean = clean + 1 if level > -self.softness else 0
            if clean == self.care or (done >= rounds // 2 and level > -TUNING.edge / 4):
                break
            self._descend(
                samples,
                TUNING.prices[1] * 1.15 ** min(done, 12),
                self.softness,
                TUNING.inertias[1] * 1.5 ** min(done, 12),
            )
        self._keep(level)
        return self.best

    def _keep(self, level: float) -> None:
        self.best = at_level(self.weights, level)
        self.score = float(np.mean(self.wanted.values(self.best) < 0))

    def _scales(self, samples: Samples, a: Floats) -> Floats:
        """From the change of a to b."""
        steepness = TUNING.steepness * (1 + TUNING.caution * np.clip(-a, 0, 1))
        scales = samples.slowness / (steepness * samples.nearness + 1e-9)
        return np.where(samples.is_blocked, 0, -scales)

    def _measure(self, samples: Samples) -> tuple[Floats, Floats]:
        a = samples.table.values(self.weights) - TUNING.boldness * samples.farness
        falls = samples.table.changes(self.weights) * self._scales(samples, a)
        return a, falls + BLOCKED * samples.is_blocked

    def _least_safe(self, samples: Samples, count: int, cell: float) -> Floats:
        """One from each cell of a grid, or they would all come from the one worst spot."""
        sampler, random = self.sampler, self.sampler.random
        points = samples.points[np.argsort(_safety(*self._measure(samples)))[: 4 * count]]
        places = sampler.box.local(points[:, : sampler.size] - sampler.centre) / cell
        cells = np.floor(places + random.random(sampler.size)) @ random.random(sampler.size)
        return np.asarray(points[np.sort(np.unique(cells, return_index=True)[1])[:count]])

    def _hunted(self, generations: int) -> Samples:
        """The pool, and the hardest samples yet. Some are fresh, and the others are bred."""
        sampler, (parents, children, kept), (coarse, fine) = self.sampler, TUNING.hunt, TUNING.cells
        hard, points = self._evaluated(self._hard), sampler.fresh(children)
        fresh = self._evaluated(np.vstack([points[::2], sampler.drifted(points[1::2])]))
        worst = np.vstack(
            [self._least_safe(x, parents // 2, coarse) for x in (self.pool, hard, fresh)]
        )
        for _ in range(generations if len(worst) else 0):
            near = sampler.neighbours(worst, children)
            brood = self._evaluated(np.vstack([worst, near, sampler.drifted(worst)]))
            worst = self._least_safe(brood, parents, coarse)
        hard = hard.joined(self._evaluated(worst))
        self._hard = self._least_safe(hard, kept, fine)
        return self.pool.joined(hard)

    def _evaluated(self, points: Floats) -> Samples:
        self.sampler.spend(len(points) * (SAMPLE_SECONDS + TERM_SECONDS * len(self.basis)))
        return self.sampler.evaluate(points, self.basis)

    def _descend(self, samples: Samples, price: float, softness: float, inertia: float) -> None:
        """`inertia` is the least damping. Without it, a moves into every gap between samples."""

        def cost(at: _Values) -> float:
            danger = -_safety(at.a, at.b) / softness
            fines = price * softness * np.logaddexp(0, danger[danger > -NEGLIGIBLE - 3]).sum()
            floor = (np.minimum(at.wanted + 1, 0) ** 2).sum() + ANCHOR * (at.anchor + 1) ** 2
            return float(fines + floor / 2 - np.log(_held(at.wanted)[0]))

        def of(weights: Floats, a: Floats, b: Floats) -> _Values:
            return _Values(a, b, self.wanted.values(weights), float(self._anchor @ weights))

        now = of(self.weights, *self._measure(samples))
        table, scales = samples.table, self._scales(samples, now.a)
        self._damping = max(inertia, self._damping)
        for _ in range(TUNING.newton_steps):
            move = self._newton_step(samples, scales, now, price, softness)
            slope, before = of(move, table.values(move), table.changes(move) * scales), cost(now)
            step = next((s for s in 0.4 ** np.arange(8) if cost(now.moved(slope, s)) < before), 0)
            self._damping = max(
                inertia, self._damping * (1 / 3 if step == 1 else 4 if step < 0.3 else 1.3)
            )
            now, self.weights = now.moved(slope, step), self.weights + step * move

    def _newton_step(
        self, samples: Samples, scales: Floats, now: _Values, price: float, softness: float
    ) -> Floats:
        """With Gauss and Newton's curvature, of the samples that have a price."""
        danger = -_safety(now.a, now.b) / softness
        rows = np.argsort(-danger)[: min((danger > -NEGLIGIBLE).sum(), TUNING.most_priced)]
        a, b, danger = now.a[rows], now.b[rows], danger[rows]
        length, share = np.sqrt(a * a + b * b) + 1e-300, expit(danger)
        slopes = samples.table.mixed_rows(rows, 1 + a / length, (1 + b / length) * scales[rows])
        too_deep = np.minimum(now.wanted + 1, 0)
        gradient = self.wanted.total(_held(now.wanted)[1] + too_deep) - price * share @ slopes
        gradient += ANCHOR * (now.anchor + 1) * self._anchor
        # A sample that fails by far has no curvature, but must not be overshot.
        bends = price / softness * np.maximum(share * (1 - share), share**2 / (2 + np.abs(danger)))
        floors = self.wanted.mixed_rows(np.flatnonzero(too_deep)[: len(self.basis)], 1.0, 0.0)
        root = np.vstack([np.sqrt(bends)[:, None] * slopes, floors, ANCHOR**0.5 * self._anchor])
        self.sampler.spend(PAIR_SECONDS * len(self.basis) ** 2 * len(root) / TUNING.most_priced)
        return -np.linalg.solve(root.T @ root + self._damping * self._roughness, gradient)


def _held(a: Floats) -> tuple[float, Floats]:
    """Twice the share of these that are negative, smoothed, and how fast its logarithm falls."""
    z = a / TUNING.blur
    root = np.sqrt(1 + z * z)
    share = float(np.mean(1 - z / root)) + 1e-300
    return share, 1 / (root**3 * TUNING.blur * len(z) * share)
