"""A window that has the shape of the region held so far, and is a few times as wide."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from roac.compiler.sos.sdp import Floats
from roac.search.sampling.window import Window
from roac.simulation.trajectories import Test

PROBES, ROUNDS, ROOM = 6000, 3, 1.8  # to fit a set: states, tries, and how far out each looks
INNERMOST = 0.1  # of the radius


@dataclass(frozen=True, eq=False)
class Ball(Window):
    """The ellipsoid within a window. In many states its corners would take all the samples."""

    def spread(self, count: int, random: np.random.Generator | None = None) -> Floats:
        """Evenly by distance from the centre, not by volume, so that a small set has its share."""
        random = random or np.random.default_rng(0)
        rays = random.normal(size=(count, len(self.centre)))
        rays *= (random.uniform(INNERMOST, 1, count) / np.linalg.norm(rays, axis=1))[:, None]
        return np.asarray(self.centre + rays @ self.axes.T)

    def weighed(self, count: int) -> tuple[Floats, Floats]:
        """`spread`, and how much volume each of those points stands for, in some unit."""
        x = self.spread(count)
        return x, np.linalg.norm(self.local(x - self.centre), axis=1) ** (x.shape[1] - 1)

    @staticmethod
    def like(points: Floats, masses: Floats | None = None) -> Ball:
        """The one whose inside has the mean and the covariance of these points."""
        size = points.shape[1]
        spread = np.atleast_2d(np.cov(points.T, aweights=masses, bias=True)) * (size + 2)
        centre = np.average(points, axis=0, weights=masses)
        scales = np.sqrt(np.diag(spread)) + 1e-12 * np.abs(centre) + 1e-100
        squares, turn = np.linalg.eigh(spread / scales / scales[:, None])
        middle = Window.between(centre - scales / 100, centre + scales / 100).centre
        return Ball(middle, scales[:, None] * turn * np.sqrt(np.maximum(squares, 1e-14)))

    def times(self, factor: float) -> Ball:
        return Ball(self.centre, factor * self.axes)

    def fitted(self, holds: Test) -> Ball:
        """To a set that has grown from this one."""
        ball = self
        for _ in range(ROUNDS):
            x, masses = ball.times(ROOM).weighed(PROBES)
            if (is_held := holds(x)).sum() < 20 * x.shape[1]:
                break
            ball = Ball.like(x[is_held], masses[is_held])
        return ball
