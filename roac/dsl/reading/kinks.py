"""Building `min`, `max`, `clip`, `sign` and `interp`. On rational constants they fold exactly."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Literal

from roac.dsl.model.expressions import Call, Expr, Extremum, Number, Table
from roac.dsl.model.limits import MAX_DEPTH, MAX_NODES
from roac.dsl.model.source import Span
from roac.dsl.reading import constants
from roac.dsl.reading.arithmetic import Arithmetic
from roac.dsl.text.mistakes import Mistake, count
from roac.dsl.text.syntax import Syntax

FORMS = {
    "min": "min(a, b, ...)",
    "max": "max(a, b, ...)",
    "clip": "clip(x, LOW, HIGH)",
    "sign": "sign(x)",
    "interp": "interp(x, [x1, x2, ...], [y1, y2, ...])",
}
_ARITIES = {"clip": 3, "sign": 1, "interp": 3}


def operands(call: Syntax) -> Sequence[Syntax]:
    """The expressions in a call, with the lists of a table opened."""
    head, *arguments = call.parts
    if head.text != "interp":
        return arguments
    rows = (row.parts if row.kind == "list" else (row,) for row in arguments[1:])
    return [*arguments[:1], *(entry for row in rows for entry in row)]


def read_call(build: Arithmetic, call: Syntax, parts: Sequence[Expr], comma_hint: str) -> Expr:
    """The meaning of `call`, whose `operands` mean `parts`."""
    head, *arguments = call.parts
    function, span = head.text, call.span
    wanted = _ARITIES.get(function)
    if len(arguments) != (wanted or max(2, len(arguments))):
        takes = count(wanted, "argument") if wanted else "2 or more arguments"
        message = f"'{function}' takes {takes}, not {len(arguments)}"
        raise Mistake(message, span, comma_hint or f"write {FORMS[function]}")
    if function == "sign":
        return sign(build, parts[0], span)
    if function == "interp":
        return _read_table(build, call, parts, comma_hint)
    if function != "clip":
        return extremum(build, "min" if function == "min" else "max", parts, span)
    if constants.exceeds(parts[1], parts[2]):
        place = Span(arguments[1].span.start, arguments[2].span.end)
        raise Mistake("the limits of 'clip' are reversed", place, f"write {FORMS['clip']}")
    return clip(build, parts[0], parts[1], parts[2], span)


def extremum(
    build: Arithmetic, function: Literal["min", "max"], parts: Sequence[Expr], span: Span
) -> Expr:
    if numbers := _rationals(parts):
        return Number(min(numbers) if function == "min" else max(numbers), span=span)
    return build.add(Extremum(function, tuple(parts), span=span))


def clip(build: Arithmetic, x: Expr, low: Expr | None, high: Expr | None, span: Span) -> Expr:
    capped = extremum(build, "min", (high, x), span) if high else x
    return extremum(build, "max", (low, capped), span) if low else capped


def sign(build: Arithmetic, argument: Expr, span: Span) -> Expr:
    """`sign(0)` is any value in [-1, 1], so it does not fold."""
    if isinstance(argument, Number) and argument.value:
        return Number(Fraction(1 if argument.value > 0 else -1), span=span)
    return build.add(Call("sign", argument, span=span))


def _read_table(build: Arithmetic, call: Syntax, parts: Sequence[Expr], comma_hint: str) -> Expr:
    across, up = call.parts[2:]
    for row in (across, up):
        if row.kind != "list":
            raise Mistake("expected a list of numbers", row.span, f"write {FORMS['interp']}")
    size = len(across.parts)
    if size != len(up.parts):
        message = f"this table has {count(size, 'point')} but {count(len(up.parts), 'value')}"
        raise Mistake(message, up.span, comma_hint or "give one value for each point")
    if size < 2:
        raise Mistake("a table needs at least 2 points", across.span)
    for entry, written in zip(parts[1:], (*across.parts, *up.parts), strict=True):
        if entry.depth > MAX_DEPTH or entry.size > MAX_NODES:
            raise Mistake("this constant is too long once its 'let's are put in", written.span)
        if build.value(build.finish(entry)) is None:
            hint = "to scale a table, multiply it or its first argument"
            raise Mistake("a table's entries must be constant", written.span, hint)
    points, heights = tuple(parts[1 : size + 1]), tuple(parts[size + 1 :])
    for (before, point), written in zip(pairwise(points), across.parts[1:], strict=True):
        low, high = build.value(before) or 0.0, build.value(point) or 0.0
        # Irrational points that differ only by rounding may be equal.
        is_close = not _rationals((before, point)) and math.isclose(low, high, rel_tol=1e-12)
        if is_close or not constants.exceeds(point, before):
            hint = comma_hint or f"{high:g} is not above {low:g}"
            raise Mistake("a table's points must rise", written.span, hint)
    if numbers := _rationals(parts):
        value = constants.interpolate(numbers[0], numbers[1:])
        return Number(constants.within_digits(value, call.span), span=call.span)
    return build.add(Table(parts[0], points, heights, span=call.span))


def _rationals(parts: Sequence[Expr]) -> list[Fraction]:
    """Their values if all are numbers, and otherwise none."""
    numbers = [part.value for part in parts if isinstance(part, Number)]
    return numbers if len(numbers) == len(parts) else []
