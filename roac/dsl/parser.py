"""Text to a whole `Model`, with advice on its mistakes."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from roac.dsl.decoding import decode
from roac.dsl.diagnostics.hints import ADVICE
from roac.dsl.model.expressions import Expr
from roac.dsl.model.limits import MAX_FILE_BYTES
from roac.dsl.model.source import SourceError, Span
from roac.dsl.model.system import Model
from roac.dsl.reading import equations
from roac.dsl.reading.definitions import define, read_laws
from roac.dsl.reading.reader import opened, read_formula, read_overrides, read_system
from roac.dsl.reading.symbols import PARAMETERS, Symbol
from roac.dsl.settings import with_settings
from roac.dsl.text.mistakes import did_you_mean
from roac.errors import InputError
from roac.files import read_bytes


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
    scope, outline = opened(text, name, ADVICE)
    model = with_settings(read_system(scope, outline, overrides or {}), scope, outline)
    if not scope.mistakes and not model.states and not model.program:
        hint = "declare one with 'state x', and give its equation as x' = ..."
        scope.mistakes.add("there are no states, and no program", Span(), hint)
    if scope.mistakes:
        raise scope.mistakes.error()
    return replace(model, folder=folder)


def parse_expression(text: str, names: Sequence[str], label: str = "<expression>") -> Expr:
    """One expression in the given `names`."""
    try:
        return read_formula(text, tuple(names), label)  # as the checker will, which then need not
    except SourceError:
        return read_formula(text, tuple(names), label, ADVICE)


def open_rates(model: Model, names: Collection[str]) -> tuple[Expr, ...]:
    """The states' rates, with the parameters, `let`s and inputs in `names` left as names.

    An input is still clipped to its limits.
    """
    scope, outline = opened(model.source.text, model.source.name)
    overrides, laws = read_overrides(model.overrides, scope), read_laws(scope, outline)
    settable = [symbol.name for symbol in scope.of_kind(*PARAMETERS, "let", "input")]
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
    with scope.mistakes.recovering():
        return tuple(equations.rate_of(scope, written[name]) for name in model.state_names)
    raise scope.mistakes.error()
