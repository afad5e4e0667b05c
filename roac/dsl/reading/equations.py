"""The states' equations: `x' = ...` for a flow, and `x+ = ...` for a map."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction

from roac.dsl.model.expressions import Expr, Name, Number, Sum, walk
from roac.dsl.model.limits import MAX_NODES
from roac.dsl.model.source import Span
from roac.dsl.reading import values
from roac.dsl.reading.scope import Scope
from roac.dsl.reading.unknowns import check_affine
from roac.dsl.text.syntax import Outline, Syntax

_SIGNS = {"equation": "'", "next": "+"}


def equations_of(outline: Outline) -> list[Syntax]:
    return [statement for statement in outline.statements if statement.kind in _SIGNS]


def is_map(outline: Outline) -> bool:
    return bool(outline.of_kind("next"))


def read_rates(scope: Scope, outline: Outline) -> dict[str, Expr]:
    rates = {}
    seen: dict[str, Span] = {}
    unbounded = {symbol.name for symbol in scope.of_kind("state") if not symbol.definition}
    equations = equations_of(outline)
    _check_one_kind(scope, equations)
    for equation in equations:
        name, right = equation.parts[0], equation.parts[-1]
        with scope.mistakes.recovering():
            scope.lookup(name, "state")
            values.claim(seen, name, f"'{name.text}' has two equations")
            rate = rate_of(scope, equation)
            kinds = values.EQUATION_KINDS
            values.restrict(scope, rate, right.span, "an equation", *kinds, single_valued=False)
            check_affine(scope, rate, right.span)
            _check_bounded(scope, rate, unbounded)
            rates[name.text] = rate
    for symbol in scope.of_kind("state"):
        if symbol.name not in seen and symbol.name not in scope.doubtful | outline.unparsed:
            message = f"the state '{symbol.name}' has no equation"
            sign = "+" if is_map(outline) else "'"
            scope.mistakes.add(message, symbol.span, f"add {symbol.name}{sign} = ...")
    return rates


def rate_of(scope: Scope, equation: Syntax) -> Expr:
    """The right side of a flow's equation. For a map it is the step: that less the state."""
    name, written = equation.parts[0], equation.parts[-1]
    right = scope.expression(written)
    if equation.kind == "equation":
        return right
    build, state = scope.arithmetic, Name(name.text, span=name.span)
    terms = list(_terms(right))
    if state in terms:
        terms.remove(state)
    else:
        terms.append(build.negative(state, name.span))
    return build.sum(terms or [Number(Fraction(0), span=written.span)], written.span)


def _terms(expr: Expr) -> Iterator[Expr]:
    """Inner sums are opened too, unless that could make too many terms."""
    if not isinstance(expr, Sum):
        yield expr
    elif expr.size > MAX_NODES or expr.is_long:
        yield from expr.terms
    else:
        for term in expr.terms:
            yield from _terms(term)


def _check_one_kind(scope: Scope, equations: list[Syntax]) -> None:
    def left_side(equation: Syntax) -> tuple[str, Span]:
        name = equation.parts[0]
        return name.text + _SIGNS[equation.kind], Span(name.span.start, name.span.end + 1)

    if odd := next((e for e in equations if e.kind != equations[0].kind), None):
        (first, other), (second, place) = left_side(equations[0]), left_side(odd)
        line, _ = scope.mistakes.source.position(other)
        message = f"{second} here and {first} on line {line} mix continuous and discrete time"
        hint = "write every equation with ' for a derivative, or every one with + for a next state"
        scope.mistakes.add(message, place, hint, (other,))


def _check_bounded(scope: Scope, rate: Expr, unbounded: set[str]) -> None:
    """Report each of the `unbounded` states at its first use in a term that is approximated."""
    seen: set[int] = set()
    for term in walk(rate) if unbounded else ():
        if id(term) in seen or term.is_kink or not term.is_transcendental:
            continue
        for node in walk(term, seen=seen):
            if isinstance(node, Name) and node.name in unbounded:
                unbounded.remove(node.name)
                scope.mistakes.add(
                    f"'{node.name}' needs bounds, because a non-polynomial term uses it",
                    term.span,
                    f"declare it as 'state {node.name} in [LOW, HIGH]'",
                    (scope.symbols[node.name].span,),
                )
