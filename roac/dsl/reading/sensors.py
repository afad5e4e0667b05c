"""The `sensor` blocks: how each state or input was logged."""

from __future__ import annotations

from roac.dsl.model.expressions import Expr
from roac.dsl.model.source import Span
from roac.dsl.model.system import InputSensor, Sensor
from roac.dsl.reading import values
from roac.dsl.reading.scope import Scope
from roac.dsl.text.mistakes import Mistake
from roac.dsl.text.syntax import Outline, Syntax


def read_sensors(scope: Scope, outline: Outline) -> list[Sensor | InputSensor]:
    sensors: list[Sensor | InputSensor] = []
    seen: dict[str, Span] = {}
    inputs = {symbol.name for symbol in scope.of_kind("input")}
    for header, body in outline.blocks_named("sensor"):
        [name] = header.parts
        if name.text in inputs:
            settings = values.read_settings(scope, body, OF_AN_INPUT, "an input's sensor")
            sensor: Sensor | InputSensor = InputSensor(name.text, **settings, span=name.span)
        else:
            settings = values.read_settings(scope, body, OF_A_STATE, "a state's sensor")
            sensor = Sensor(name.text, **settings, span=name.span)
        with scope.mistakes.recovering():
            scope.lookup(name, "state", "input")
            values.claim(seen, name, f"'{name.text}' has two sensors")
            sensors.append(sensor)
    return sensors


def _size(scope: Scope, syntax: Syntax, what: str) -> Expr:
    expr = values.constant(scope, syntax, what)
    if (size := values.number(scope, expr)) < 0:
        raise Mistake(f"{what} must be zero or positive, not {size:g}", syntax.span)
    return expr


def _flaw(scope: Scope, syntax: Syntax, what: str) -> Expr | None:
    """None for zero, which is the same as leaving the setting out."""
    expr = _size(scope, syntax, what)
    return expr if values.number(scope, expr) else None


def _range(scope: Scope, syntax: Syntax, what: str) -> tuple[Expr, Expr] | None:
    """One number, or [LOW, HIGH]. None for zero."""
    is_list = syntax.kind == "list"
    ends = values.items(scope, syntax, what, 2, "write [LOW, HIGH]") if is_list else [syntax] * 2
    low, high = (_size(scope, end, what) for end in ends)
    if values.number(scope, low) > values.number(scope, high):
        raise Mistake(f"the ends of {what} are reversed", syntax.span, "put the shorter first")
    return (low, high) if values.number(scope, high) else None


OF_A_STATE: dict[str, values.Reader] = dict.fromkeys(("resolution", "noise", "delay"), _flaw)
OF_AN_INPUT: dict[str, values.Reader] = {"held": values.boolean, "delay": _range}
