"""Measurements of one unknown term from one equation, over windows of a given length."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from roac.compiler.sos.polynomial import Indices
from roac.compiler.sos.sdp import Floats
from roac.data.balances import Balance
from roac.data.budget import Budget
from roac.data.columns import TIME
from roac.data.doubts import Lag
from roac.data.equations import Equation, is_linear
from roac.data.log import Log
from roac.data.observations import Nodes, Observations
from roac.data.windows import Windows
from roac.dsl.model.numeric import constant_value
from roac.dsl.model.system import Unknown

CHUNK = 40_000  # samples at a time, which bounds the memory
KINKS = 2  # samples; a kink that is placed wrongly costs its spread times this share of a window


@dataclass(frozen=True, eq=False)
class Route:
    """The term follows from `equation`, whose left side is `column` or else the rate of `state`."""

    log: Log
    unknown: Unknown
    equation: Equation
    state: str
    column: Floats | None
    lags: Sequence[Lag] = ()

    @property
    def names(self) -> list[str]:
        """The states that it needs."""
        needed = {*self.equation.names, *self.unknown.inputs}
        needed |= {self.state} if self.column is None else set()
        return [name for name in self.log.rates if name in needed]

    @property
    def ambiguous(self) -> list[str]:
        """The signals that may have been held between samples, or may have varied smoothly."""
        log = self.log
        if self.column is not None:
            return []
        used = [name for name in log.signals if name in self.equation.names - set(log.held)]
        return [name for name in used if log.changes[name].any()]

    @property
    def noise(self) -> float:
        """The term's own, or zero if none is stated."""
        return constant_value(self.unknown.noise) if self.unknown.noise else 0.0

    @property
    def has_own_noise(self) -> bool:
        """Whether one is stated, or must be fitted because no sensor explains the errors."""
        if self.column is not None or self.unknown.noise:
            return True
        return not any(self.log.gauges[c].width for c, _ in self.log.sources[self.state].parts)

    @property
    def has_timed_rows(self) -> bool:
        """Whether `column` is of a flow, in a log that has the time too."""
        return self.column is not None and not self.log.model.is_map and TIME in self.log.columns

    @property
    def may_be_pushed(self) -> bool:
        """Whether the noise may be a force that has moved the very states that are measured.

        Plain rows count only if each lies near the one before, since else none foresees another.
        """
        log = self.log
        if self.column is None:
            return bool(log.model.sensors) or not log.model.is_map
        if not (self.has_timed_rows and log.recorded.pairs.size):
            return False
        columns = (log.columns[name] for name in self.unknown.inputs)
        return all(np.diff(c[log.recorded.pairs], axis=0).var() <= c.var() for c in columns)

    def measure(self, places: Indices) -> tuple[Observations, Floats]:
        """In the units of the equation, and with the least and the greatest factor of the term."""
        rows = max(1, CHUNK // places.shape[1])
        chunks = [self._chunk(places[k : k + rows]) for k in range(0, len(places), rows)]
        factors = np.concatenate([ends for _, ends in chunks])
        found = Observations.joined([part for part, _ in chunks], len(self.log.rates))
        return found, np.array([factors.min(), factors.max()])

    def _chunk(self, places: Indices) -> tuple[Observations, Floats]:
        log, windows = self.log, Windows(self.log, self.names, places)
        balance = rough = Balance(windows, self.equation, self.state, self.column)
        budget = Budget(balance, self.unknown.inputs)
        budget.add_untold()
        budget.add_sensors()
        budget.add_offsets(self._offsets(windows))
        if self.column is None and not log.model.is_map:
            rough = Balance(windows.roughened(), self.equation, self.state)
            budget.add_rules(rough)
        for lag in self.lags:
            budget.errors.bias[:] += (
                lag.allowed_scale * np.abs(balance.change) * (self.column is None)
            )

        states = np.empty((*places.shape, len(log.rates)))
        for k, (name, rest) in enumerate(log.centre.items()):
            logged = log.columns[name][windows.rows] if name in log.columns else rest
            states[:, :, k] = balance.scope[name] if name in windows.states else logged
        nodes = Nodes(
            np.full(len(places), windows.length),
            states.reshape(-1, len(log.rates)),
            balance.weights.ravel(),
            rough.weights.ravel(),
        )
        means = (balance.shares[:, :, None] * states).sum(axis=1)
        found = Observations(
            means, balance.value, balance.weights.sum(axis=1), budget.errors, nodes
        )
        factors = self.equation.parts(balance.scope)[1]
        if self.column is not None:
            found = replace(found, states=states[:, 0], spans=None)
        elif not log.model.sensors:
            found = found.at_mean_states(log.model.columns_of(self.unknown))
        return found, np.array([np.nanmin(factors), np.nanmax(factors)])

    def _offsets(self, windows: Windows) -> dict[str, Floats]:
        """How far each value may be from the one that belongs with the state's own samples."""
        log, rows = self.log, windows.rows
        lag, scale = sum(x.allowed for x in self.lags), sum(x.allowed_scale for x in self.lags)
        found = {name: log.changes[name][rows] / 2 for name in self.ambiguous}
        found |= {name: self._input_offsets(name, windows) for name in log.drives}
        for name in log.signals if lag else ():
            found[name] = found.get(name, 0) + lag * log.speeds[name][rows]
        for name, values in windows.states.items():
            late = lag * (name != self.state or self.column is not None)
            late += log.gauges[name].delay * (self.column is not None)
            if late and name in log.columns:
                found[name] = late * log.speeds[name][rows]
            elif late:
                found[name] = late * np.abs(np.gradient(values, axis=1)) / log.timeline.step
            if scale:
                found[name] = found.get(name, 0) + scale * np.abs(values - log.centre[name])
        return found

    def _input_offsets(self, name: str, windows: Windows) -> Floats:
        drive = self.log.drives[name]
        if windows.length == 1:
            return drive.off_then[windows.rows]
        # An equation that is linear in the input needs only its mean over each step.
        apart = drive.off_on_average + min(1, KINKS / windows.length) * drive.spread
        apart = apart if is_linear(self.equation.rate, [name]) else drive.off_at_most
        steps = apart[windows.rows[:, :-1]]
        steps = np.pad(steps, ((0, 0), (1, 1)))
        return np.maximum(steps[:, 1:], steps[:, :-1] * (not self.log.model.is_map))
