"""A sweep's grid, from settings such as `0.5:3:11`, `1,2,5` and `pi/3`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

from roac.dsl.model.expressions import Expr, Number
from roac.dsl.model.numeric import constant_value
from roac.dsl.parser import parse_expression
from roac.dsl.printing import format_expression, format_number
from roac.errors import InputError

MAX_POINTS = 100_000


@dataclass(frozen=True)
class Axis:
    """A parameter's values: exactly, as `--set` takes them, and as floats."""

    name: str
    texts: tuple[str, ...]
    numbers: tuple[float, ...]


@dataclass(frozen=True)
class Grid:
    """Points are numbered from 0, with the last axis varying fastest."""

    axes: tuple[Axis, ...]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(axis.name for axis in self.axes)

    @property
    def size(self) -> int:
        return math.prod(len(axis.texts) for axis in self.axes)

    def settings(self, index: int) -> dict[str, str]:
        return {axis.name: axis.texts[k] for axis, k in self._places(index)}

    def numbers(self, index: int) -> tuple[float, ...]:
        return tuple(axis.numbers[k] for axis, k in self._places(index))

    def _places(self, index: int) -> list[tuple[Axis, int]]:
        places = []
        for axis in reversed(self.axes):
            index, place = divmod(index, len(axis.texts))
            places.append((axis, place))
        return places[::-1]


def read_grid(settings: Mapping[str, str]) -> Grid:
    """Each setting is a list, between commas, of values and of ranges FIRST:LAST:COUNT."""
    if not settings:
        raise InputError("a sweep needs a parameter to vary, such as --set mu=0.5:3:11")
    grid = Grid(tuple(_axis(name, text) for name, text in settings.items()))
    _require_few(grid.size, "the grid")
    return grid


def _require_few(count: int, what: str) -> None:
    if count > MAX_POINTS:
        raise InputError(f"{what} has {count:,} points, and the limit is {MAX_POINTS:,}")


def _axis(name: str, setting: str) -> Axis:
    label, values = f"--set {name}", {}
    for item in setting.split(","):
        if not item.strip():
            raise InputError(f"{label}: a value is missing in {setting!r:.60}")
        for value in _range(item, label) if ":" in item else [parse_expression(item, (), label)]:
            values[format_expression(value)] = constant_value(value)
        _require_few(len(values), label)
    return Axis(name, tuple(values), tuple(values.values()))


def _range(item: str, label: str) -> list[Expr]:
    *ends, last = (part.strip() for part in item.split(":"))
    count = int(last) if last.isdecimal() and len(last) < 20 else 0
    if len(ends) != 2 or not all(ends) or count < 2:
        raise InputError(
            f"{label}: {item!r:.60} is not a range; write FIRST:LAST:COUNT, such as 0.5:3:11, "
            "with a count of 2 or more"
        )
    _require_few(count, label)
    low, high = (parse_expression(end, (), label) for end in ends)
    shares = [Fraction(k, count - 1) for k in range(1, count - 1)]
    return [low, *(_between(low, high, share, label) for share in shares), high]


def _between(low: Expr, high: Expr, share: Fraction, label: str) -> Expr:
    if isinstance(low, Number) and isinstance(high, Number):
        return Number(low.value + (high.value - low.value) * share)
    parts = (
        f"({format_number(weight)})*({format_expression(end)})"
        for weight, end in ((1 - share, low), (share, high))
    )
    return parse_expression(" + ".join(parts), (), label)
