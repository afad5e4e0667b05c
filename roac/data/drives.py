"""What an input did to the plant, from its column and its declared sensor.

Every bound here is a difference of the column's variation, the running sum of its changes' sizes.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from roac.compiler.sos.sdp import Floats
from roac.data.timeline import NEARBY, Timeline
from roac.dsl.model.numeric import constant_value
from roac.dsl.model.system import InputSensor

ON_TIME = 1e-6  # of a step; a delay this near to whole steps is whole


@dataclass(frozen=True, eq=False)
class Drive:
    """By row. At its time, the input is within `off_then` of `then`.

    Over the step that follows, `mean` is its mean but for `off_on_average`. Where it changes
    within that step, it is further from that mean by `spread`, on average. It is never
    further from it than `off_at_most`.
    """

    then: Floats
    off_then: Floats
    mean: Floats
    off_on_average: Floats
    spread: Floats
    off_at_most: Floats


def delays_of(sensor: InputSensor) -> tuple[float, float]:
    low, high = map(constant_value, sensor.delay) if sensor.delay else (0.0, 0.0)
    return low, high


def drive_of(timeline: Timeline, column: Floats, sensor: InputSensor) -> Drive:
    """One that is not held is taken to move from each row's value to the next, in any way."""
    from scipy.ndimage import maximum_filter

    clock, values = _Clock(timeline), column[timeline.order]
    changes = np.diff(values, append=values[-1]) * ~clock.is_last
    variation = np.cumsum(np.abs(changes)) - np.abs(changes)
    ahead = 0 * changes if sensor.held else changes
    low, high = delays_of(sensor)
    middle = (low + high) / 2

    halfway, reached = variation + np.abs(ahead) / 2, variation + np.abs(ahead)
    nominal, first = clock.mean(halfway, middle), clock.at(variation, high)
    off = np.maximum(clock.mean(reached, low) - nominal, nominal - clock.mean(variation, high))
    furthest = np.maximum(clock.before_next(reached, low) - nominal, nominal - first)
    # A row that was lost may have differed from the one before as much as any nearby do.
    shares = timeline.lost_shares[timeline.order]
    lost_share = np.max([clock.mean(shares, delay) for delay in (low, middle, high)], axis=0)
    lost_change = maximum_filter(np.abs(changes), NEARBY + 2 * math.ceil(high / clock.step))
    off += lost_share * lost_change
    furthest += (lost_share > ON_TIME) * lost_change

    ends = clock.at(halfway, middle), clock.before_next(halfway, middle)
    spread = 2 * np.minimum(nominal - ends[0], ends[1] - nominal)
    latest, then = clock.at(reached if high else variation, low), clock.at(variation, middle)
    off_then = np.maximum(latest - then, then - first)
    found = np.empty((6, len(values)))
    found[:, timeline.order] = [
        clock.at(values, middle),
        off_then,
        clock.mean(values + ahead / 2, middle),
        off,
        np.maximum(spread, 0),
        np.maximum(furthest, 0),
    ]
    return Drive(*found)


class _Clock:
    """Reads signals that are held over each step, with the runs laid end to end."""

    def __init__(self, timeline: Timeline) -> None:
        time, self.step = timeline.time[timeline.order], timeline.step or 1.0
        self.is_last = np.zeros(len(time), dtype=bool)
        self.is_last[timeline.edges[1:] - 1] = True
        self._steps = np.where(self.is_last, self.step, np.diff(time, append=0))
        self._knots = np.append(0, np.cumsum(self._steps))

    def at(self, signal: Floats, delay: float) -> Floats:
        """Its value that long before each row."""
        return self._read(signal, self._knots[:-1] - delay + ON_TIME * self.step)

    def before_next(self, signal: Floats, delay: float) -> Floats:
        """Its last value in each step, when it comes that much later."""
        return self._read(signal, self._knots[1:] - delay - ON_TIME * self.step)

    def _read(self, signal: Floats, times: Floats) -> Floats:
        return signal[(np.searchsorted(self._knots, times) - 1).clip(0, len(signal) - 1)]

    def mean(self, signal: Floats, delay: float) -> Floats:
        """Its mean over each step, when it comes that much later."""
        if not delay:
            return signal
        totals = np.append(0, np.cumsum((signal - signal[0]) * self._steps))
        return (
            signal[0] + np.diff(np.interp(self._knots - delay, self._knots, totals)) / self._steps
        )
