"""A log's rows in the order of time, cut into runs."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from roac.compiler.sos.polynomial import Indices
from roac.compiler.sos.sdp import Floats
from roac.simulation.dynamics import Mask

GAP = 5  # times the median of the steps nearby; a longer pause ends a run
NEARBY = 11
MISSED_STEP = 1.5  # times the least step; rows of a map that are further apart are not consecutive
ON_GRID = 0.15  # of the least step, from a multiple of it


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

    def cut_before(self, rows: Mask) -> Timeline:
        """With a new run at each of these rows."""
        return replace(self, edges=np.union1d(self.edges, np.flatnonzero(rows[self.order])))

    def without(self, rows: Mask) -> Timeline:
        """With each of these rows in a run of its own, which fills no window."""
        places = np.flatnonzero(rows[self.order])
        return replace(self, edges=np.union1d(self.edges, np.append(places, places + 1)))

    @cached_property
    def runs(self) -> Indices:
        """The number of each row's run."""
        found = np.empty(len(self.time), dtype=np.intp)
        found[self.order] = np.repeat(np.arange(len(self.edges) - 1), np.diff(self.edges))
        return found

    @property
    def elapsed(self) -> Floats:
        """For each row, the time since its run began."""
        return self.time - self.time[self.order[self.edges[self.runs]]]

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

    @cached_property
    def lost_shares(self) -> Floats:
        """For each row, the share of the step after it that belongs to rows which are missing."""
        from scipy.ndimage import median_filter, minimum_filter

        (first, second), found = self.pairs, np.zeros(len(self.time))
        if len(first):
            steps = self.time[second] - self.time[first]
            usual = minimum_filter(steps, 3 * NEARBY, mode="mirror")
            # Where the steps are not multiples of the least, the clock itself is uneven.
            if np.mean(np.abs(steps / usual - np.rint(steps / usual)) < ON_GRID) < 0.9:
                usual = median_filter(steps, 3 * NEARBY, mode="mirror")
            found[first] = (1 - usual / steps) * (steps > MISSED_STEP * usual)
        return found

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
