"""The driver: text -> outline -> symbols -> scope -> `Model`."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from roac.dsl.decoding import decode, normalise_lines
from roac.dsl.model.expressions import Expr
from roac.dsl.model.limits import MAX_FILE_BYTES, MAX_POLYNOMIAL_LENGTH
from roac.dsl.model.source import Source, Span, printable
from roac.dsl.model.system import Input, InputSensor, Model, Sensor
from roac.dsl.reading import equations, programs, searches, sensors, unknowns, values
from roac.dsl.reading import statements as system
from roac.dsl.reading.definitions import define, read_laws
from roac.dsl.reading.polynomials import read_expanded
from roac.dsl.reading.scope import PrintedScope, Scope
from roac.dsl.reading.symbols import DESCRIPTIONS, Kind, Symbol, declare_symbols
from roac.dsl.text.mistakes import Mistakes, did_you_mean
from roac.dsl.text.syntax import Block, Outline, read_expression, read_outline
from roac.errors import InputError
from roac.files import read_bytes

_LONG_EXPRESSION = 500
_PARAMETERS: tuple[Kind, ...] = ("param", "uncertain", "disturbance")


def load(path: str | os.PathLike[str], overrides: Mapping[str, str] | None = None) -> Model:
    """The model in a `.roa` file. `overrides` gives parameters other values, as `--set` does."""
    file = Path(path)
    return parse(decode(read_bytes(file, MAX_FILE_BYTES), file), str(file), overrides, file.parent)


def parse(
    text: str,
    name: str = "<string>",
    overrides: Mapping[str, str] | None = None,
    folder: Path = Path(),
) -> Model:
    """The model in `text`, whose data files are in `folder`. Messages call the text `name`."""
    _check_length(text, name, MAX_FILE_BYTES)
    mistakes = Mistakes(Source(name, normalise_lines(text)))
    overrides = dict(overrides or {})
    outline = read_outline(mistakes)
    scope = Scope(declare_symbols(outline, mistakes), mistakes, outline.doubtful)
    inputs = define(scope, _read_overrides(overrides, scope), read_laws(scope, outline))
    model = _read_model(scope, outline, inputs)
    if not mistakes and not model.states and not model.program:
        hint = "declare one with 'state x', and give its equation as x' = ..."
        mistakes.add("there are no states, and no program", Span(), hint)
    if mistakes:
        raise mistakes.error()
    return replace(model, overrides=overrides, folder=folder)


def parse_expression(text: str, names: Sequence[str], label: str = "<expression>") -> Expr:
    """One expression in the given `names`."""
    return _parse_expression(text, tuple(names), label)


@lru_cache(maxsize=32)  # a region is read for its proof, for its check, and for its size
def _parse_expression(text: str, names: tuple[str, ...], label: str) -> Expr:
    _check_length(text, label, MAX_POLYNOMIAL_LENGTH)
    if len(text) > _LONG_EXPRESSION and (polynomial := read_expanded(text, names)):
        return polynomial
    mistakes = Mistakes(Source(label, text))
    scope = PrintedScope({name: Symbol(name, "state") for name in names}, mistakes)
    with mistakes.recovering():
        syntax = read_expression(text)
        expr = scope.expression(syntax)
        return values.restrict(scope, expr, syntax.span, label, "state", single_valued=not names)
    raise mistakes.error()


def open_rates(model: Model, names: Collection[str]) -> tuple[Expr, ...]:
    """The states' rates, with the parameters, `let`s and inputs in `names` left as names.

    An input is still clipped to its limits.
    """
    mistakes = Mistakes(model.source)
    outline = read_outline(mistakes)
    scope = Scope(declare_symbols(outline, mistakes), mistakes)
    overrides, laws = _read_overrides(model.overrides, scope), read_laws(scope, outline)
    settable = [symbol.name for symbol in scope.of_kind(*_PARAMETERS, "let", "input")]
    for name in names:
        if name not in settable:
            hint = did_you_mean(name, settable)
            raise InputError(
                f"{model.source.name} has no parameter or 'let' {name!r}. {hint}".strip()
            )
        overrides.pop(name, None)
        laws.pop(name, None)
        if scope.symbols[name].kind != "input":
            scope.symbols[name] = Symbol(name, "uncertain")
    define(scope, overrides, laws)
    written = {equation.parts[0].text: equation for equation in equations.equations_of(outline)}
    with mistakes.recovering():
        return tuple(equations.rate_of(scope, written[name]) for name in model.state_names)
    raise mistakes.error()


def _read_model(scope: Scope, outline: Outline, inputs: tuple[Input, ...]) -> Model:
    def block(name: str) -> Block | None:
        blocks = outline.blocks_named(name)
        for repeat in blocks[1:]:
            message = f"there are two '{name}' blocks"
            scope.mistakes.add(message, repeat.header.span, "merge them", (blocks[0].header.span,))
        return blocks[0] if blocks else None

    parameters = system.read_parameters(scope)
    states = system.read_states(scope, outline)
    lyapunov = searches.read_lyapunov(scope, block("lyapunov"))
    plant, control = block("plant"), block("control")
    system.check_laws(scope, inputs, control)
    logged = sensors.read_sensors(scope, outline)
    lets = [symbol.name for symbol in scope.of_kind("let") if symbol.name in scope.values]
    return Model(
        scope.mistakes.source,
        states=states,
        uncertain=system.read_uncertain(scope),
        parameters=parameters,
        lets=tuple((name, scope.values[name]) for name in lets),
        unknowns=unknowns.read_unknowns(scope, outline),
        avoid=system.read_avoid(scope, outline),
        data=system.read_data(scope, outline),
        chebyshev_degree=searches.read_chebyshev(scope, block("chebyshev")),
        lyapunov=lyapunov,
        barrier_degree=searches.read_barrier(scope, block("barrier")),
        learn=searches.read_learn(scope, block("learn"), states, lyapunov),
        plant=unknowns.read_plant(scope, plant.body if plant else ()),
        indeterminates=tuple(symbol.name for symbol in scope.of_kind("var")),
        program=programs.read_program(scope, block("program"), states),
        is_map=equations.is_map(outline),
        inputs=inputs,
        design=searches.read_design(scope, block("design")),
        sensors=tuple(each for each in logged if isinstance(each, Sensor)),
        input_sensors=tuple(each for each in logged if isinstance(each, InputSensor)),
    )


def _read_overrides(overrides: Mapping[str, str], scope: Scope) -> dict[str, Expr]:
    parameters = [symbol.name for symbol in scope.of_kind(*_PARAMETERS)]
    for name in overrides:
        if name in parameters:
            continue
        if scope.mistakes:  # its declaration may be among them
            raise scope.mistakes.error()
        if name in scope.symbols:
            problem = f"'{name}' is {DESCRIPTIONS[scope.symbols[name].kind]}, not a parameter"
        else:
            known = f"it has {', '.join(parameters[:20]) or 'none'}"
            hint = did_you_mean(name, parameters) or known
            problem = f"{scope.mistakes.source.name} has no parameter '{name}'; {hint}"
        raise InputError(printable(f"--set {name}: {problem}"))
    return {name: parse_expression(text, (), f"--set {name}") for name, text in overrides.items()}


def _check_length(text: str, name: str, limit: int) -> None:
    if len(text) > limit:
        raise InputError(f"{name}: the text is longer than the limit of {limit / 2**20:g} MiB")
