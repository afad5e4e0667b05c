"""Text to all of a `Model` that a claim can be about. It is the only way in for the checker."""

from collections.abc import Mapping
from functools import lru_cache

from roac.dsl.model.expressions import Expr
from roac.dsl.model.limits import MAX_FILE_BYTES, MAX_POLYNOMIAL_LENGTH
from roac.dsl.model.source import Source, printable
from roac.dsl.model.system import InputSensor, Model, Sensor
from roac.dsl.reading import equations, searches, sensors, statements, unknowns, values
from roac.dsl.reading.definitions import define, read_laws
from roac.dsl.reading.polynomials import read_expanded
from roac.dsl.reading.scope import PrintedScope, Scope
from roac.dsl.reading.symbols import DESCRIPTIONS, PARAMETERS, Symbol, declare_symbols
from roac.dsl.text.mistakes import NO_ADVICE, Advice, Mistakes, did_you_mean
from roac.dsl.text.syntax import Outline, read_expression, read_outline
from roac.dsl.text.tokens import normalise_lines
from roac.errors import InputError

_LONG_EXPRESSION = 500


def read_model(text: str, name: str, overrides: Mapping[str, str]) -> Model:
    """Without its data, plant, program, and settings of the search."""
    scope, outline = opened(text, name)
    model = read_system(scope, outline, overrides)
    if scope.mistakes:
        raise scope.mistakes.error()
    return model


def opened(text: str, name: str, advice: Advice = NO_ADVICE) -> tuple[Scope, Outline]:
    """The names that a text declares, and its statements."""
    _check_length(text, name, MAX_FILE_BYTES)
    mistakes = Mistakes(Source(name, normalise_lines(text)), advice)
    outline = read_outline(mistakes)
    return Scope(declare_symbols(outline, mistakes), mistakes, outline.doubtful), outline


def read_system(scope: Scope, outline: Outline, overrides: Mapping[str, str]) -> Model:
    """What it returns means nothing if `scope` is left with mistakes."""
    inputs = define(scope, read_overrides(overrides, scope), read_laws(scope, outline))
    parameters = statements.read_parameters(scope)
    states = statements.read_states(scope, outline)
    lyapunov = searches.read_lyapunov(scope, outline.block("lyapunov"))
    statements.check_laws(scope, inputs, outline.block("control"))
    logged = sensors.read_sensors(scope, outline)
    lets = [symbol.name for symbol in scope.of_kind("let") if symbol.name in scope.values]
    return Model(
        scope.mistakes.source,
        dict(overrides),
        states=states,
        uncertain=statements.read_uncertain(scope),
        parameters=parameters,
        lets=tuple((name, scope.values[name]) for name in lets),
        unknowns=unknowns.read_unknowns(scope, outline),
        avoid=statements.read_avoid(scope, outline),
        lyapunov=lyapunov,
        learn=searches.read_learn(scope, outline.block("learn"), states, lyapunov),
        is_map=equations.is_map(outline),
        inputs=inputs,
        sensors=tuple(each for each in logged if isinstance(each, Sensor)),
        input_sensors=tuple(each for each in logged if isinstance(each, InputSensor)),
    )


@lru_cache(maxsize=32)  # a region is read for its proof, for its check, and for its size
def read_formula(text: str, names: tuple[str, ...], label: str, advice: Advice = NO_ADVICE) -> Expr:
    """One expression in the given `names`."""
    _check_length(text, label, MAX_POLYNOMIAL_LENGTH)
    if len(text) > _LONG_EXPRESSION and (polynomial := read_expanded(text, names)):
        return polynomial
    mistakes = Mistakes(Source(label, text), advice)
    scope = PrintedScope({name: Symbol(name, "state") for name in names}, mistakes)
    with mistakes.recovering():
        syntax = read_expression(text, advice)
        expr = scope.expression(syntax)
        return values.restrict(scope, expr, syntax.span, label, "state", single_valued=not names)
    raise mistakes.error()


def read_overrides(overrides: Mapping[str, str], scope: Scope) -> dict[str, Expr]:
    parameters, mistakes = [symbol.name for symbol in scope.of_kind(*PARAMETERS)], scope.mistakes
    for name in overrides:
        if name in parameters:
            continue
        if mistakes:  # its declaration may be among them
            raise mistakes.error()
        if name in scope.symbols:
            problem = f"'{name}' is {DESCRIPTIONS[scope.symbols[name].kind]}, not a parameter"
        else:
            known = f"it has {', '.join(parameters[:20]) or 'none'}"
            hint = did_you_mean(name, parameters) or known
            problem = f"{mistakes.source.name} has no parameter '{name}'; {hint}"
        raise InputError(printable(f"--set {name}: {problem}"))
    given = overrides.items()
    return {name: read_formula(text, (), f"--set {name}", mistakes.advice) for name, text in given}


def _check_length(text: str, name: str, limit: int) -> None:
    if len(text) > limit:
        raise InputError(f"{name}: the text is longer than the limit of {limit / 2**20:g} MiB")
