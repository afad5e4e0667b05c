"""Rates of change from sampled states, over windows that share no sample."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from roac.compiler.sos.polynomial import Indices
from roac.compiler.sos.sdp import Floats
from roac.dsl.model import Unknown
from roac.dsl.numeric import constant_value

GAP = 5  # times the median of the steps nearby; no window spans a longer pause
NEARBY = 11


@dataclass(frozen=True, eq=False)
class Windows:
    """Three consecutive `rows` each, with the `weights` that average a function over the window."""

    rows: Indices
    weights: Floats
    spans: Floats

    def slope(self, column: Floats) -> Floats:
        """The mean rate of change, exactly."""
        return (column[self.rows[:, 2]] - column[self.rows[:, 0]]) / self.spans

    def mean(self, values: Floats) -> Floats:
        return np.einsum("wk,wk...->w...", self.weights, values[self.rows])


def windows_of(time: Floats, runs: Floats | None) -> Windows:
    """A new run begins where `runs` changes, time goes back, or there is a long pause."""
    from scipy.ndimage import median_filter

    # A logger may interleave the rows of runs that it records side by side.
    order = np.arange(len(time)) if runs is None else np.argsort(runs, kind="stable")
    steps = np.diff(time[order])
    breaks = steps <= 0
    if runs is not None:
        breaks |= np.diff(runs[order]) != 0
    rising = steps[~breaks]
    breaks[~breaks] = rising > GAP * median_filter(rising, NEARBY, mode="mirror")
    edges = np.concatenate([[0], np.flatnonzero(breaks) + 1, [len(time)]])
    firsts = np.concatenate([np.arange(a, b - 2, 3) for a, b in pairwise(edges)])
    before, after = steps[firsts], steps[firsts + 1]
    spans = before + after
    simpson = (
        np.column_stack([2 - after / before, spans**2 / (before * after), 2 - before / after]) / 6
    )
    trapezium = np.column_stack([before, spans, after]) / (2 * spans[:, None])
    # Very uneven steps give Simpson's rule a negative weight, which would amplify noise.
    weights = np.where((simpson >= 0).all(axis=1, keepdims=True), simpson, trapezium)
    return Windows(order[firsts[:, None] + np.arange(3)], weights, spans)


def curvature_error(unknown: Unknown, windows: Windows, inputs: Floats) -> float:
    """How far a term's mean over a window can be from its value at the window's mean state.

    It is zero where that cannot be told: without an RBF kernel and a norm that are fully stated.
    """
    kernel, norm_bound = unknown.kernel, unknown.norm_bound
    if not (kernel.family == "rbf" and kernel.variance and kernel.lengthscales and norm_bound):
        return 0.0
    t = inputs / [constant_value(scale) for scale in kernel.lengthscales]
    offsets = t[windows.rows] - windows.mean(t)[:, None]
    scatter = (windows.weights * (offsets**2).sum(axis=2)).sum(axis=1).max()
    curvature = constant_value(norm_bound) * math.sqrt(3 * constant_value(kernel.variance))
    return float(curvature * scatter / 2)
