"""The declared sensors in numbers, and what their errors do to a weighted sum of readings."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from roac.compiler.sos.sdp import Floats
from roac.dsl.model.numeric import constant_value
from roac.dsl.model.system import Model
from roac.simulation.dynamics import Mask


@dataclass(frozen=True)
class Gauge:
    """A state's sensor. Each setting is zero where it is ideal."""

    resolution: float = 0.0
    noise: float = 0.0
    delay: float = 0.0

    @property
    def width(self) -> float:
        """One reading's error is sub-Gaussian with this, and has at most this root mean square."""
        return math.hypot(self.noise, self.resolution / 2)

    def read(self, values: Floats, random: np.random.Generator) -> Floats:
        """What a simulated sensor gives for these values."""
        noisy, unit = values + self.noise * random.normal(size=len(values)), self.resolution
        return np.rint(noisy / unit) * unit if unit else noisy

    def filtered_width(self, weights: Floats) -> Floats:
        """The same for a few neighbouring readings, with their weights along the last axis."""
        noise = self.noise * np.linalg.norm(weights, axis=-1)
        return np.asarray(np.hypot(noise, self.resolution / 2 * np.abs(weights).sum(axis=-1)))

    def errors(self, readings: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """For windows in rows: the squared width and the bias of the weighted sum of the errors.

        Rounding may err alike throughout a dwell, so each dwell's error is one random draw. One
        that goes on beyond the window is shared with the next, and is taken at its worst.
        """
        squares, sizes = (weights**2).sum(axis=1), np.abs(weights)
        half = self.resolution / 2
        if self.noise >= half:  # the noise dithers the rounding
            left = math.exp(-((math.pi * self.noise / half) ** 2) / 2) if half else 0.0
            return self.width**2 * squares, half * left * sizes.sum(axis=1)
        firsts = np.flatnonzero(~_dwells(np.rint(np.diff(readings) / self.resolution)).ravel())
        window, place = np.divmod(firsts, readings.shape[1])
        is_open = (place == 0) | (np.append(place[1:], 0) == 0)
        most = half * np.add.reduceat(sizes.ravel(), firsts)
        variance = np.bincount(window, most**2 * ~is_open, len(readings))
        bias = np.bincount(window, most * is_open, len(readings))
        return self.noise**2 * squares + variance, bias.astype(float)


def _dwells(steps: Floats) -> Mask:
    """Whether each reading's rounding may follow the one before, given the steps in counts.

    So it is at rest, at a steady number of counts a sample, and while flickering between two.
    """
    before = np.pad(steps, ((0, 0), (1, 0)))[:, :-1]
    moved = np.maximum.accumulate(np.where(before != 0, np.arange(steps.shape[1]), 0), axis=1)
    is_back = (np.abs(steps) == 1) & (steps == -np.take_along_axis(before, moved, axis=1))
    return np.pad((steps == 0) | (steps == before) | is_back, ((0, 0), (1, 0)))


def gauges_of(model: Model) -> dict[str, Gauge]:
    """One for every state."""
    found = dict.fromkeys(model.state_names, Gauge())
    for sensor in model.sensors:
        settings = sensor.resolution, sensor.noise, sensor.delay
        found[sensor.state] = Gauge(*(constant_value(s) if s else 0.0 for s in settings))
    return found
