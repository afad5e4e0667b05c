"""A log's rows in the order of time, cut into runs."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from roac.compiler.sos.polynomial import Indices
from roac.compiler.sos.sdp import Floats

GAP = 5  # times the median of the steps nearby; a longer pause ends a run
NEARBY = 11
MISSED_STEP = 1.5  # times the least step; rows of a map that are further apart are not consecutive


@dataclass(frozen=True, eq=False)
class Timeline:
    """`order` lists the rows run by run, and `edges` are the places in it where runs meet."""

    time: Floats
    order: Indices
    edges: Indices

    @staticmethod
    def of(time: Floats, labels: Floats | None, is_map: bool = False) -> Timeline:
        """A new run begins where the label changes, time goes back, or there is a long pause."""
        from scipy.ndimage import median_filter

        # A logger may interleave the rows of runs that it records side by side.
        order = np.arange(len(time)) if labels is None else np.argsort(labels, kind="stable")
        steps = np.diff(time[order])
        breaks = steps <= 0
        if labels is not None:
            breaks |= np.diff(labels[order]) != 0
        rising = steps[~breaks]
        if is_map:
            breaks[~breaks] = rising > MISSED_STEP * rising.min(initial=np.inf)
        else:
            breaks[~breaks] = rising > GAP * median_filter(rising, NEARBY, mode="mirror")
        return Timeline(time, order, np.concatenate([[0], np.flatnonzero(breaks) + 1, [len(time)]]))

    @staticmethod
    def of_steps(time: Floats | None, labels: Floats | None, rows: int) -> Timeline:
        """For a map, whose own time counts the rows of each run."""
        counts = np.arange(rows, dtype=float)
        if labels is not None:
            counts[np.argsort(labels, kind="stable")] = counts.copy()
        found = Timeline.of(counts if time is None else time, labels, is_map=True)
        return Timeline(counts, found.order, found.edges)

    def windows(self, length: int, spare: int = 0, overlap: int = 0) -> Indices:
        """Places in `order`, so many consecutive ones at a time, but no run's last `spare`."""
        counts = np.maximum(np.diff(self.edges) - spare - overlap, 0) // (length - overlap)
        numbers = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        firsts = np.repeat(self.edges[:-1], counts) + numbers * (length - overlap)
        return firsts[:, None] + np.arange(length)

    @cached_property
    def pairs(self) -> Indices:
        """Each row that has a next one in its run, and that next one."""
        return self.order[self.windows(2, overlap=1)].T

    @cached_property
    def step(self) -> float:
        first, second = self.pairs
        return float(np.median(self.time[second] - self.time[first])) if len(first) else 0.0

    def changes(self, column: Floats, per_time: bool = False) -> Floats:
        """For each row, the greater of the column's changes to the rows beside it."""
        first, second = self.pairs
        sizes = np.abs(column[second] - column[first])
        if per_time:
            sizes /= self.time[second] - self.time[first]
        found = np.zeros(len(column))
        found[first] = sizes
        found[second] = np.maximum(found[second], sizes)
        return found
