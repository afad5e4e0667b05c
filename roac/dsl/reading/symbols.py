"""The names that a file declares."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

from roac.dsl.model.functions import RESERVED
from roac.dsl.model.limits import MAX_NAMES, MAX_STATES
from roac.dsl.model.source import Span
from roac.dsl.text.mistakes import FatalMistake, Mistake, Mistakes
from roac.dsl.text.syntax import Outline, Syntax

Kind = Literal[
    "state", "input", "disturbance", "param", "uncertain", "let", "unknown", "var", "decision"
]

DESCRIPTIONS: dict[Kind, str] = {
    "state": "a state",
    "input": "an input",
    "disturbance": "a disturbance",
    "param": "a parameter",
    "uncertain": "an uncertain parameter",
    "let": "a named expression",
    "unknown": "an unknown term",
    "var": "an indeterminate",
    "decision": "a decision variable",
}
PARAMETERS: tuple[Kind, ...] = ("param", "uncertain", "disturbance")
_BOUNDED: dict[str, Kind] = {"states": "state", "inputs": "input", "disturbances": "disturbance"}


@dataclass(frozen=True)
class Symbol:
    """A declared name. `definition` is its value or its bounds, and `inputs` its arguments."""

    name: str
    kind: Kind
    span: Span = field(default_factory=Span)
    definition: Syntax | None = None
    inputs: tuple[str, ...] = ()


def declare_symbols(outline: Outline, mistakes: Mistakes) -> dict[str, Symbol]:
    symbols: dict[str, Symbol] = {}
    states = 0
    for symbol in sorted(_declarations(outline), key=lambda symbol: symbol.span.start):
        name, span = symbol.name, symbol.span
        states += symbol.kind == "state"
        with mistakes.recovering():
            if states > MAX_STATES:
                raise FatalMistake(f"there are more states than the limit of {MAX_STATES}", span)
            if len(symbols) >= MAX_NAMES:
                raise FatalMistake(f"there are more names than the limit of {MAX_NAMES:,}", span)
            if name == "pi" or name in RESERVED:
                outline.doubtful.add(name)
                raise Mistake(f"'{name}' is built in", span, "choose another name")
            if name in symbols:
                first = symbols[name]
                hint = f"it is already {DESCRIPTIONS[first.kind]}"
                raise Mistake(f"'{name}' is declared twice", span, hint, (first.span,))
            symbols[name] = symbol
    return symbols


def _declarations(outline: Outline) -> Iterator[Symbol]:
    for statement in (s for s in outline.statements if s.kind in _BOUNDED):
        # In `state x, y in [-1, 1]` the bounds are those of both.
        bounds = None
        for state in reversed(statement.parts):
            bounds = state.parts[1] if len(state.parts) > 1 else bounds
            yield _symbol(state.parts[0], _BOUNDED[statement.kind], bounds)
    for statement in outline.of_kind("parameters"):
        for parameter in statement.parts:
            name, definition = parameter.parts
            yield _symbol(
                name, "uncertain" if parameter.kind == "interval" else "param", definition
            )
    for statement in outline.of_kind("let"):
        name, definition = statement.parts[0].parts
        yield _symbol(name, "let", definition)
    for statement in outline.of_kind("var"):
        yield from (_symbol(name, "var") for name in statement.parts[0].parts)
    for block in outline.blocks_named("unknown"):
        yield _function(block.header, "unknown")
    for block in outline.blocks_named("program")[:1]:
        for statement in block.body:
            if statement.kind == "scalar":
                yield from (_symbol(name, "decision") for name in statement.parts[0].parts)
            elif statement.kind in ("poly", "sos"):
                yield _function(statement, "decision")


def _symbol(name: Syntax, kind: Kind, definition: Syntax | None = None) -> Symbol:
    return Symbol(name.text, kind, name.span, definition)


def _function(declaration: Syntax, kind: Kind) -> Symbol:
    name, inputs = declaration.parts[:2]
    return Symbol(name.text, kind, name.span, inputs=tuple(part.text for part in inputs.parts))
