"""The basin that survives the worst errors and parameters, by dynamic programming on a grid.

It is only a guide: it says where a layer can go, and roughly what its function should be.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np

from roac.compiler.sos.sdp import Floats
from roac.search.sampling.field import Field
from roac.search.sampling.tuning import TUNING
from roac.search.sampling.window import around
from roac.simulation.region import Region

MOST_CORNERS = 8  # extremes of the errors and parameters


class Grid:
    """Around the region that has these entries. `x` are its points, one in each row."""

    def __init__(self, field: Field, texts: Sequence[str]) -> None:
        problem, self.field, self.count = field.problem, field, TUNING.plan(field.size).ticks
        self.region = Region(field.model, problem.equilibrium.point, texts)
        self.box = around(problem, self.region.sample(300), TUNING.grid_padding)
        ticks = np.meshgrid(*[np.linspace(-1, 1, self.count)] * field.size, indexing="ij")
        x = self.box.centre + self.box.reach * np.column_stack([each.ravel() for each in ticks])
        self.x = x.clip(field.dynamics.low, field.dynamics.high)
        self.is_held, self._is_safe = self.region.contains(self.x), field.dynamics.is_safe(self.x)

    def expected(self) -> Floats:
        """From 1 in the region to 0 where it is not reached, if each term is its mean."""
        return self._values([self.field.dynamics.velocity(self.x)])

    def worst(self) -> Floats:
        """The same, when errors and parameters do their worst at every step."""
        corners = np.random.default_rng(0).permutation(self.field.corners)[:MOST_CORNERS]
        rests = (np.tile(corner, (len(self.x), 1)) for corner in corners)
        return self._values([self.field.velocity(np.hstack([self.x, rest])) for rest in rests])

    def _values(self, velocities: Sequence[Floats]) -> Floats:
        steps, value = list(map(self._step, velocities)), self.is_held.astype(float)
        kept = np.exp(-TUNING.fading * TUNING.grid_stride / self.count)
        for _ in range(TUNING.sweeps * self.count):
            before, ahead = value, np.min([step @ value for step in steps], axis=0)
            value = np.where(self.is_held, 1.0, kept * ahead)
            if (value - before).max() < 1e-3:
                break
        return value

    def _step(self, moves: Floats) -> Any:
        """The sparse matrix that interpolates values where each point goes next."""
        from scipy.sparse import csr_array

        cell, size = 2 * self.box.reach / (self.count - 1), self.field.size
        cells = moves / cell
        length = np.linalg.norm(cells, axis=1, keepdims=True) + 1e-300
        cells *= np.maximum(TUNING.grid_stride / length, self.field.model.is_map)
        places = (self.x - self.box.centre + self.box.reach) / cell + cells
        is_kept = self._is_safe & ((places >= 0) & (places <= self.count - 1)).all(axis=1)
        places = np.where(is_kept[:, None], places, 0)
        low = np.minimum(places.astype(int), self.count - 2)
        corners = np.array(list(product((0, 1), repeat=size)))
        weights = np.abs(1 - corners - (places - low)[:, None]).prod(axis=2) * is_kept[:, None]
        index = (low[:, None] + corners) @ self.count ** np.arange(size)[::-1]
        starts = len(corners) * np.arange(len(self.x) + 1)
        return csr_array((weights.ravel(), index.ravel(), starts), (len(self.x),) * 2)
