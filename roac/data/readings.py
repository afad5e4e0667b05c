"""From one table of measurements to observations of the unknown terms."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from roac.compiler.sos.sdp import Floats
from roac.data.columns import RUN, TIME, place, states_of
from roac.data.correlation import independent_stride
from roac.data.differencing import Windows, curvature_error, windows_of
from roac.data.observations import Batch, Observations
from roac.data.tables import Table
from roac.dsl import open_rates
from roac.dsl.expressions import names_in
from roac.dsl.model import Model, Unknown
from roac.dsl.numeric import constant_value, evaluate
from roac.errors import InputError

SUSPECT_UNITS = ("deg", "°", "ms", "us", "μs", "min", "rpm", "mm", "cm")
DIFFERENCING = (
    "Rates were estimated over windows of three samples that share none; the errors of those "
    "estimates are taken as the noise, and the recorded states as exact."
)


class _Unmeasured(Exception):
    """Why a table says nothing of one term."""


def observe(model: Model, centre: Floats, table: Table, settings: Mapping[str, float]) -> Batch:
    """Each term comes from its own column, or else from a rate, or else from time."""
    reader, terms, obstacles = _Reader(model, centre, table, settings), {}, []
    for unknown in model.unknowns:
        try:
            terms[unknown.name] = reader.observe(unknown)
        except _Unmeasured as obstacle:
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
        for name in settings
        if name in table.columns
    ]
    notes = tuple(f"{table.path}: {remark}." for remark in remarks)
    return Batch(terms, tuple(reader.assumptions), notes)


def _unused(table: Table) -> list[str]:
    return [f"columns not used: {', '.join(table.ignored)}"] if table.ignored else []


class _Reader:
    def __init__(
        self, model: Model, centre: Floats, table: Table, settings: Mapping[str, float]
    ) -> None:
        self.model, self.table, self.columns = model, table, table.columns
        self.states = states_of(model, centre, table)
        self.scope = {**settings, **self.columns}
        self.given = [name for name, _ in (*model.parameters, *model.lets) if name in self.scope]
        self.rates = dict(zip(model.state_names, open_rates(model, self.given), strict=True))
        self.assumptions: list[str] = []
        self.remarks: list[str] = []

    def observe(self, unknown: Unknown) -> Observations:
        for name in unknown.inputs:
            if name not in self.columns:
                raise _Unmeasured(f"there is no column for its input '{name}'")
        if unknown.name in self.columns:
            found = Observations(self.states, self.columns[unknown.name], np.ones(len(self.states)))
        else:
            found = self._from_equation(unknown, self._equation_for(unknown))
        return self._thinned(unknown, found)

    def _equation_for(self, unknown: Unknown) -> str:
        """The state whose rate gives the term. A measured rate is better than an estimated one."""
        unknowns = {term.name for term in self.model.unknowns}
        usable, obstacle = [], "no equation has it as its only unknown term, so it needs a column"
        for state, rate in self.rates.items():
            if names_in(rate) & unknowns != {unknown.name}:
                continue
            if missing := sorted(names_in(rate) - unknowns - self.scope.keys()):
                obstacle = f"the equation of '{state}' needs '{missing[0]}'; add a column for it"
            elif f"{state}'" in self.columns or {TIME, state} <= self.columns.keys():
                usable.append(state)
            else:
                obstacle = (
                    f"it needs a column '{unknown.name}', or {state}' (also spelt 'd{state}'), "
                    f"or both 'time' and '{state}'"
                )
        if not usable:
            raise _Unmeasured(obstacle)
        return max(usable, key=lambda state: f"{state}'" in self.columns)

    def _from_equation(self, unknown: Unknown, state: str) -> Observations:
        """The rate is `known` + `gain` times the term."""
        name, rate = unknown.name, self.rates[state]
        known = evaluate(rate, self.scope | {name: 0.0}) + np.zeros(len(self.states))
        gain = evaluate(rate, self.scope | {name: 1.0}) - known
        for row in np.flatnonzero(~np.isfinite(gain))[:1]:
            raise InputError(f"{place(self.table, row)}: the equation of '{state}' is undefined")
        self._tell_of_overrides(state)
        size = float(np.abs(gain).max())
        if not size:
            raise _Unmeasured(f"its factor in the equation of '{state}' is zero in every row")
        # Where the gain varies, a row counts for less the smaller it is there.
        if np.ptp(gain) > 1e-9 * size:
            size = max(size, 1.0)
            scaled = f" divided by {size:.4g}" if size > 1 else ""
            self.assumptions.append(
                f"The factor of {name} varies, so its noise is that of the rate of {state}{scaled}."
            )
        if f"{state}'" in self.columns:
            values = self.columns[f"{state}'"] - known
            return Observations(self.states, values / size, gain / size)
        windows = self._windows()
        self._tell_of_windows(unknown, windows)
        values = windows.slope(self.columns[state]) - windows.mean(known)
        weights = (windows.mean(gain) / size).clip(-1, 1)
        return Observations(windows.mean(self.states), values / size, weights)

    def _tell_of_overrides(self, state: str) -> None:
        """--set changes the system to certify, and the user may not mean the one measured."""
        with suppress(InputError):  # the file's own values need not make a model
            written = open_rates(replace(self.model, overrides={}), self.given)
            if written[self.model.state_names.index(state)] == self.rates[state]:
                return
        changed = [f"{n} = {v}" for n, v in self.model.overrides.items() if n not in self.given]
        self.assumptions.append(
            f"The measurements in {self.table.path.name} were taken with {', '.join(changed)}, as "
            "set for this run; if they were not, give the true values after `with` or in columns."
        )

    def _windows(self) -> Windows:
        time, runs = self.columns[TIME], self.columns.get(RUN)
        stalled = (np.diff(time) == 0) & (True if runs is None else np.diff(runs) == 0)
        for row in np.flatnonzero(stalled)[:1]:
            raise InputError(
                f"{place(self.table, row + 1)}: the time repeats the row before; keep more digits"
            )
        windows = windows_of(time, runs)
        if not len(windows.spans):
            raise _Unmeasured("no run has three rows in rising time, which a rate needs")
        return windows

    def _tell_of_windows(self, unknown: Unknown, windows: Windows) -> None:
        rows, count = len(self.states), len(windows.spans)
        left = f"; {rows - 3 * count} at the ends of runs filled no window" * (rows > 3 * count)
        self.assumptions.append(DIFFERENCING)
        self.remarks.append(f"{rows} rows gave {count} estimates of '{unknown.name}'{left}")
        error = curvature_error(unknown, windows, self._inputs(unknown, self.states))
        if unknown.noise and error > constant_value(unknown.noise):
            self.remarks.append(
                f"its steps are so long that an estimate of '{unknown.name}' may be off by "
                f"{error:.2g}, which is more than the noise; sample faster, or raise `noise`"
            )

    def _inputs(self, unknown: Unknown, states: Floats) -> Floats:
        return states[:, self.model.columns_of(unknown)]

    def _thinned(self, unknown: Unknown, found: Observations) -> Observations:
        noise = constant_value(unknown.noise) if unknown.noise else 0.0
        inputs = self._inputs(unknown, found.states)
        stride = independent_stride(inputs, found.values, found.weights, noise)
        if stride > 1:
            self.remarks.append(
                f"neighbouring errors in '{unknown.name}' are correlated, so one measurement in "
                f"{stride} was kept: {len(found[::stride])} of {len(found)}"
            )
            self.assumptions.append(
                f"Measurements of {unknown.name} with correlated errors were thinned; those that "
                "were kept are taken as independent."
            )
        return found[::stride]
