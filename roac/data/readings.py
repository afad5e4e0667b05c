"""From one table of measurements to observations of the unknown terms."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from roac.compiler.sos.sdp import Floats
from roac.data import remarks as words
from roac.data.columns import TIME
from roac.data.correlation import independent_stride, stride_cost
from roac.data.doubts import Doubt, Lag
from roac.data.lengths import SELECTION, best_length
from roac.data.log import Log
from roac.data.measuring import Route
from roac.data.observations import Batch, Observations
from roac.data.routes import Unmeasured, route_to
from roac.data.tables import Table
from roac.data.timing import lags_of
from roac.data.windows import least_length, places_of
from roac.dsl.model import Model, Unknown
from roac.dsl.numeric import constant_value
from roac.errors import InputError

SUSPECT_UNITS = ("deg", "°", "ms", "us", "μs", "min", "rpm", "mm", "cm")


def observe(
    model: Model, centre: Floats, table: Table, settings: Mapping[str, float] | None = None
) -> Batch:
    """`settings` are the values after `with`. With None, inputs follow their laws by default."""
    reader, terms, obstacles = _Reader(Log(model, centre, table, settings)), {}, []
    for unknown in model.unknowns:
        try:
            terms[unknown.name] = reader.observe(unknown)
        except Unmeasured as obstacle:
            obstacles.append(f"it says nothing of '{unknown.name}': {obstacle}")
    if not terms:
        raise InputError(f"{table.path}: {'; '.join([*obstacles, *_unused(table)])}")
    remarks = [*reader.remarks, *obstacles, *_unused(table)]
    remarks += [
        f"'{name.lstrip('#')}' is in {unit}; units are not converted"
        for name, unit in table.units.items()
        if unit.lower().startswith(SUSPECT_UNITS)
    ]
    remarks += [
        f"its column '{name}' was used, not the value after `with`"
        for name in settings or ()
        if name in table.columns
    ]
    notes = tuple(f"{table.path}: {remark}." for remark in remarks)
    said = (tuple(dict.fromkeys(reader.assumptions)), notes, tuple(dict.fromkeys(reader.doubts)))
    return Batch(terms, *said, tuple(reader.lags or ()))


def _unused(table: Table) -> list[str]:
    return [f"columns not used: {', '.join(table.ignored)}"] if table.ignored else []


class _Reader:
    def __init__(self, log: Log) -> None:
        self.log, self.model = log, log.model
        self.lags: list[Lag] | None = None
        self.doubts: list[Doubt] = []
        self.assumptions: list[str] = []
        self.remarks: list[str] = []

    def observe(self, unknown: Unknown) -> Observations:
        route = self._with_timing(route_to(self.log, unknown))
        if route.column is None:
            found, factors = self._over_time(route)
        else:
            found, factors = route.measure(np.arange(len(route.column))[:, None])
        size = float(np.abs(factors).max())
        if not size:
            raise Unmeasured(f"its factor in the equation of '{route.state}' is zero in every row")
        # Where the factor varies, a row counts for less the smaller it is there.
        if np.ptp(factors) > 1e-9 * size:
            size = max(size, 1.0)
            scaled = f" divided by {size:.4g}" if size > 1 else ""
            self.assumptions.append(
                f"The factor of {unknown.name} varies, so its noise is that of the rate of "
                f"{route.state}{scaled}."
            )
        self.assumptions += words.assumed_of(route)
        self.doubts += words.about_signals(route)
        return self._thinned(unknown, found.scaled(1 / size))

    def _with_timing(self, route: Route) -> Route:
        """Plain rows need not be a motion at all, so a log of them that is none is not refused."""
        if route.column is not None and TIME not in self.log.columns:
            return route
        if self.lags is None:
            self.lags = lags_of(self.log)
        lags = [lag for lag in self.lags if route.column is None or not lag.is_misscaled]
        self.doubts += (d for lag in lags for d in words.about_timing(lag, self.model.is_map))
        self.remarks += (
            f"its times do not fit the equation of '{lag.state}'; check the units"
            for lag in self.lags
            if lag not in lags
        )
        return replace(route, lags=lags)

    def _over_time(self, route: Route) -> tuple[Observations, Floats]:
        log, name = self.log, route.unknown.name
        log.require_rising_time()
        least = least_length(log, route.names)
        length = (best_length(route) if self.model.sensors else None) or least
        places = places_of(log, route.names, length)
        if not len(places):
            count = {2: "two", 3: "three"}.get(least, least)
            raise Unmeasured(f"no run has {count} rows in rising time, which a rate needs")
        rows, remark = len(log.table.lines), f"gave {len(places)} estimates of '{name}'"
        if self.model.sensors:
            remark += f", over windows of {length} samples"
        if (left := rows - len(np.unique(places))) > 0:
            remark += f"; {left} at the ends of runs filled no window"
        self.remarks.append(f"{rows} rows {remark}")
        found, factors = route.measure(places)
        if self.model.sensors:
            assert found.errors
            columns = (column for column, _ in log.sources[route.state].parts)
            is_explained = any(log.gauges[column].width for column in columns)
            found.errors.own[:] = bool(route.unknown.noise) or not is_explained
            found = replace(found, selection=SELECTION)
        return found, factors

    def _thinned(self, unknown: Unknown, found: Observations) -> Observations:
        noise = constant_value(unknown.noise) if unknown.noise else 0.0
        stride = independent_stride(found, self.model.columns_of(unknown), noise)
        if stride > 1:
            self.remarks.append(
                f"neighbouring errors in '{unknown.name}' are correlated, so one measurement in "
                f"{stride} was kept: {len(found[::stride])} of {len(found)}"
            )
            self.assumptions.append(
                f"Measurements of {unknown.name} with correlated errors were thinned; those that "
                "were kept are taken as independent."
            )
            found = found[::stride]
        return replace(found, selection=found.selection + stride_cost(stride))
