"""The `sensor` blocks: how each state was logged."""

from __future__ import annotations

from roac.dsl import values
from roac.dsl.expressions import Expr
from roac.dsl.mistakes import Mistake
from roac.dsl.model import Sensor
from roac.dsl.scope import Scope
from roac.dsl.source import Span
from roac.dsl.syntax import Outline, Syntax


def read_sensors(scope: Scope, outline: Outline) -> tuple[Sensor, ...]:
    sensors = []
    seen: dict[str, Span] = {}
    readers = dict.fromkeys(("resolution", "noise", "delay"), _flaw)
    for header, body in outline.blocks_named("sensor"):
        [name] = header.parts
        settings = values.read_settings(scope, body, readers, "a sensor")
        with scope.mistakes.recovering():
            scope.lookup(name, "state")
            values.claim(seen, name, f"'{name.text}' has two sensors")
            sensors.append(Sensor(name.text, **settings, span=name.span))
    return tuple(sensors)


def _flaw(scope: Scope, syntax: Syntax, what: str) -> Expr | None:
    """None for zero, which is the same as leaving the setting out."""
    expr = values.constant(scope, syntax, what)
    size = values.number(scope, expr)
    if size < 0:
        raise Mistake(f"{what} must be zero or positive, not {size:g}", syntax.span)
    return expr if size else None
