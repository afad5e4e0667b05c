"""Where to look: a box around the simulated basin, and starts that are spread over that basin."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from roac.compiler.sos.sdp import Floats
from roac.search.coverage import UNFINISHED, BasinSample
from roac.search.problem import Problem
from roac.search.sampling.basis import Basis
from roac.search.sampling.tuning import TUNING
from roac.simulation.dynamics import Mask
from roac.simulation.fates import QUICK_WORK, WORK_SECONDS, Fates, fates, unfinished
from roac.simulation.trajectories import Test

SCOUTING_ROUNDS, WIDENINGS = 10, 30  # at most


@dataclass(frozen=True, eq=False)
class Window:
    """The states `centre` + `axes` u, for u in the unit cube around zero."""

    centre: Floats
    axes: Floats

    @staticmethod
    def between(low: Floats, high: Floats) -> Window:
        """Its centre is a short decimal, so that polynomials about it print well."""
        digits = [2 - math.floor(math.log10(width)) for width in high - low]
        middle = np.array([round(x, k) for x, k in zip((low + high) / 2, digits, strict=True)])
        return Window(middle + 0.0, np.diag(np.maximum(high - middle, middle - low)))

    @property
    def reach(self) -> Floats:
        return np.abs(self.axes).sum(axis=1)

    def basis(self, degree: int) -> Basis:
        return Basis(self.centre, self.axes, degree)

    @property
    def log_volume(self) -> float:
        return float(np.linalg.slogdet(2 * self.axes)[1])

    def local(self, offsets: Floats) -> Floats:
        """In units of the axes."""
        return np.asarray(offsets @ np.linalg.inv(self.axes).T)

    def contains(self, x: Floats) -> Mask:
        return np.asarray((np.abs(self.local(x - self.centre)) <= 1).all(axis=1))

    def spread(self, count: int, random: np.random.Generator | None = None) -> Floats:
        """Evenly, by the additive sequence of the generalised golden ratio, from any start."""
        size, ratio = len(self.centre), 2.0
        for _ in range(40):
            ratio = (1 + ratio) ** (1 / (size + 1))
        start = random.random(size) if random else 0.5
        cube = (start + np.outer(np.arange(1, count + 1), ratio ** -np.arange(1.0, size + 1))) % 1
        return self.centre + (2 * cube - 1) @ self.axes.T


def around(problem: Problem, points: Floats, padding: float = TUNING.padding) -> Window:
    """The box that holds them with room to spare, within the bounds."""
    middle, half = (points.max(axis=0) + points.min(axis=0)) / 2, np.ptp(points, axis=0) / 2
    half = padding * np.maximum(half, 1e-12 * np.abs(middle) + 1e-100)
    low, high = problem.dynamics.low, problem.dynamics.high
    return Window.between(np.maximum(middle - half, low), np.minimum(middle + half, high))


def _slanted(problem: Problem, points: Floats, padding: float = TUNING.padding) -> Window:
    """Along the points' principal axes, if that is much smaller than the box `around` them."""
    box = around(problem, points, padding)
    scaled = (points - box.centre) / box.reach
    turn = np.linalg.eigh(np.atleast_2d(np.cov(scaled.T)))[1]
    low, high = (scaled @ turn).min(axis=0), (scaled @ turn).max(axis=0)
    axes = box.reach[:, None] * turn * np.maximum(padding * (high - low) / 2, 1e-9)
    turned = Window(box.centre + box.reach * (turn @ (low + high) / 2), axes)
    return turned if turned.log_volume < box.log_volume - math.log(2) else box


@dataclass(frozen=True, eq=False)
class Basin:
    """Starts are spread evenly over `window`, in `box`. All but the `bad` reach the goal safely."""

    box: Window
    window: Window
    sample: BasinSample
    bad: Floats


def simulated_basin(problem: Problem, known: Floats, goal: Test, count: int) -> Basin:
    """`known` are points of the goal. Windows shrink or grow around it until they fit the basin."""
    dynamics, centre = problem.dynamics, problem.equilibrium.point
    scouts = TUNING.scouts * problem.size

    def simulated(window: Window, count: int) -> tuple[Floats, Fates]:
        starts = window.spread(count)
        starts = starts[dynamics.is_safe(starts)]
        found = fates(dynamics, centre, starts, 2 * QUICK_WORK, scale=window.reach, goal=goal)
        problem.engine.spend(WORK_SECONDS * found.work)
        return starts, found

    def scouted(window: Window) -> Floats:
        starts, found = simulated(window, scouts)
        return np.asarray(starts[~found.bad])

    window = Window.between(dynamics.low, dynamics.high)
    for _ in range(SCOUTING_ROUNDS):
        good, before = scouted(window), window
        known = np.vstack([known, good])
        is_filled = len(good) > TUNING.well_filled * scouts
        window = _slanted(problem, known, TUNING.padding * (1 if is_filled else 2))
        if window.log_volume < before.log_volume + 0.1 and is_filled:
            break
    else:  # the goal is a speck in its basin, and the window is still growing
        for _ in range(WIDENINGS if is_filled else 0):
            good = scouted(Window(window.centre, 2 * window.axes))
            if window.contains(good).sum() >= (1 - TUNING.strays) * len(good):
                break
            known = np.vstack([known, good])
            window = _slanted(problem, known)
    box, window = around(problem, known), _slanted(problem, known)
    starts, found = simulated(window, count)
    good = starts[~found.bad]
    volume = math.exp(window.log_volume) * len(good) / count
    may_be_larger = unfinished(dynamics, found, window.reach) > UNFINISHED * len(good)
    return Basin(box, window, BasinSample(good, volume, may_be_larger), starts[found.bad])
