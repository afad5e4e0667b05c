"""Runs that end at rest. Each is one long window, and so measures the term very closely.

A fit to the whole log would average that away, and with it the sign of dry friction.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from copy import copy
from dataclasses import replace

import numpy as np

from roac.compiler.sos.polynomial import Indices
from roac.data.breaks import count_of
from roac.data.doubts import Rest
from roac.data.log import Log
from roac.data.measuring import Route
from roac.data.observations import PLAIN
from roac.data.sensors import Gauge
from roac.data.windows import least_length, whole_delays
from roac.dsl.printing import format_state

LEAST_ROWS, MOST_ROWS = 24, 100_000
SEARCHED_RUNS, TESTED_RUNS = 200, 8  # the longest
DIGITS = 1e-4  # of its values, to which a column with no declared resolution is believed
STILL = 1.5  # counts, so that a reading may flicker
DEVIATIONS = 5
BIAS_FACTOR = 2.5  # so that an encoder's zero may be off by a count


def rests_of(route: Route) -> Iterator[Rest]:
    """For a route by time."""
    log, timeline = route.log, route.log.recorded
    delays = whole_delays(log, route.names)
    counts = {name: _resolution(log, name) for name in delays}
    lengths, found = np.diff(timeline.edges), []
    for run in np.argsort(-lengths, kind="stable")[:SEARCHED_RUNS]:
        places = np.arange(*timeline.edges[run : run + 2])[-MOST_ROWS:]
        if len(places) < LEAST_ROWS:
            break
        gauges = {name: _gauge(log, name, timeline.order[places], counts[name]) for name in delays}
        for name, gauge in gauges.items():
            values = log.columns[name][timeline.order[places]]
            apart = np.abs(values - np.median(values[-LEAST_ROWS:]))
            moved = np.flatnonzero(apart > STILL * gauge.resolution + DEVIATIONS * gauge.noise)
            places = places[moved.max(initial=-1) + 1 :]
            if len(places) < LEAST_ROWS + max(delays.values()):
                break
        else:
            found.append((places, gauges))
    for places, gauges in sorted(found, key=lambda each: -len(each[0]))[:TESTED_RUNS]:
        still = copy(log)
        still.gauges = log.gauges | gauges
        yield from _rest(replace(route, log=still), places, max(delays.values()))


def _resolution(log: Log, name: str) -> float:
    column = log.columns[name]
    return log.gauges[name].resolution or max(count_of(column), DIGITS * np.abs(column).max())


def _gauge(log: Log, name: str, rows: Indices, resolution: float) -> Gauge:
    """The declared sensor, or else one that would explain the last readings."""
    gauge = log.gauges[name]
    seen = float(np.diff(log.columns[name][rows[-2 * LEAST_ROWS :]], 2).std()) / math.sqrt(6)
    return Gauge(resolution, gauge.noise if gauge.width else seen, gauge.delay)


def _rest(route: Route, places: Indices, spare: int) -> Iterator[Rest]:
    log, unknown, rows = route.log, route.unknown, route.log.recorded.order[places]
    found = route.measure(places[None, : len(places) - spare])[0]
    assert found.errors
    errors, weight = found.errors, float(found.weights[0])
    names = [name for name in route.names if name in log.columns]
    room = BIAS_FACTOR * errors.bias[0] + DEVIATIONS * errors.noise[0]
    # A random force may hide in noisy readings, but not in one that stands still.
    if all(np.ptp(log.columns[n][rows]) > STILL * log.gauges[n].resolution for n in names):
        if not (log.model.sensors or unknown.noise):
            return
        share = math.sqrt(2 * least_length(log, route.names) / len(places))
        room += DEVIATIONS * route.noise * max(abs(weight), 1) * (1 if log.model.sensors else share)
    reaches = BIAS_FACTOR * errors.drift[0, :, PLAIN] + DEVIATIONS * errors.jitter[0, :, PLAIN]
    if abs(weight) <= 2 * reaches[PLAIN]:
        return
    weights = weight + reaches[PLAIN] * np.array([-1, 1])
    ends = (found.values[0] + room * np.array([[-1], [1]])) / weights
    steps = np.eye(len(log.rates))[log.model.columns_of(unknown)] * reaches[:PLAIN, None] / weight
    states = found.states[0] + np.vstack([0 * steps[:1], steps, -steps])
    where = format_state(names, [np.median(log.columns[name][rows]) for name in names], 3)
    cause = f"from line {log.table.lines[rows[0]]} of {log.table.path.name}, a run rests at {where}"
    yield Rest(cause, unknown.name, tuple(map(tuple, states.tolist())), ends.min(), ends.max())
