"""A table of measurements, with what the model says of each of its columns."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np

from roac.compiler.sos.sdp import Floats
from roac.data import breaks
from roac.data.columns import RUN, TIME, place
from roac.data.drives import ON_TIME, Drive, delays_of, drive_of
from roac.data.sensors import gauges_of
from roac.data.sources import Source, sources_of
from roac.data.tables import Table
from roac.data.timeline import Timeline
from roac.dsl.model.expressions import Expr, names_in
from roac.dsl.model.numeric import constant_value
from roac.dsl.model.system import InputSensor, Model
from roac.dsl.parser import open_rates
from roac.errors import InputError
from roac.simulation.dynamics import Mask


class Log:
    """`signals` are the columns of inputs and parameters, and `constants` the values after `with`.

    `ranges` holds the middle and the half-width of each disturbance that was not logged. Without
    `settings`, it is of the model's own closed loop, where an input with no column follows its law.
    """

    def __init__(
        self, model: Model, centre: Floats, table: Table, settings: Mapping[str, float] | None
    ) -> None:
        self.model, self.table, self.columns = model, table, table.columns
        self.centre = dict(zip(model.state_names, centre.tolist(), strict=True))
        self.gauges = gauges_of(model)
        inputs = [each.name for each in model.inputs]
        names = [*(name for name, _ in (*model.parameters, *model.lets)), *inputs]
        # Guessing what an input did could turn its work into damping.
        needed, settings = ([], {}) if settings is None else (inputs, settings)
        self.settings = settings
        self.given = [name for name in names if name in {*settings, *self.columns, *needed}]
        self.rates = dict(zip(model.state_names, open_rates(model, self.given), strict=True))
        names += [each.name for each in model.uncertain]
        self.signals = {name: self.columns[name] for name in names if name in self.columns}
        self.constants = {n: value for n, value in settings.items() if n not in self.signals}
        self.held = [name for name in self.signals if name in inputs or model.is_map]
        self.input_sensors = {name: InputSensor(name) for name in inputs if name in self.signals}
        self.input_sensors |= {s.input: s for s in model.input_sensors if s.input in self.signals}
        self.ranges: dict[str, tuple[float, float]] = {}
        for each in model.uncertain:
            if each.varies and each.name not in {*self.signals, *self.constants}:
                low, high = map(constant_value, each.bounds)
                self.ranges[each.name] = (low + high) / 2, (high - low) / 2

    @property
    def has_time(self) -> bool:
        """A map's rows count its steps by themselves."""
        return TIME in self.columns or self.model.is_map

    @cached_property
    def sources(self) -> dict[str, Source]:
        """Without sensors, nothing says how much noise a worked-out state would have."""
        if self.has_time and self.model.sensors:
            return sources_of(self.rates, self.columns, self.constants)
        return {name: Source({(name, 0): 1.0}) for name in self.rates if name in self.columns}

    def lacking(self, rate: Expr, states: Collection[str]) -> list[str]:
        """The names in an equation that have no value, if these are the states that have one."""
        unknowns = (term.name for term in self.model.unknowns)
        return sorted(
            names_in(rate) - {*states, *self.signals, *self.constants, *self.ranges, *unknowns}
        )

    @cached_property
    def recorded(self) -> Timeline:
        """The runs, as the times and the labels show them."""
        runs = self.columns.get(RUN)
        if self.model.is_map:
            return Timeline.of_steps(self.columns.get(TIME), runs, len(self.table.lines))
        return Timeline.of(self.columns[TIME], runs)

    @cached_property
    def jumps(self) -> dict[str, Mask]:
        """A map's steps may be of any size."""
        names = [name for name in self.rates if name in self.columns and not self.model.is_map]
        return {name: breaks.jumps(self.recorded, self.columns[name]) for name in names}

    @cached_property
    def limits(self) -> dict[str, Mask]:
        return {name: breaks.at_limit(self.recorded, self.columns[name]) for name in self.jumps}

    @cached_property
    def is_at_limit(self) -> Mask:
        return np.any([np.zeros(len(self.table.lines), dtype=bool), *self.limits.values()], axis=0)

    def passing_jumps(self, state: str, size: float) -> Log:
        """The same log, in which that state's jumps up to this size are taken as real."""
        found = copy(self)
        is_large = self.recorded.changes(self.columns[state]) > size
        found.jumps = self.jumps | {state: self.jumps[state] & is_large}
        vars(found).pop("timeline", None)
        return found

    @cached_property
    def is_early(self) -> Mask:
        """The rows at which a late input may still have a value from before the run."""
        longest = max((delays_of(each)[1] for each in self.input_sensors.values()), default=0.0)
        return self.recorded.elapsed < longest - ON_TIME * self.recorded.step

    @cached_property
    def timeline(self) -> Timeline:
        """The stretches over which the equations hold, with all their inputs known."""
        found = self.recorded.without(self.is_early | self.is_at_limit)
        return found.cut_before(np.any(list(self.jumps.values()), axis=0)) if self.jumps else found

    @cached_property
    def drives(self) -> dict[str, Drive]:
        """For each input that was not simply held from every row to the next."""
        found = {}
        for name, sensor in self.input_sensors.items() if self.has_time else ():
            sensor = replace(sensor, held=sensor.held or self.model.is_map)
            if sensor.delay or not sensor.held or self.recorded.lost_shares.any():
                found[name] = drive_of(self.recorded, self.columns[name], sensor)
        return found

    def require_rising_time(self) -> None:
        if TIME not in self.columns:
            return
        runs = self.columns.get(RUN)
        stalled = (np.diff(self.columns[TIME]) == 0) & (
            True if runs is None else np.diff(runs) == 0
        )
        for row in np.flatnonzero(stalled)[:1]:
            raise InputError(
                f"{place(self.table, row + 1)}: the time repeats the row before; keep more digits"
            )

    @cached_property
    def changes(self) -> dict[str, Floats]:
        """How much each signal differs from the samples beside it."""
        return {name: self.timeline.changes(column) for name, column in self.signals.items()}

    @cached_property
    def speeds(self) -> dict[str, Floats]:
        names = [name for name in (*self.rates, *self.signals) if name in self.columns]
        return {name: self.timeline.changes(self.columns[name], per_time=True) for name in names}
