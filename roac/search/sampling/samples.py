"""Samples with what a fit needs of each, and where they are drawn."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from roac.compiler.sos.sdp import Floats
from roac.search.sampling.basis import Basis, Table
from roac.search.sampling.field import Field
from roac.search.sampling.tuning import TUNING
from roac.search.sampling.window import Window
from roac.simulation.dynamics import Mask
from roac.simulation.motion import pace_of


@dataclass(frozen=True, eq=False)
class Samples:
    """The `table`'s changes times `slowness` are per unit of path.

    `nearness` scales the margin. Far from the box a polynomial must be at least `farness`, or it
    would dip below zero between the samples there.
    """

    points: Floats
    table: Table
    is_blocked: Mask
    slowness: Floats
    nearness: Floats
    farness: Floats

    def joined(self, other: Samples) -> Samples:
        return Samples(
            np.vstack([self.points, other.points]),
            self.table.joined(other.table),
            np.append(self.is_blocked, other.is_blocked),
            np.append(self.slowness, other.slowness),
            np.append(self.nearness, other.nearness),
            np.append(self.farness, other.farness),
        )


class Sampler:
    """Draws samples mostly in `window`. Nothing is asked of those in the `hole`.

    With a `fence`, the samples that it marks are blocked too.
    """

    def __init__(
        self,
        field: Field,
        box: Window,
        window: Window,
        hole: Callable[[Floats], Mask],
        seed: int = 0,
        fence: Callable[[Floats], Mask] | None = None,
    ) -> None:
        self.field, self.box, self.window, self.hole, self.fence = field, box, window, hole, fence
        self.random, self.size = np.random.default_rng(seed), field.size
        self.centre = field.problem.equilibrium.point
        moves = field.velocity(field.completed(window.spread(500), self.random))
        self.pace = pace_of(box.local(moves))
        self._everywhere = self._spread(TUNING.pool * min(self.size, 3))
        self._pools: dict[int, Samples] = {}

    def spend(self, seconds: float) -> None:
        self.field.problem.engine.spend(seconds)

    def pool(self, basis: Basis) -> Samples:
        """The samples that every step looks at."""
        if basis.degree not in self._pools:
            self._pools[basis.degree] = self.evaluate(self._everywhere, basis)
        return self._pools[basis.degree]

    def evaluate(self, points: Floats, basis: Basis) -> Samples:
        points = points[~self.hole(points[:, : self.size])]
        x, box = points[:, : self.size], self.box
        moves, is_blocked = self.field.at(points, box.reach)
        if self.fence:
            is_blocked |= self.fence(x)
        radii = np.abs(box.local(x - box.centre)).max(axis=1, initial=0)
        far, growth = TUNING.far
        farness = np.where(radii > far, growth * radii**basis.degree, 0)
        is_blocked |= radii > far
        nearness = np.minimum(1, np.linalg.norm(box.local(x - self.centre), axis=1) / TUNING.near)
        speed = np.linalg.norm(box.local(moves), axis=1) + TUNING.slowest * self.pace * nearness
        table = basis.table(x, moves, self.field.model.is_map)
        return Samples(points, table, is_blocked, 1 / (speed + 1e-300), nearness, farness)

    def fresh(self, count: int) -> Floats:
        """Like those of the pool, but new ones each time."""
        return self._spread(count, self.random)

    def drifted(self, points: Floats) -> Floats:
        """After one implicit step. That draws a stiff system to the thin sets where it is slow."""
        slopes, x = self.field.problem.slopes, points[:, : self.size]
        time = 10 ** self.random.uniform(*TUNING.drift) / self.pace
        inverse = np.linalg.pinv(
            np.eye(self.size) / time - self.box.local(slopes.T).T @ self.box.axes
        )
        moves = np.nan_to_num(self.box.local(self.field.velocity(points))) @ inverse.T
        moved = np.hstack([x + np.clip(moves, -1, 1) @ self.box.axes.T, points[:, self.size :]])
        return self.field.completed(moved, self.random)

    def _spread(self, count: int, shuffle: np.random.Generator | None = None) -> Floats:
        """Over the window, on its faces, in shells about the equilibrium, and out to the bounds."""
        random, window, dynamics = self.random, self.window, self.field.dynamics

        def cube(share: float) -> Floats:
            return random.uniform(-1, 1, (int(share * count), self.size))

        near = cube(0.15) @ window.axes.T
        near *= 10 ** random.uniform(-3, 0, (len(near), 1))
        ends = np.maximum(dynamics.high - window.centre, window.centre - dynamics.low)
        farthest = np.log(min(1e4, 3 * (ends / window.reach).max()))
        far = cube(0.2) @ window.axes.T
        far *= np.exp(farthest * random.random((len(far), 1)) ** 2)
        faces = window.centre + cube(0.2) @ window.axes.T
        state = random.integers(self.size, size=len(faces))
        bound = np.where(random.random(len(faces)) < 0.5, dynamics.low[state], dynamics.high[state])
        bound = np.where(np.isfinite(bound), bound, self.centre[state])
        faces[np.arange(len(faces)), state] = bound
        beside = faces[: len(faces) // 2]  # a basin may run along a face, very close to it
        beside += (self.centre - beside) * 10 ** random.uniform(-5, -1, (len(beside), 1))
        inner = window.spread(int(0.55 * count), shuffle)
        x = np.vstack([inner, self.centre + near, window.centre + far, faces])
        return self.field.completed(x, random)

    def neighbours(self, points: Floats, count: int) -> Floats:
        """At every scale. Most keep their parameters, and stay on any face that they are on."""
        random, dynamics = self.random, self.field.dynamics
        parents = points[random.integers(len(points), size=count)]
        x = parents[:, : self.size]
        distance = np.linalg.norm(self.box.local(x - self.centre), axis=1, keepdims=True)
        least, most = np.log(TUNING.neighbours)
        steps = np.exp(random.uniform(least, most, (count, 1)))
        shifts = random.normal(size=x.shape) @ self.window.axes.T * steps
        shifts *= np.minimum(distance / TUNING.near, 9)
        stays = ((x == dynamics.low) | (x == dynamics.high)) & (random.random((count, 1)) < 0.7)
        moved = self.field.completed(x + shifts * ~stays, random)
        keeps = random.random(count) < 0.7
        moved[keeps, self.size :] = parents[keeps, self.size :]
        return moved
