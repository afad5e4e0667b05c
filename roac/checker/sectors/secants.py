"""Sectors of a function g of one argument, which is r at rest and r + t elsewhere.

With s near g's slope at r, the remainder is w(t) = g(r + t) - g(r) - s t. Its slope is bounded on
each of some cells, which are laid from t = 0 outwards. Summing gives bounds on w that are linear on
each cell, so w and w/t are extreme at the cells' ends. All of it holds for every r in a ball.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import numpy as np
from flint import arb

from roac.checker.balls import Undefined, enclose, table_branches
from roac.checker.effort import spend
from roac.checker.sectors.spans import Span, around
from roac.checker.subdivision.formulas import Formulas
from roac.checker.subdivision.taylor import Floats, Mask, Taylor
from roac.dsl.model.expressions import Expr, Name
from roac.dsl.model.functions import FUNCTIONS

CELLS = 128  # on each side, for a smooth function: its sector is under 1% too wide


class Bounds(NamedTuple):
    """A variable's `value`, and its ratio to each of its arguments: its `sectors`.

    `whole` is the range of the step's own offset, where that is known more closely than its parts'.
    """

    value: Span
    sectors: Sequence[Span]
    whole: Span | None = None


class Curve(ABC):
    """`slope` is s. If there is a `zone`, w is 0 for every t strictly within it."""

    slope: arb
    zone: tuple[float, float] | None = None

    @abstractmethod
    def _ends(self, side: int, reach: Floats) -> Floats:
        """Rows of distances that rise from 0 to `reach`."""

    @abstractmethod
    def _slopes(self, low: Floats, high: Floats) -> Span:
        """Of w, for t between each `low` and `high`."""

    def __call__(self, offset: Span) -> Bounds:
        values, sectors, wholes = list[Span](), list[Span](), list[Span]()
        for side, reach in ((-1, -offset.low), (1, offset.high)):
            distinct, back = np.unique(np.maximum(reach, 0), return_inverse=True)
            ends = side * self._ends(side, distinct)
            near, far = ends[:-1], ends[1:]
            spend(200 * len(far) + 100_000)
            slopes = self._slopes(np.minimum(near, far), np.maximum(near, far))
            value = (slopes * around(far - near)).totals()
            ratio = (value * around(1 / np.where(far == 0, 1, far))).zero_where(far == 0)
            whole = value + Span.of(self.slope) * Span(far, far)
            for found, part in ((values, value), (sectors, ratio), (wholes, whole)):
                hull = part.hull()
                found.append(Span(hull.low[back], hull.high[back]))
        value, sector, whole = (Span.stack(both).hull() for both in (values, sectors, wholes))
        is_idle = self.is_idle(offset)
        return Bounds(value.zero_where(is_idle), [sector.zero_where(is_idle)], whole)

    def is_idle(self, offset: Span) -> Mask:
        low, high = self.zone or (0.0, 0.0)
        return (low < offset.low) & (offset.high < high)


@cache
def _slope_of(function: str) -> tuple[Expr, Formulas]:
    x = Name("x")
    formula = (lambda x: -(x**-2)) if function == "reciprocal" else FUNCTIONS[function].slope
    assert formula is not None
    return formula(x), Formulas([formula(x)], ["x"])


class Smooth(Curve):
    """Each function's slope is undefined at the edge of its domain, so a finite one shows both."""

    def __init__(self, function: str, rest: arb) -> None:
        slope, self._formulas = _slope_of(function)
        self._rest, self.slope = Span.of(rest), arb(0)
        with suppress(Undefined):
            self.slope = enclose(slope, {"x": rest.mid()}).mid()

    def _ends(self, side: int, reach: Floats) -> Floats:
        return np.arange(CELLS + 1)[:, None] / CELLS * reach

    def _slopes(self, low: Floats, high: Floats) -> Span:
        cells = self._rest + Span(low, high)
        [x] = Taylor.coordinates(cells.low.reshape(1, -1), cells.high.reshape(1, -1))
        [slope] = self._formulas({"x": x})
        ends = (end.reshape(low.shape) for end in (slope.lower(), slope.upper()))
        return Span(*ends) + -Span.of(self.slope)


class Root(Smooth):
    """Of what is never negative. Where that may be 0, the root has a range but no sector."""

    def __init__(self, rest: arb, value: arb) -> None:
        super().__init__("sqrt", rest)
        self._value = Span.of(value)

    def __call__(self, offset: Span) -> Bounds:
        value, sectors, whole = super().__call__(offset)
        assert whole is not None
        top = around(np.sqrt((self._rest + offset).high)).high
        plain = Span(0 * top, top) + -self._value
        whole = _either(whole, plain)
        return Bounds(_either(value, whole + -(Span.of(self.slope) * offset)), sectors, whole)


def _either(first: Span, second: Span) -> Span:
    return Span(np.fmax(first.low, second.low), np.fmin(first.high, second.high))


class Broken(Curve):
    """Continuous, with `slopes` before, between and after some rising `places`.

    If r is surely within one piece, w is 0 there. `turns` holds every slope that w has.
    """

    def __init__(self, places: Sequence[arb], slopes: Sequence[arb], rest: arb) -> None:
        spend(3_000 * len(slopes))
        touched = [slopes[k] for k in table_branches(places, rest)]
        gaps = Span.stack([Span.of(place - rest) for place in places])
        # Rounding may have put them out of order, and a search among them needs that.
        self._earliest = np.minimum.accumulate(gaps.low[::-1, 0])[::-1]
        self._latest = np.maximum.accumulate(gaps.high[:, 0])
        self.slope = (min(s.mid() for s in touched) + max(s.mid() for s in touched)).mid() / 2
        if len(touched) == 1:
            [piece], [self.slope] = table_branches(places, rest), touched
            low, high = np.append(-np.inf, self._latest), np.append(self._earliest, np.inf)
            self.zone = low[piece], high[piece]
        self._turns = Span.stack([Span.of(slope - self.slope) for slope in slopes])
        self.turns = self._turns.hull()

    def _ends(self, side: int, reach: Floats) -> Floats:
        places = side * np.append(self._earliest, self._latest)
        places = np.unique(places[(places > 0) & (places < np.nan_to_num(reach).max())])
        return np.minimum(np.array([0, *places, np.inf])[:, None], reach)

    def _slopes(self, low: Floats, high: Floats) -> Span:
        first = np.searchsorted(self._latest, low.ravel(), "right")
        last = np.maximum(np.searchsorted(self._earliest, high.ravel(), "left"), first)
        cuts = np.column_stack([first, last + 1]).ravel()
        least, most = (np.append(end, 0.0) for end in (self._turns.low, self._turns.high))
        ends = np.minimum.reduceat(least, cuts), np.maximum.reduceat(most, cuts)
        return Span(*(end[::2].reshape(low.shape) for end in ends))


class Jump:
    """A `sign` whose argument is surely not 0 at rest. From there on, it moves by up to 2."""

    def __init__(self, rest: arb) -> None:
        gap = Span.of(rest.abs_lower()).low[0]
        self.slope, self.zone = arb(0), (-gap, np.inf) if rest > 0 else (-np.inf, gap)
        self._value, self._sector = Span.of(arb(0, 2)), Span.of(arb(0).union(2 / rest.abs_lower()))

    def __call__(self, offset: Span) -> Bounds:
        is_idle = (self.zone[0] < offset.low) & (offset.high < self.zone[1])
        return Bounds(self._value.zero_where(is_idle), [self._sector.zero_where(is_idle)])
