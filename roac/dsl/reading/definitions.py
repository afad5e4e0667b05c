"""The names that stand for expressions: parameters, `let`s and inputs, each after those it uses."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

from roac.dsl.model.expressions import Expr, Name
from roac.dsl.model.source import Span
from roac.dsl.model.system import Input
from roac.dsl.reading import kinks, values
from roac.dsl.reading.scope import Scope
from roac.dsl.reading.symbols import Symbol
from roac.dsl.text.syntax import Outline, Syntax


def read_laws(scope: Scope, outline: Outline) -> dict[str, Syntax]:
    """The right side of each entry in the `control` block."""
    laws = {}
    seen: dict[str, Span] = {}
    for block in outline.blocks_named("control")[:1]:
        for name, law in (entry.parts for entry in block.body):
            with scope.mistakes.recovering():
                scope.lookup(name, "input")
                values.claim(seen, name, f"'{name.text}' has two laws")
                laws[name.text] = law
    return laws


def define(
    scope: Scope, overrides: Mapping[str, Expr], laws: Mapping[str, Syntax]
) -> tuple[Input, ...]:
    """Fill `scope.values`, and return the inputs."""
    for name, value in overrides.items():
        symbol = scope.symbols[name]
        scope.symbols[name] = replace(symbol, kind="param", definition=None)
        scope.values[name] = scope.arithmetic.adopt(value, symbol.span)
    pending = {
        symbol.name: [text for text in (symbol.definition, laws.get(symbol.name)) if text]
        for symbol in scope.of_kind("param", "let", "input")
        if symbol.name not in overrides
    }
    inputs = {}
    for name in _in_order_of_use(scope, pending):
        with scope.mistakes.recovering():
            if scope.symbols[name].kind == "input":
                inputs[name] = _define_input(scope, scope.symbols[name], laws.get(name))
            else:
                scope.values[name] = scope.expression(pending[name][0])
            if scope.symbols[name].kind != "param":
                scope.arithmetic.name(scope.values[name])
    return tuple(inputs[name] for name in pending if name in inputs)


def _define_input(scope: Scope, symbol: Symbol, written: Syntax | None) -> Input:
    name, span = symbol.name, symbol.span
    low, high = _read_limits(scope, symbol.definition, name) if symbol.definition else (None, None)
    law = scope.expression(written) if written else None
    scope.values[name] = kinks.clip(scope.arithmetic, law or Name(name, span=span), low, high, span)
    return Input(name, (low, high) if low or high else None, law, span=span)


def _read_limits(scope: Scope, syntax: Syntax, name: str) -> tuple[Expr | None, Expr | None]:
    """None stands for `-inf` below, and for `inf` above."""
    what = f"the limits of '{name}'"
    ends = values.items(scope, syntax, what, 2, "write [LOW, HIGH]")
    words = ["".join(node.text for node in end.walk()) for end in ends]
    if "inf" in scope.symbols or (words[0] != "-inf" and words[1] != "inf"):
        return values.bounds(scope, syntax, name, "limits")
    return (
        None if words[0] == "-inf" else values.constant(scope, ends[0], what),
        None if words[1] == "inf" else values.constant(scope, ends[1], what),
    )


def _in_order_of_use(scope: Scope, definitions: Mapping[str, Sequence[Syntax]]) -> list[str]:
    uses = {
        name: {
            node.text: node.span
            for text in texts
            for node in text.walk()
            if node.kind == "name" and node.text in definitions
        }
        for name, texts in definitions.items()
    }
    while True:
        try:
            return list(TopologicalSorter(uses).static_order())
        except CycleError as error:
            cycle = error.args[1][::-1]
            path = " -> ".join(cycle if len(cycle) < 8 else [*cycle[:5], "...", cycle[-1]])
            message = f"'{cycle[0]}' is defined in terms of itself"
            scope.mistakes.add(message, uses[cycle[0]][cycle[1]], path)
            uses.update({name: {} for name in cycle})
