"""Unknown terms: their blocks, their kernels, and their place in equations."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from roac.dsl.model.expressions import Call, Expr, Extremum, Name, Power, Product, Table
from roac.dsl.model.sharing import once_each
from roac.dsl.model.source import Span
from roac.dsl.model.system import Kernel, Unknown
from roac.dsl.reading import values
from roac.dsl.reading.scope import Scope
from roac.dsl.text.mistakes import Mistake, did_you_mean
from roac.dsl.text.syntax import Outline, Syntax

_KERNEL_FIELDS = {"lengthscale": "lengthscales", "nu": "smoothness"}


def read_unknowns(scope: Scope, outline: Outline) -> tuple[Unknown, ...]:
    return tuple(_read_unknown(scope, *block) for block in outline.blocks_named("unknown"))


def _read_unknown(scope: Scope, header: Syntax, body: Sequence[Syntax]) -> Unknown:
    name, inputs = header.parts
    seen: dict[str, Span] = {}
    for given in inputs.parts:
        with scope.mistakes.recovering():
            state = scope.lookup(given, "state")
            values.claim(seen, given, f"'{state.name}' is an input twice")
            if not state.definition:
                message = f"'{state.name}' needs bounds, because the unknown '{name.text}' uses it"
                hint = f"declare it as 'state {state.name} in [LOW, HIGH]'"
                raise Mistake(message, given.span, hint, (state.span,))
    readers: dict[str, values.Reader] = {
        "kernel": lambda scope, syntax, _: _read_kernel(scope, syntax, len(inputs.parts)),
        "noise": values.positive,
        "norm_bound": values.positive,
        "mean_degree": values.integer(1),
        "vanishes": values.boolean,
    }
    settings = values.read_settings(scope, body, readers, "an unknown term")
    names = tuple(given.text for given in inputs.parts)
    return Unknown(name.text, names, **settings, span=name.span)


def _read_kernel(scope: Scope, syntax: Syntax, inputs: int) -> Kernel:
    def lengthscales(scope: Scope, syntax: Syntax, what: str) -> tuple[Expr, ...]:
        if syntax.kind != "list":
            return (values.positive(scope, syntax, what),) * inputs
        entries = values.items(scope, syntax, what, inputs, "one for each input")
        return tuple(values.positive(scope, entry, what) for entry in entries)

    common: dict[str, values.Reader] = {"variance": values.positive, "lengthscale": lengthscales}
    families: dict[Any, dict[str, values.Reader]] = {
        "rbf": common,
        "polynomial": {**common, "degree": values.integer(1), "offset": _offset},
        "matern": {**common, "nu": _smoothness},
    }
    head, *arguments = syntax.parts if syntax.kind == "call" else (syntax,)
    family: Any = head.text
    if family not in families:
        hint = did_you_mean(family, families) or f"the kernels are {', '.join(families)}"
        message = f"unknown kernel '{family}'" if head.kind == "name" else "expected a kernel"
        raise Mistake(message, head.span, hint)
    for argument in arguments:
        if argument.kind != "assignment":
            hint = scope.comma_hint(syntax.span) or f"write {family}(lengthscale = ...), say"
            raise Mistake("a kernel's settings need their names", argument.span, hint)
    settings = values.read_settings(scope, arguments, families[family], f"the {family} kernel")
    fields = {_KERNEL_FIELDS.get(name, name): value for name, value in settings.items()}
    return Kernel(family, **fields, span=syntax.span)


def _offset(scope: Scope, syntax: Syntax, what: str) -> Fraction:
    value = values.rational(scope, syntax, what)
    if value < 0:
        raise Mistake(f"{what} must be zero or positive, not {float(value):g}", syntax.span)
    return value


def _smoothness(scope: Scope, syntax: Syntax, what: str) -> Fraction:
    values.positive(scope, syntax, what)
    return values.rational(scope, syntax, what)


def check_affine(scope: Scope, rate: Expr, place: Span) -> None:
    """Check that unknown terms are only added, and multiplied by known expressions."""
    unknowns = {symbol.name for symbol in scope.of_kind("unknown")}

    @once_each
    def first_unknown(node: Expr) -> Name | None:
        if isinstance(node, Name):
            return node if node.name in unknowns else None
        found = [name for name in map(first_unknown, node.children) if name]
        if not found:
            return None
        if isinstance(node, Product) and len(found) > 1:
            where = f"be multiplied by '{found[1].name}'"
        elif isinstance(node, Call | Extremum | Table):
            where = "be inside a function"
        elif isinstance(node, Power) and node.exponent != 1:
            where = "be in a divisor" if node.exponent < 0 else "be raised to a power"
        else:
            return found[0]
        message = f"the unknown '{found[0].name}' cannot {where}"
        raise values.mistake_within(message, node.span, place, "make the whole term the unknown")

    if unknowns:
        first_unknown(rate)
