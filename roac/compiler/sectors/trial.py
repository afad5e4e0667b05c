"""The checker's loop in floating point, and an ellipsoid that is tried on it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from roac.checker.sectors.loop import Loop
from roac.checker.sectors.secants import Broken, Jump
from roac.compiler.sos.sdp import Floats

STIRRED = 0.02  # of its whole sector: the least that is assumed of a limit which is let act


@dataclass(frozen=True, eq=False)
class Trial:
    """The ellipsoid |y| <= 1, with x = rest + `axes` y, and the numbers that may prove it.

    Each of `weights` is a sector's multiplier times half its width. So weighted, a narrower sector
    is never worse. The limits that are `awake` may act, and some have `guides`: a shift and its
    multiplier. `outside` weighs being outside the ellipsoid |`inner` y| <= 1, or else this one.
    """

    axes: Floats
    weights: Floats
    outside: float
    inner: Floats | None = None
    awake: frozenset[int] = frozenset()
    guides: Mapping[int, tuple[Floats, float]] = field(default_factory=dict)

    @property
    def log_volume(self) -> float:
        return float(np.linalg.slogdet(self.axes)[1])

    def turned(self, change: Floats) -> Trial:
        """In z with y = `change` z, and with |z|^2 in the place of V."""
        guides = {k: (shift @ change, multiplier) for k, (shift, multiplier) in self.guides.items()}
        inner = None if self.inner is None else self.inner @ change
        return replace(self, axes=self.axes @ change, inner=inner, guides=guides)

    def scaled(self, factor: float) -> Trial:
        """Another level of the same V, with the same multipliers."""
        grown = self.turned(factor * np.eye(len(self.axes)))
        guides = {k: (shift, each / factor**2) for k, (shift, each) in grown.guides.items()}
        outside = self.outside / (1 if self.inner is None else factor**2)
        return replace(grown, weights=self.weights / factor**2, outside=outside, guides=guides)


class Survey(NamedTuple):
    """Each has a column for each ellipsoid. No `load` may pass 1, and a limit's `use` is like it.

    `low`, `high` and `uses` have a row for each sector, and `sizes` one for each variable.
    """

    low: Floats
    high: Floats
    sizes: Floats
    loads: Floats
    uses: Floats

    def column(self, index: int) -> Survey:
        return Survey(*(each[:, index] for each in self))


class FloatLoop:
    """Its forms are rows, with a column for each state, for 1 and for each variable.

    `room` is how far each state may go from rest. Unless it `is_at_rest`, the rates have a drift.
    """

    def __init__(self, loop: Loop, is_map: bool, is_at_rest: bool, room: Floats) -> None:
        self.loop, self.is_map, self.size, self._room = loop, is_map, loop.one, room
        columns = {k: j for j, k in enumerate([*range(loop.one + 1), *loop.variables])}
        self.forms = np.zeros((len(loop.offsets), len(columns)))
        for row, offset in zip(self.forms, loop.offsets, strict=True):
            row[[columns[k] for k in offset.form]] = [float(c) for c in offset.form.values()]
        self.rates = self.forms[[k for _, k in loop.rates]]
        self.rates[:, loop.one] += [0.0 if is_at_rest else float(rest) for rest, _ in loop.rates]
        self.variables = np.array([columns[k] for k, _ in loop.sectors], dtype=int)
        self.arguments = self.forms[[k for _, k in loop.sectors]]
        curves = enumerate(loop.variables[k].bound for k, _ in loop.sectors)
        self.limits = {j: c for j, c in curves if isinstance(c, Broken | Jump) and c.zone}

    def turns(self, sector: int) -> Floats | None:
        """The least and greatest slopes of a limit's variable, unless it jumps."""
        limit = self.limits[sector]
        return np.append(limit.turns.low, limit.turns.high) if isinstance(limit, Broken) else None

    def gap(self, sector: int) -> float:
        """From rest to the nearest point where a limit acts."""
        return float(np.abs(self.limits[sector].zone or 0.0).min())

    def aligned(self, trial: Trial) -> Trial:
        """The same ellipsoid, along axes in which the linear part's fall is diagonal."""
        slopes = np.linalg.solve(trial.axes, self.rates[:, : self.size] @ trial.axes)
        rise = slopes + slopes.T + self.is_map * slopes.T @ slopes
        if trial.inner is not None:
            rise += trial.outside * trial.inner.T @ trial.inner
        return trial.turned(np.linalg.eigh(rise)[1])

    def survey(self, trial: Trial, spreads: Floats) -> Survey:
        """Of each ellipsoid y' inv(S) y <= 1, for S in `spreads`."""
        rows = self.forms[:, : self.size] @ trial.axes
        ranges, sectors = self.loop.ranges(np.sqrt(np.einsum("bki,ki->kb", rows @ spreads, rows)))
        low, high, uses = np.zeros((3, len(sectors), len(spreads)))
        for j, sector in enumerate(sectors):
            low[j], high[j] = sector.low, sector.high
        for j, limit in self.limits.items():
            (below, above), span = limit.zone or (0.0, 0.0), ranges[self.loop.sectors[j][1]]
            uses[j] = np.maximum(span.low / below, span.high / above)
            if j in trial.awake and (turns := self.turns(j)) is not None:
                low[j] = np.minimum(low[j], STIRRED * turns[0])
                high[j] = np.maximum(high[j], STIRRED * turns[1])
        loads = [*(ranges.high[: self.size] / self._room[:, None])]
        loads += [ranges.high[k] / max(-float(rest.upper()), 0) for rest, k in self.loop.unsafe]
        loads.append(0 * ranges.size.sum(axis=0))  # NaN wherever a step is undefined
        return Survey(low, high, ranges.size[list(self.loop.variables)], np.array(loads), uses)

    def at_levels(self, trial: Trial, factors: Sequence[float] | Floats) -> list[Survey]:
        found = self.survey(trial, np.multiply.outer(np.square(factors), np.eye(self.size)))
        return [found.column(k) for k in range(len(factors))]
