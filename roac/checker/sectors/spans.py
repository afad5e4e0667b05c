"""Intervals of floats, many at a time. Each result is rounded outwards, and an exact 0 stays exact.

Whatever is undefined or overflows is NaN or infinite, and stays so.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from flint import arb

from roac.checker.subdivision.taylor import TINY, Floats, Mask

ULP = 2.0**-52


@dataclass(frozen=True, eq=False)
class Span:
    """The last axis is for the ellipsoids that a search tries at once. A check has one."""

    low: Floats
    high: Floats

    @staticmethod
    def of(value: arb) -> Span:
        low, high = float(value.lower()), float(value.upper())
        low = low if value >= low else math.nextafter(low, -math.inf)
        high = high if value <= high else math.nextafter(high, math.inf)
        return Span(np.array([low]), np.array([high]))

    @staticmethod
    def stack(spans: Sequence[Span]) -> Span:
        return Span(np.array([x.low for x in spans]), np.array([x.high for x in spans]))

    def __getitem__(self, rows: int | slice | Sequence[int]) -> Span:
        return Span(self.low[rows], self.high[rows])

    @property
    def size(self) -> Floats:
        return np.maximum(-self.low, self.high)

    def __neg__(self) -> Span:
        return Span(-self.high, -self.low)

    def __add__(self, other: Span) -> Span:
        return _padded(self.low + other.low, self.high + other.high)

    def __mul__(self, other: Span) -> Span:
        ends = [a * b for a in (self.low, self.high) for b in (other.low, other.high)]
        underflow = TINY * ((self.size != 0) & (other.size != 0))
        return _padded(reduce(np.minimum, ends) - underflow, reduce(np.maximum, ends) + underflow)

    def totals(self) -> Span:
        """The sum of the first row, of the first two, and so on."""
        slack = (len(self.low) + 2) * ULP * np.cumsum(self.size, axis=0)
        return _padded(np.cumsum(self.low, axis=0) - slack, np.cumsum(self.high, axis=0) + slack)

    def hull(self) -> Span:
        """Of 0 and all the rows."""
        return Span(self.low.min(axis=0, initial=0), self.high.max(axis=0, initial=0))

    def meet(self, other: Span) -> Span:
        return Span(np.maximum(self.low, other.low), np.minimum(self.high, other.high))

    def zero_where(self, chosen: Mask) -> Span:
        return Span(np.where(chosen, 0.0, self.low), np.where(chosen, 0.0, self.high))


def around(value: Floats) -> Span:
    """Holds the exact result of the one operation that was rounded to `value`."""
    underflow = TINY * (value != 0)
    return _padded(value - underflow, value + underflow)


def _padded(low: Floats, high: Floats) -> Span:
    return Span(low - 2 * ULP * np.abs(low), high + 2 * ULP * np.abs(high))
