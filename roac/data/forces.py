"""What changes where a term's noise may be a force that moves the plant.

No window may then be chosen by its own noise: those that are left would no longer average to zero.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from roac.compiler.sos.polynomial import Indices
from roac.data import remarks
from roac.data.correlation import foreseeable_error
from roac.data.doubts import Doubt
from roac.data.forecasts import forecast
from roac.data.measuring import Route
from roac.data.observations import LOST, Observations

KICK = 8  # widths of the noise, over a window; a jump beyond that is a sensor's fault
NOTED = 0.25  # of the noise; a force that lasts less is allowed for in silence
SAMPLED = 100  # windows


def keeping_kicks(route: Route, places: Indices) -> Route:
    """With no cut at a jump that the force could have made within windows such as these."""
    log = route.log
    if not (route.has_own_noise and route.state in log.jumps and log.jumps[route.state].any()):
        return route
    factors = route.measure(places[:: 1 + len(places) // SAMPLED])[1]
    span = places.shape[1] * log.timeline.step * max(np.abs(factors).max(), np.ptp(factors) > 0)
    return replace(route, log=log.passing_jumps(route.state, KICK * span * (route.noise or np.inf)))


def as_pushed(route: Route, found: Observations, rows: Indices) -> tuple[Observations, list[Doubt]]:
    """`rows` are those of each measurement, in the order of time."""
    assert found.errors
    log, unknown, doubts = route.log, route.unknown, []
    timeline = log.timeline if route.state else log.recorded  # a term's own column needs no cuts
    inputs, runs = log.model.columns_of(unknown), timeline.runs[rows[:, 0]]
    follows = np.append(False, np.diff(runs) == 0)
    signals = np.array([column[rows].mean(axis=1) for column in log.signals.values()])
    starts = None
    if rows.shape[1] > 1 and not log.model.sensors:
        starts = np.column_stack([log.columns[name][rows[:, 0]] for name in unknown.inputs])
    forecasts = forecast(found, inputs, signals.reshape(-1, len(rows)).T, follows, starts)
    if (forecasts[:, 0, -1] == 0).mean() > 0.5:
        doubts.append(remarks.about_short_runs(log, unknown))

    errors, noise = found.errors, route.noise or float(np.sqrt(np.mean(found.values**2)))
    found = replace(found, forecasts=forecasts)
    lasting = foreseeable_error(found, inputs, route.noise)
    if np.median(lasting / (np.hypot(noise, errors.noise) + errors.bias + 1e-300)) > NOTED:
        doubts.append(remarks.about_lasting_errors(log, unknown, float(np.median(lasting))))
    # The last window before a limit stands in for the one that was lost there.
    is_limit = np.append(log.is_at_limit[timeline.order], False)[timeline.edges[runs + 1]]
    errors.force_bias[:] = lasting + LOST * noise * (is_limit & ~np.append(follows[1:], False))
    return found, doubts
