"""Where a column does what no motion does: it jumps, or it stays at a limit."""

from __future__ import annotations

import numpy as np

from roac.compiler.sos.sdp import Floats
from roac.data.timeline import Timeline
from roac.simulation.dynamics import Mask

JUMP = 12  # times the upper quartile of the slope's changes nearby
SLOPES, CHANGES = 7, 41  # that count as nearby
COUNTS = 4  # rounding alone moves a step by fewer
DIGITS = 1e-6  # of a column's range; less is the arithmetic's doing
LEAST_DWELL = 3  # rows
ABRUPT = 16  # counts; a smooth turn that dwells on one count covers 9 in the same time again


def count_of(column: Floats) -> float:
    """The least change that the column shows, which is its resolution if it has one."""
    steps = np.abs(np.diff(column))
    return max(
        float(steps[steps > DIGITS * np.ptp(column)].min(initial=np.ptp(column))),
        DIGITS * float(np.ptp(column)),
    )


def jumps(timeline: Timeline, column: Floats) -> Mask:
    """The rows that are far from where the steps around them lead. A spike makes two."""
    from scipy.ndimage import median_filter, percentile_filter

    (first, second), found = timeline.pairs, np.zeros(len(column), dtype=bool)
    if len(first) < 2 * SLOPES:
        return found
    nearby = min(CHANGES, len(first))
    steps = timeline.time[second] - timeline.time[first]
    slopes = (column[second] - column[first]) / steps
    missed = np.abs(slopes - median_filter(slopes, SLOPES, mode="mirror")) * steps
    changes = np.abs(np.diff(slopes, append=slopes[-2]))
    usual = median_filter(steps, nearby, mode="mirror")
    likely = percentile_filter(changes, 75, nearby, mode="mirror") * usual
    likely *= np.maximum(steps / usual, 1) ** 2
    found[second] = missed > JUMP * likely + COUNTS * count_of(column)
    return found


def at_limit(timeline: Timeline, column: Floats) -> Mask:
    """The rows where it dwells at its least or greatest value, which it met or left abruptly."""
    values, found = column[timeline.order], np.zeros(len(column), dtype=bool)
    starts = np.union1d(np.flatnonzero(np.diff(values)) + 1, timeline.edges)
    firsts, lengths = starts[:-1], np.diff(starts)
    runs = np.searchsorted(timeline.edges, firsts, side="right")
    before = np.maximum(firsts - lengths, timeline.edges[runs - 1])
    after = np.minimum(firsts + 2 * lengths, timeline.edges[runs]) - 1
    level = values[firsts]
    came, went = np.abs(values[before] - level), np.abs(values[after] - level)
    # A run may start with the system held by hand. One that ends in a dwell has come to rest.
    moved = np.where(before == firsts, went, np.minimum(came, went))
    is_extreme = (level == values.min()) | (level == values.max())
    is_limit = is_extreme & (lengths >= LEAST_DWELL) & (moved > ABRUPT * count_of(column))
    found[timeline.order] = np.repeat(is_limit, lengths)
    return found
