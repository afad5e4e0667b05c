"""From tables of measurements to observations of the unknown terms."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from roac.compiler.sos.polynomial import Indices
from roac.compiler.sos.sdp import Floats
from roac.data import assumptions, remarks
from roac.data.columns import TIME
from roac.data.correlation import independent_stride, stride_cost
from roac.data.doubts import Doubt, Lag, Rest
from roac.data.forces import as_pushed, keeping_kicks
from roac.data.lengths import SELECTION, best_length
from roac.data.log import Log
from roac.data.measuring import Route
from roac.data.observations import Batch, Observations
from roac.data.rates import Agreement, agreement_of
from roac.data.rests import rests_of
from roac.data.routes import Unmeasured, route_to
from roac.data.tables import Table
from roac.data.timing import lags_of
from roac.data.trials import alone_and_together
from roac.data.windows import least_length, places_of
from roac.dsl.model.system import Model
from roac.errors import InputError


def observe(model: Model, centre: Floats, table: Table) -> Batch:
    """For a run in which the inputs followed their laws."""
    return readers_of([Log(model, centre, table, None)])[0].batch()


def readers_of(logs: Sequence[Log]) -> list[Reader]:
    """The logs of one model are tested together, since short ones show little alone."""
    readers = [Reader(log) for log in logs]
    timed = [reader for reader in readers if reader.is_timed]
    for reader, lags in zip(timed, lags_of([reader.log for reader in timed]), strict=True):
        reader.lags = lags
    groups: dict[tuple[str, ...], list[tuple[Reader, Route]]] = {}
    for reader in timed:
        for name, route in reader.routes.items():
            if route.has_timed_rows and route.state in route.log.columns:
                groups.setdefault((name, route.state, *route.names), []).append((reader, route))
    for group in groups.values():
        found = alone_and_together(
            [route for _, route in group], agreement_of, lambda each: bool(each and each.is_fault)
        )
        for (reader, route), agreement in zip(group, found, strict=True):
            reader.heed(route, agreement)
    return readers


class Reader:
    """Of one log. It gathers what must be said of it along the way."""

    def __init__(self, log: Log) -> None:
        self.log, self.model = log, log.model
        self.lags: list[Lag] = []
        self.routes: dict[str, Route] = {}
        self._doubts: list[Doubt] = []
        self._rests: list[Rest] = []
        self._assumptions: list[str] = []
        self._remarks: list[str] = []
        self._obstacles: list[str] = []
        for unknown in self.model.unknowns:
            try:
                self.routes[unknown.name] = route_to(log, unknown)
            except Unmeasured as obstacle:
                self._obstacles.append(f"it says nothing of '{unknown.name}': {obstacle}")

    @property
    def is_timed(self) -> bool:
        return any(TIME in self.log.columns or r.column is None for r in self.routes.values())

    def heed(self, route: Route, agreement: Agreement | None) -> None:
        """A rate that its own state belies is not used, unless the clock is known to be wrong."""
        if agreement is None or any(lag.is_misscaled for lag in self.lags):
            return
        if agreement.is_misscaled:
            self._doubts.append(remarks.about_scale_of_rate(route, agreement))
        elif agreement.is_fault:
            self.routes[route.unknown.name] = replace(route, column=None)
            self._remarks.append(remarks.about_unused_rate(route, agreement))

    def batch(self) -> Batch:
        table, terms, obstacles = self.log.table, {}, self._obstacles
        for name, route in self.routes.items():
            try:
                terms[name] = self._observe(self._with_timing(route))
            except Unmeasured as obstacle:
                obstacles.append(f"it says nothing of '{name}': {obstacle}")
        obstacles += [f"columns not used: {', '.join(table.ignored)}"] * bool(table.ignored)
        if not terms:
            raise InputError(f"{table.path}: {'; '.join(obstacles)}")
        said = [*self._remarks, *obstacles, *remarks.about_columns(self.log)]
        return Batch(
            terms,
            tuple(dict.fromkeys(self._assumptions)),
            tuple(f"{table.path}: {remark}." for remark in dict.fromkeys(said)),
            tuple(dict.fromkeys(self._doubts)),
            tuple(self.lags),
            tuple(self._rests),
        )

    def _observe(self, route: Route) -> Observations:
        route, places = self._windows(route) if route.column is None else (route, self._rows(route))
        unknown, log = route.unknown, route.log
        found, factors = route.measure(places)
        assert found.errors
        size = float(np.abs(factors).max())
        if not size:
            raise Unmeasured(f"its factor in the equation of '{route.state}' is zero in every row")
        # Where the factor varies, a row counts for less the smaller it is there.
        if np.ptp(factors) > 1e-9 * size:
            size = max(size, 1.0)
            self._assumptions.append(assumptions.of_varying_factor(route, size))
        found.errors.own[:] = has_noise = route.has_own_noise
        if route.column is None and self.model.sensors:
            found = replace(found, selection=SELECTION)
        rows = places if route.column is not None else log.timeline.order[places]
        found, rows = self._thinned(route, *self._moving(route, found.scaled(1 / size), rows))
        if is_pushed := has_noise and route.may_be_pushed:
            found, doubts = as_pushed(route, found, rows)
            self._doubts += doubts
        self._assumptions += assumptions.of_route(route)
        self._assumptions += [assumptions.of_noise(route, rows, is_pushed)] * has_noise
        self._doubts += remarks.about_signals(route)
        with suppress(Unmeasured):
            if self.is_timed and route.state and not any(lag.is_misscaled for lag in self.lags):
                self._rests += rests_of(route_to(log, unknown, by_time=True))
        return found

    def _with_timing(self, route: Route) -> Route:
        """Plain rows need not be a motion at all, so a log of them that is none is not refused."""
        if route.column is not None and TIME not in self.log.columns:
            return route
        lags = [lag for lag in self.lags if route.column is None or not lag.is_misscaled]
        self._doubts += (d for lag in lags for d in remarks.about_timing(lag, self.model.is_map))
        self._remarks += (
            f"its times do not fit the equation of '{lag.state}'; check the units"
            for lag in self.lags
            if lag not in lags
        )
        return replace(route, lags=lags)

    def _rows(self, route: Route) -> Indices:
        log = self.log
        if not (route.has_timed_rows or (log.drives and route.state)):
            return np.arange(len(log.table.lines))[:, None]
        rows = log.recorded.order
        if route.state:
            rows = rows[~(log.is_early | log.is_at_limit)[rows]]
            self._remarks += (said := list(remarks.about_unused_rows(log)))
            if not len(rows):
                raise Unmeasured("; ".join(said))
        return rows[:, None]

    def _windows(self, route: Route) -> tuple[Route, Indices]:
        log, name = self.log, route.unknown.name
        log.require_rising_time()
        least = least_length(log, route.names)
        length = (best_length(route) if self.model.sensors else None) or least
        places = places_of(log, route.names, length)
        if not len(places):
            count = {2: "two", 3: "three"}.get(least, least)
            raise Unmeasured(f"no run has {count} rows in rising time, which a rate needs")
        route = keeping_kicks(route, places)
        places = places_of(route.log, route.names, length)
        rows, remark = len(log.table.lines), f"gave {len(places)} estimates of '{name}'"
        if self.model.sensors:
            remark += f", over windows of {length} samples"
        if (left := rows - len(np.unique(places))) > 0:
            remark += f"; {left} at the ends of runs filled no window"
        self._remarks += [f"{rows} rows {remark}", *remarks.about_breaks(route.log)]
        return route, places

    def _moving(
        self, route: Route, found: Observations, rows: Indices
    ) -> tuple[Observations, Indices]:
        """Readings that stand still have one error, not a new one in each row."""
        if not route.has_own_noise:
            return found, rows
        log = self.log
        columns = [log.columns[name] for name in (*log.rates, *log.signals) if name in log.columns]
        columns += [] if route.column is None else [route.column]
        is_new = np.zeros(len(rows), dtype=bool)
        is_new[0] = True
        for column in columns:
            is_new[1:] |= (column[rows[1:]] != column[rows[:-1, :1]]).any(axis=1)
        if is_new.all():
            return found, rows
        self._remarks.append(
            f"where the readings stand still, {(~is_new).sum()} measurements of "
            f"'{route.unknown.name}' say no more than the one before them"
        )
        return found[is_new], rows[is_new]

    def _thinned(
        self, route: Route, found: Observations, rows: Indices
    ) -> tuple[Observations, Indices]:
        unknown = route.unknown
        stride = independent_stride(found, self.model.columns_of(unknown), route.noise)
        if stride > 1:
            self._remarks.append(
                f"neighbouring errors in '{unknown.name}' are correlated, so one measurement in "
                f"{stride} was kept: {len(rows[::stride])} of {len(found)}"
            )
            self._assumptions.append(assumptions.of_thinning(unknown))
            found = found[::stride]
        return replace(found, selection=found.selection + stride_cost(stride)), rows[::stride]
