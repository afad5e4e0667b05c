"""Which states a picture shows, and how much of each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from roac.compiler.sos.sdp import Floats
from roac.report.scene import Scene
from roac.simulation.rays import directions

MAX_SLICES = 6
SURROUNDINGS = 1.7  # of the region's reach
NEARBY = 3.0  # what is within this many of those surroundings is shown too
PAST_BOUND, TRIM = 0.04, 0.005
ENDLESS = 1e19  # `Region.frame` stops looking just beyond this


@dataclass(frozen=True, eq=False)
class View:
    """The states `axes` run from `low` to `high`, within their bounds; the rest are held still."""

    scene: Scene
    axes: list[int]
    low: Floats
    high: Floats

    @property
    def names(self) -> list[str]:
        return [self.scene.names[k] for k in self.axes]

    @property
    def limits(self) -> list[tuple[float, float]]:
        """Beyond a bound, so that it shows. Otherwise short of where the sets are cut off."""
        dynamics, width = self.scene.dynamics, self.high - self.low
        floor, ceiling = dynamics.low[self.axes], dynamics.high[self.axes]
        low = self.low - width * np.where(self.low <= floor, PAST_BOUND, -TRIM)
        high = self.high + width * np.where(self.high >= ceiling, PAST_BOUND, -TRIM)
        return list(zip(low.tolist(), high.tolist(), strict=True))

    @property
    def is_slice(self) -> bool:
        return len(self.axes) < len(self.scene.names)

    @property
    def slice_name(self) -> str:
        scene = self.scene
        others = [k for k in range(len(scene.names)) if k not in self.axes]
        if len(others) > 2:
            return "slice through the equilibrium"
        return "slice at " + ", ".join(f"{scene.names[k]} = {scene.centre[k]:.4g}" for k in others)

    def titled(self, title: str) -> str:
        return f"{title}\n{self.slice_name}" if self.is_slice else title

    def projected(self, noun: str) -> str:
        return f"{noun}, projected" if self.is_slice else noun

    def states(self, points: Floats) -> Floats:
        return _states(self.scene, self.axes, points)

    def grid(self, count: int) -> tuple[list[Floats], Floats]:
        """Ticks along each axis, and the states at their crossings."""
        ticks = list(np.linspace(self.low, self.high, count).T)
        return ticks, self.states(np.stack(np.meshgrid(*ticks), axis=-1))

    @property
    def scale(self) -> Floats:
        """A typical distance from the equilibrium, for every state."""
        scale = _reach(self.scene)
        scale[self.axes] = (self.high - self.low) / 2
        return scale


def _states(scene: Scene, axes: list[int], points: Floats) -> Floats:
    flat = points.reshape(-1, len(axes))
    states = np.empty((len(flat), len(scene.centre)), order="F")
    states[:] = scene.centre
    states[:, axes] = flat
    return states


def _reach(scene: Scene) -> Floats:
    """How far the region goes along each state's axis; failing that, the bounds or a guess."""
    half = (scene.dynamics.high - scene.dynamics.low) / 2
    usual = np.where(np.isfinite(half), half, 1 + np.abs(scene.centre))
    if scene.region is None or scene.outcome.is_global:
        return usual
    reach = np.diag(scene.region.frame.matrix)
    return np.where((reach < ENDLESS) & (reach > 1 / ENDLESS), reach, usual)


def _region_offsets(scene: Scene, axes: list[int]) -> Floats:
    """Points of the region in this slice, less the equilibrium, reaching to its far ends."""
    assert scene.region is not None
    is_endless = np.diag(scene.region.frame.matrix).max() >= ENDLESS
    radii = np.geomspace(0.02, 1 if is_endless else 200, 120)[:, None, None]
    offsets = radii * directions(len(axes), 200) * _reach(scene)[axes]
    offsets = offsets.reshape(-1, len(axes))
    states = _states(scene, axes, scene.centre[axes] + offsets)
    sets = filter(None, (scene.region, scene.level_set))
    return offsets[np.any([each.contains(states) for each in sets], axis=0)]


def _around_region(scene: Scene, axes: list[int], surroundings: float) -> tuple[Floats, Floats]:
    centre = scene.centre[axes]
    has_edge = scene.region and not scene.outcome.is_global
    offsets = _region_offsets(scene, axes) if has_edge else np.empty((0, len(axes)))
    if not len(offsets):
        offsets = np.outer([-1, 1], _reach(scene)[axes])
    nearby = NEARBY * surroundings * np.abs(offsets).max(axis=0)
    bounds = np.array([scene.dynamics.low, scene.dynamics.high])[:, axes]
    if (np.abs(bounds - centre) < nearby).all():
        return bounds[0], bounds[1]
    marks = np.vstack([scene.measured, scene.starts, scene.next_start, scene.witness])
    # Data far outside a small region would shrink it to a dot.
    marks = (marks[:, axes] - centre).clip(-nearby, nearby)
    spread = np.vstack([surroundings * offsets, 1.1 * marks])
    least = 0.1 * np.ptp(spread, axis=0)
    spread = np.vstack([spread, -least, least])
    return centre + spread.min(axis=0), centre + spread.max(axis=0)


def view_of(scene: Scene, axes: Sequence[int], surroundings: float = SURROUNDINGS) -> View:
    """Shows the region and what lies around it, or a witness, or else the bounds."""
    shown = list(axes)
    if scene.refutes_lyapunov and len(scene.witness):
        distance = np.abs((scene.witness - scene.centre) / _reach(scene)).max()
        half = max(4 * distance, 1e-6) * _reach(scene)[shown]
        low, high = scene.centre[shown] - half, scene.centre[shown] + half
    else:
        low, high = _around_region(scene, shown, surroundings)
    floor, ceiling = scene.dynamics.low[shown], scene.dynamics.high[shown]
    return View(scene, shown, np.maximum(low, floor), np.minimum(high, ceiling))


def slice_pairs(size: int) -> list[tuple[int, int]]:
    """All pairs of states if they are few. Otherwise neighbours, as a position and its rate are."""
    if size * (size - 1) // 2 <= MAX_SLICES:
        return list(combinations(range(size), 2))
    firsts = [min(k, size - 2) for k in range(0, size, 2)]
    chosen = np.linspace(0, len(firsts) - 1, min(len(firsts), MAX_SLICES)).round().astype(int)
    return [(firsts[k], firsts[k] + 1) for k in chosen]
