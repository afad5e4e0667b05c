"""The statements that describe the system: states, parameters and unsafe sets."""

from __future__ import annotations

from collections.abc import Sequence

from roac.dsl.model.expressions import ZERO, Expr
from roac.dsl.model.source import Span
from roac.dsl.model.system import Input, State, Uncertain
from roac.dsl.reading import values
from roac.dsl.reading.equations import read_rates
from roac.dsl.reading.scope import Scope
from roac.dsl.reading.symbols import Symbol
from roac.dsl.text.mistakes import Mistake
from roac.dsl.text.syntax import Block, Outline


def read_parameters(scope: Scope) -> tuple[tuple[str, Expr], ...]:
    parameters = []
    for symbol in scope.of_kind("param"):
        if value := scope.values.pop(symbol.name, None):
            with scope.mistakes.recovering():
                place = symbol.definition.span if symbol.definition else symbol.span
                values.restrict(scope, value, place, f"the parameter '{symbol.name}'")
                parameters.append((symbol.name, value))
    scope.values.update(parameters)
    return tuple(parameters)


def read_uncertain(scope: Scope) -> tuple[Uncertain, ...]:
    """The uncertain parameters and the disturbances."""
    symbols = scope.of_kind("uncertain", "disturbance")
    for symbol in symbols:
        if not symbol.definition:
            hint = f"write 'disturbance {symbol.name} in [LOW, HIGH]'"
            scope.mistakes.add(f"the disturbance '{symbol.name}' needs bounds", symbol.span, hint)
    bounds = _bounds_of(scope, symbols)
    return tuple(
        Uncertain(s.name, bounds[s.name], varies=s.kind == "disturbance", span=s.span)
        for s in symbols
        if s.name in bounds
    )


def read_states(scope: Scope, outline: Outline) -> tuple[State, ...]:
    """Every state. Zero stands in for a faulty equation, so that later checks can go on."""
    symbols = scope.of_kind("state")
    bounds = _bounds_of(scope, symbols)
    rates = read_rates(scope, outline)
    guesses = _read_guesses(scope, outline, bounds)
    return tuple(
        State(
            s.name,
            bounds.get(s.name),
            rates.get(s.name, ZERO),
            guesses.get(s.name, ZERO),
            span=s.span,
        )
        for s in symbols
    )


def check_laws(scope: Scope, inputs: Sequence[Input], control: Block | None) -> None:
    places = {entry.parts[0].text: entry.span for entry in (control.body if control else ())}
    for actuator in inputs:
        if actuator.law:
            with scope.mistakes.recovering():
                what = f"the law of '{actuator.name}'"
                values.restrict(scope, actuator.law, places[actuator.name], what, "state")


def read_avoid(scope: Scope, outline: Outline) -> tuple[Expr, ...]:
    sets = []
    for statement in outline.of_kind("avoid"):
        with scope.mistakes.recovering():
            [comparison] = statement.parts
            expr = values.inequality(scope, comparison, "an unsafe set")
            sets.append(values.of_states(scope, expr, comparison.span, "an unsafe set"))
    return tuple(sets)


def _bounds_of(scope: Scope, symbols: list[Symbol]) -> dict[str, tuple[Expr, Expr]]:
    bounds = {}
    for symbol in symbols:
        if symbol.definition:
            with scope.mistakes.recovering():
                bounds[symbol.name] = values.bounds(scope, symbol.definition, symbol.name)
    return bounds


def _read_guesses(
    scope: Scope, outline: Outline, bounds: dict[str, tuple[Expr, Expr]]
) -> dict[str, Expr]:
    guesses = {}
    seen: dict[str, Span] = {}
    for statement in outline.of_kind("equilibrium"):
        for name, value in (assignment.parts for assignment in statement.parts):
            with scope.mistakes.recovering():
                state = scope.lookup(name, "state")
                values.claim(seen, name, f"the equilibrium of '{state.name}' is given twice")
                guess = values.constant(scope, value, "the equilibrium")
                if state.name in bounds:
                    what = f"the equilibrium of '{state.name}'"
                    check_within(scope, guess, bounds[state.name], what, value.span, state.span)
                guesses[state.name] = guess
    return guesses


def check_within(
    scope: Scope, point: Expr, bounds: tuple[Expr, Expr], what: str, span: Span, state: Span
) -> None:
    low, value, high = (values.number(scope, expr) for expr in (bounds[0], point, bounds[1]))
    if not low <= value <= high:
        hint = f"{value:g} is not in [{low:g}, {high:g}]"
        raise Mistake(f"{what} is outside its bounds", span, hint, (state,))
