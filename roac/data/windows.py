"""The states at the samples of some windows, each as a linear filter of the window's readings.

No reading is in two windows, so the sensors' errors in different windows are independent.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np

from roac.compiler.sos.polynomial import Indices
from roac.compiler.sos.sdp import Floats
from roac.data import stencils
from roac.data.equations import Equation
from roac.data.log import Log
from roac.data.stencils import Stencil

POINTS, ROUGH_POINTS = 7, 5  # of a stencil for a derivative or a delay
STRIDES = 24  # in a window, so that faster sampling does not make a derivative noisier
LEAST_FILTERED = 12  # samples in a window whose states are not simply read
ALIKE = 1e-7  # of a step


def whole_delays(log: Log, names: Collection[str]) -> dict[str, int]:
    """In samples, for each column that these states come from."""
    columns = sorted({column for name in names for column, _ in log.sources[name].parts})
    return {c: round(log.gauges[c].delay / (log.timeline.step or np.inf)) for c in columns}


def highest_order(log: Log, names: Collection[str]) -> int:
    return max((log.sources[name].order for name in names), default=0)


def least_length(log: Log, names: Collection[str]) -> int:
    if log.model.is_map:
        return 2 + highest_order(log, names)
    is_late = any(log.gauges[column].delay for column in whole_delays(log, names))
    return LEAST_FILTERED if is_late or highest_order(log, names) else 3


def places_of(log: Log, names: Collection[str], length: int) -> Indices:
    """Windows as places in the timeline's order, with room after each run's last for the delays."""
    spare = max(whole_delays(log, names).values(), default=0)
    overlap = log.model.is_map and not log.model.sensors  # exact states can be used twice
    return log.timeline.windows(length, spare, int(overlap))


class Windows:
    """`states` and `signals` are by window and sample. A window of one sample is a plain row.

    With `is_rough`, every stencil is of a lower order. `margins` are the steps at each end where
    the states are too poor to use.
    """

    def __init__(
        self, log: Log, names: Collection[str], places: Indices, is_rough: bool = False
    ) -> None:
        self.log, self.is_rough, self.length = log, is_rough, places.shape[1]
        self._places = places
        self.order, self.stride = highest_order(log, names), max(1, self.length // STRIDES)
        self.margins = (0, self.order)
        if not log.model.is_map:
            self.margins = (POINTS // 2 * self.stride * bool(self.order),) * 2
        self.rows = places if self.length == 1 else log.timeline.order[places]
        self.time = self._since_start(self.rows)
        self.readings, self._sampled = {}, {}
        columns = {column: 0 for name in names for column, _ in log.sources[name].parts}
        for column, late in (columns if self.length == 1 else whole_delays(log, names)).items():
            rows = log.timeline.order[places + late] if late else self.rows
            self.readings[column] = log.columns[column][rows]
            self._sampled[column] = self._since_start(rows) - log.gauges[column].delay
        self.filters = {name: self._filters(name) for name in names}
        self.states = {name: self._filtered(name) for name in names}
        self.signals = {name: column[self.rows] for name, column in log.signals.items()}
        for name, drive in log.drives.items():
            self.signals[name] = (drive.then if self.length == 1 else drive.mean)[self.rows]
        self.kinks: dict[str, Floats] = {}
        if log.held and self.length > 1 and not log.model.is_map:
            self._restore_kinks()

    def roughened(self) -> Windows:
        return Windows(self.log, list(self.states), self._places, True)

    def _since_start(self, rows: Indices) -> Floats:
        if self.length == 1:
            return np.zeros((1, 1))
        time = self.log.timeline.time
        since = time[rows] - time[self.rows[:, :1]]
        is_alike = np.abs(since - since[0]).max() < ALIKE * self.log.timeline.step
        return since[:1] if is_alike else since

    def _filters(self, name: str) -> list[tuple[str, Stencil]]:
        found, points = [], ROUGH_POINTS if self.is_rough else POINTS
        for (column, order), factor in self.log.sources[name].parts.items():
            if self.log.model.is_map:
                stencil = stencils.difference(self.length, order)
            elif order or (self.log.gauges[column].delay and self.length > 1):
                stride = self.stride if order else 1
                stencil = stencils.derivative(
                    self._sampled[column], self.time, order, points, stride
                )
            else:
                stencil = Stencil.identity(self.length)
            found.append((column, stencil.times(factor)))
        return found

    def _filtered(self, name: str) -> Floats:
        parts = (stencil(self.readings[column]) for column, stencil in self.filters[name])
        return np.asarray(sum(parts) + self.log.sources[name].constant)

    def scope(self) -> dict[str, Any]:
        middles = {name: middle for name, (middle, _) in self.log.ranges.items()}
        return {**self.log.constants, **middles, **self.signals, **self.states}

    def _restore_kinks(self) -> None:
        """A held input's jump is a kink in a state, which a stencil would round off."""
        log, terms = self.log, dict.fromkeys((u.name for u in self.log.model.unknowns), 0.0)
        others = {n: log.columns[n][self.rows] for n in log.rates if n in log.columns}
        scope = log.centre | others | self.scope() | terms
        earlier = np.maximum(np.arange(self.length) - 1, 0)
        before = scope | {name: self.signals[name][:, earlier] for name in log.held}
        for name in self.states:
            rate = Equation(log.rates[name], "")
            if not rate.names & set(log.held) or log.lacking(log.rates[name], log.rates):
                continue
            signs = {n: value for n, value in rate.signed(scope, {})[0].items() if n in rate.signs}
            jumps = rate.parts(scope | signs)[0] - rate.parts(before | signs)[0]
            self.kinks[name] = jumps = np.nan_to_num(jumps)
            (column, order), factor = next(iter(log.sources[name].parts.items()))
            if order or log.gauges[column].delay:
                seen = stencils.ramps(jumps, self.time, self._sampled[column], order + 1)
                missed = stencils.ramps(jumps, self.time, self.time, 1)
                missed -= self.filters[name][0][1](seen) / factor
                self.states[name] = self.states[name] + missed

    def widths(self) -> dict[str, Floats]:
        """Bounds the root mean square error of each state that has one, at each sample."""
        found = {}
        for name, filters in self.filters.items():
            gauges = (self.log.gauges[column] for column, _ in filters)
            pairs = zip(gauges, filters, strict=True)
            width = sum(gauge.filtered_width(stencil.weights) for gauge, (_, stencil) in pairs)
            if np.any(width):
                found[name] = np.asarray(width)
        return found
