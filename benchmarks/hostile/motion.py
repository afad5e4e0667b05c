"""The oracle's own integrator, and the signals with which it tries to do harm."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product

import numpy as np

from benchmarks.hostile.plant import Floats, Plant

# A trial is one start with one of these. It holds a parameter at that share of its range, and
# every second parameter at that share from the other end.
SHARES = (0.0, 1.0, 0.5, 0.3)
TACTICS = ("low", "high", "outwards", "resonant", "switching")
FASTEST = 3.0  # times 1 + |u|. Slowing a flow down keeps its orbits, and keeps far starts stable


def advance(plant: Plant, u: Floats, inputs: dict[str, Floats], step: float) -> Floats:
    """One step of a map, or of Runge and Kutta's rule of order four."""
    if plant.is_map:
        return plant.field(u, inputs)

    def rate(at: Floats) -> Floats:
        field = plant.field(at, inputs)
        limit = FASTEST * (1 + np.abs(at).max(axis=0))
        return field / np.maximum(1, np.abs(field).max(axis=0) / limit)

    first = rate(u)
    second = rate(u + step / 2 * first)
    third = rate(u + step / 2 * second)
    return u + step / 6 * (first + 2 * (second + third) + rate(u + step * third))


class Trials:
    """Every start under every choice of the parameters and of a tactic: one column each."""

    def __init__(self, plant: Plant, starts: Floats) -> None:
        shares = SHARES if plant.parameters else SHARES[:1]
        tactics = range(len(TACTICS) if plant.signals else 1)
        choices = np.array(list(product(range(starts.shape[1]), shares, tactics))).reshape(-1, 3)
        self.plant, self.starts = plant, starts[:, choices[:, 0].astype(int)]
        self.shares, self.tactics = choices[:, 1], choices[:, 2].astype(int)

    def keep(self, chosen: Floats) -> None:
        self.starts = self.starts[:, chosen]
        self.shares, self.tactics = self.shares[chosen], self.tactics[chosen]

    def inputs(self, u: Floats, time: float) -> dict[str, Floats]:
        plant = self.plant
        held = {
            name: a + np.abs(k % 2 - self.shares) * (b - a)
            for k, (name, (a, b)) in enumerate(plant.parameters.items())
        }
        for name, (low, high) in plant.signals.items():
            values = np.linspace(low, high, 7)[:, None]
            moved = plant.field(u[:, None] + 0 * values, held | {name: values})
            harm = (moved * (moved if plant.is_map else u[:, None])).sum(axis=0)
            # Every plant's own frequency is near 1.
            wave, square = (low + high + (high - low) * np.sin(time)) / 2, np.sin(2.1 * time) > 0
            options = low, high, values[harm.argmax(axis=0), 0], wave, high if square else low
            held[name] = np.choose(self.tactics, options)
        return held

    def run(self, step: float, count: int, stride: int = 40) -> Iterator[Floats]:
        """Stretches of the paths, by state, time and trial."""
        u, step = self.starts, 1.0 if self.plant.is_map else step
        for first in range(0, count, stride):
            path = [u]
            for k in range(first, first + stride):
                path.append(u := advance(self.plant, u, self.inputs(u, k * step), step))
            yield np.stack(path, axis=1)
