"""An equation summed over windows against a smooth taper, so that nothing is differenced.

With a taper a that is constant over each step, the sum of a times the state's change equals the
integral of a times its rate, exactly. Only the integral over each step needs a rule.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from roac.compiler.sos.sdp import Floats
from roac.data import stencils
from roac.data.columns import place
from roac.data.equations import Equation
from roac.data.stencils import Stencil
from roac.data.windows import Windows
from roac.errors import InputError

POINTS = 6  # of the rule for each step; the rough one has two fewer


class Balance:
    """In each window, `value` is the sum over its samples of `weights` times the term.

    `shares` are those weights without the term's factor. The `change` of `state` is the sum of
    `differences` times its samples; for plain rows it is read from `column` instead.
    """

    def __init__(
        self, windows: Windows, equation: Equation, state: str, column: Floats | None = None
    ) -> None:
        self.windows, self.equation, self.state = windows, equation, state
        self.scope, self.untold = self._signed(windows.scope())
        if column is None:
            taper = _taper(windows)
            self.rule = _integrals(windows).times(taper)
            self.differences = -np.diff(taper, prepend=0, append=0)
            self.change = (self.differences * windows.states[state]).sum(axis=1)
            self.scope |= self._unkinked()
        else:
            self.rule, self.differences = Stencil.identity(1), np.zeros((1, 1))
            self.change = column[windows.rows[:, 0]]
        known, factor = self._parts()
        self.shares, self.weights = self.rule.gathered(), self.rule.gathered(factor)
        self.value = self.change - (self.rule.weights * known).sum(axis=(1, 2))

    def _signed(self, scope: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
        """A sign is untold where its argument may cross zero before a neighbouring sample."""
        windows, ranges = self.windows, self.windows.log.ranges
        halves = {name: half for name, (_, half) in ranges.items() if name in self.equation.names}
        if not self.equation.signs:
            return scope, halves
        reaches: dict[str, Any] = {name: 4 * width for name, width in windows.widths().items()}
        for name, values in () if windows.log.model.is_map else windows.states.items():
            steps = np.pad(np.abs(np.diff(values)), ((0, 0), (1, 1)))
            reaches[name] = reaches.get(name, 0) + np.maximum(steps[:, 1:], steps[:, :-1])
        full, untold = self.equation.signed(scope, reaches | halves)
        return full, untold | halves

    def _unkinked(self) -> dict[str, Floats]:
        """A rule for smooth functions misses h^2/12 times the jump at a kink; this puts it back."""
        windows = self.windows
        if _points(windows) == 2 or not windows.kinks:
            return {}
        steps = np.gradient(windows.time, axis=1)
        return {n: windows.states[n] + jumps * steps / 12 for n, jumps in windows.kinks.items()}

    def _parts(self) -> Floats:
        """By window, step and point of that step's rule. A held signal keeps its first value."""
        log, rows, index = self.windows.log, self.windows.rows, self.rule.index
        scope = {**self.scope, "#rows": rows}  # for its shape
        if held := self.equation.names & set(log.held):
            firsts = np.arange(len(index))[:, None]
            parts = self.equation.parts(
                {
                    name: value[:, firsts if name in held else index] if np.ndim(value) else value
                    for name, value in scope.items()
                }
            )
        else:
            parts = self.equation.parts(scope)[:, :, index]
        parts = np.where(self.rule.weights == 0, 0.0, parts)
        for window, step, point in np.argwhere(~np.isfinite(parts).all(axis=0))[:1]:
            where = place(log.table, rows[window, index[step, point]])
            raise InputError(f"{where}: the equation of '{self.state}' is undefined")
        return parts


def _taper(windows: Windows) -> Floats:
    """Its integral is 1. It is smoother at the ends for each derivative that falls on it."""
    (before, after), steps = windows.margins, np.diff(windows.time)
    inner = steps.shape[1] - before - after
    shape = np.sin(np.pi * (np.arange(inner) + 0.5) / inner) ** (1 + windows.order)
    shape = np.pad(shape, (before, after))
    return shape / (steps @ shape)[:, None]


def _points(windows: Windows) -> int:
    points = min(POINTS, windows.length)
    return max(2, points - 2) if windows.is_rough else points


def _integrals(windows: Windows) -> Stencil:
    if windows.log.model.is_map:
        return Stencil.identity(windows.length, windows.length - 1)
    if windows.length > 3:
        return stencils.integrals(windows.time, _points(windows))
    # Very uneven steps give Simpson's rule a negative weight, which would amplify noise.
    simpson, steps = stencils.integrals(windows.time, 3), np.diff(windows.time)
    trapezium = steps[:, :, None] * [[0.5, 0.5, 0], [0, 0.5, 0.5]]
    is_simpson = (simpson.weights.sum(axis=1) >= 0).all(axis=1) != windows.is_rough
    return replace(simpson, weights=np.where(is_simpson[:, None, None], simpson.weights, trapezium))
