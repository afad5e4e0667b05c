"""Reading an expression as the kind of value that its place needs."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

from roac.dsl.model.expressions import Derivative, Expr, Name, Number, walk
from roac.dsl.model.limits import MAX_DEGREE
from roac.dsl.model.source import Span
from roac.dsl.reading.scope import Scope
from roac.dsl.reading.sizes import check_size
from roac.dsl.reading.symbols import DESCRIPTIONS, Kind
from roac.dsl.text.mistakes import Mistake, count, did_you_mean
from roac.dsl.text.syntax import Syntax

Reader = Callable[[Scope, Syntax, str], Any]
EQUATION_KINDS: tuple[Kind, ...] = ("state", "input", "disturbance", "uncertain", "unknown")


def read_settings(
    scope: Scope, entries: Iterable[Syntax], readers: Mapping[str, Reader], owner: str
) -> dict[str, Any]:
    """The value of each sound `NAME = VALUE` entry, as read by the reader of that name."""
    settings = {}
    seen: dict[str, Span] = {}
    for entry in entries:
        name, value = entry.parts
        with scope.mistakes.recovering():
            if name.text not in readers:
                hint = did_you_mean(name.text, readers) or f"it has {', '.join(readers)}"
                raise Mistake(f"{owner} has no setting '{name.text}'", name.span, hint)
            claim(seen, name, f"'{name.text}' is set twice")
            settings[name.text] = readers[name.text](scope, value, f"'{name.text}'")
    return settings


def claim(seen: dict[str, Span], name: Syntax, message: str) -> None:
    """Note the use of a name that may appear only once."""
    if name.text in seen:
        raise Mistake(message, name.span, "remove one of them", (seen[name.text],))
    seen[name.text] = name.span


def restrict(
    scope: Scope, expr: Expr, place: Span, what: str, *kinds: Kind, single_valued: bool = True
) -> Expr:
    """`expr`, written at `place`, which may use only names of the given kinds."""
    nodes = list(walk(expr))
    scope.arithmetic.charge(len(nodes), place)
    for node in nodes:
        if single_valued and node.is_sign and scope.arithmetic.value(node.children[0]) == 0:
            message = f"{what} cannot use sign(0)"
            raise mistake_within(message, node.span, place, "it is any value in [-1, 1]")
        if isinstance(node, Derivative) and "decision" not in kinds:
            message = "'diff' and 'lie' can only be used in a program's requirements and objective"
            raise Mistake(message, node.span)
        if isinstance(node, Name) and (kind := scope.symbols[node.name].kind) not in kinds:
            rule = f"cannot depend on '{node.name}'" if kinds else "must be constant"
            hint = f"'{node.name}' is {DESCRIPTIONS[kind]}"
            raise mistake_within(f"{what} {rule}", node.span, place, hint)
    return expr if kinds else _written_out(scope, expr, place)


def _written_out(scope: Scope, expr: Expr, place: Span) -> Expr:
    """Constants and polynomials are printed and multiplied out, so their `let`s count in full."""
    check_size(expr)
    scope.arithmetic.charge(expr.size - sum(1 for _ in walk(expr)), place)
    return expr


def mistake_within(message: str, span: Span, place: Span, hint: str = "") -> Mistake:
    """A mistake at `span`, which also shows `place` if the culprit came there through a `let`."""
    inside = place.start <= span.start < place.end
    return Mistake(message, span, hint, () if inside else (place,))


def require_polynomial(scope: Scope, expr: Expr, place: Span, what: str) -> Expr:
    for term in (node for node in walk(expr) if node.is_transcendental):
        raise mistake_within(f"{what} must be a polynomial", term.span, place, "this term is not")
    return _written_out(scope, expr, place)


def state_polynomial(scope: Scope, syntax: Syntax, what: str) -> Expr:
    expr = of_states(scope, scope.expression(syntax), syntax.span, what)
    return require_polynomial(scope, expr, syntax.span, what)


def of_states(scope: Scope, expr: Expr, place: Span, what: str) -> Expr:
    """`expr`, which must be of the states alone, and not a constant."""
    restrict(scope, expr, place, what, "state")
    if scope.arithmetic.value(expr) is not None:
        raise Mistake(f"{what} must depend on the states", place)
    return expr


def constant(scope: Scope, syntax: Syntax, what: str) -> Expr:
    return restrict(scope, scope.expression(syntax), syntax.span, what)


def number(scope: Scope, expr: Expr) -> float:
    """The value of an expression that is known to be constant."""
    return scope.arithmetic.value(expr) or 0.0


def positive(scope: Scope, syntax: Syntax, what: str) -> Expr:
    expr = constant(scope, syntax, what)
    if number(scope, expr) <= 0:
        raise Mistake(f"{what} must be positive, not {number(scope, expr):g}", syntax.span)
    return expr


def positive_number(scope: Scope, syntax: Syntax, what: str) -> float:
    return number(scope, positive(scope, syntax, what))


def rational(scope: Scope, syntax: Syntax, what: str) -> Fraction:
    expr = constant(scope, syntax, what)
    if not isinstance(expr, Number):
        raise Mistake(f"{what} must be a decimal or a fraction", syntax.span)
    return expr.value


def integer(least: int, most: int = MAX_DEGREE, even: bool = False) -> Reader:
    def read(scope: Scope, syntax: Syntax, what: str) -> int:
        value = rational(scope, syntax, what)
        if value.denominator != 1 or not least <= value <= most:
            message = f"{what} must be a whole number from {least} to {most:,}"
            raise Mistake(f"{message}, not {float(value):.12g}", syntax.span)
        if even and value % 2:
            raise Mistake(f"{what} must be even, not {value}", syntax.span, f"try {value + 1}")
        return int(value)

    return read


def boolean(_scope: Scope, syntax: Syntax, what: str) -> bool:
    if syntax.kind != "name" or syntax.text.lower() not in ("true", "false"):
        raise Mistake(f"{what} must be true or false", syntax.span)
    return syntax.text.lower() == "true"


def items(scope: Scope, syntax: Syntax, what: str, length: int, meaning: str) -> Sequence[Syntax]:
    """The entries of a list that must have `length` of them. A lone entry needs no brackets."""
    entries = syntax.parts if syntax.kind == "list" else (syntax,)
    if len(entries) != length:
        message = f"{what} must have {count(length, 'number')}, not {len(entries)}"
        raise Mistake(message, syntax.span, scope.comma_hint(syntax.span) or meaning)
    return entries


def bounds(scope: Scope, syntax: Syntax, name: str, noun: str = "bounds") -> tuple[Expr, Expr]:
    what = f"the {noun} of '{name}'"
    entries = items(scope, syntax, what, 2, "write [LOW, HIGH]")
    low, high = (constant(scope, entry, what) for entry in entries)
    if number(scope, low) > number(scope, high):
        raise Mistake(f"{what} are reversed", syntax.span, "put the lower bound first")
    if number(scope, low) == number(scope, high):
        hint = f"a fixed value is written 'param {name} = ...'"
        raise Mistake(f"{what} are equal", syntax.span, hint)
    return low, high


def relations(scope: Scope, comparison: Syntax) -> list[tuple[Expr, bool]]:
    """Each link of `a <= b <= c` as (difference, is an equality); otherwise difference >= 0."""
    build, span = scope.arithmetic, comparison.span
    sides = [scope.expression(side) for side in comparison.parts[::2]]
    links = []
    for left, sign, right in zip(sides, comparison.parts[1::2], sides[1:], strict=False):
        larger, smaller = (right, left) if sign.text.startswith("<") else (left, right)
        terms = [] if _is_zero(larger) else [larger]
        if not _is_zero(smaller) or not terms:
            terms.append(build.negative(smaller, smaller.span))
        links.append((build.sum(terms, span), sign.text == "=="))
    return links


def inequality(scope: Scope, syntax: Syntax, what: str) -> Expr:
    """An expression that is nonnegative where the one inequality in `syntax` holds."""
    if syntax.kind != "comparison":
        raise Mistake(f"{what} must be an inequality", syntax.span, "such as x^2 <= 1")
    if len(syntax.parts) > 3:
        hint = "write (x - a)*(x - b) <= 0 for a <= x <= b"
        raise Mistake(f"{what} must be a single inequality", syntax.span, hint)
    [(difference, is_equality)] = relations(scope, syntax)
    if is_equality:
        raise Mistake(f"{what} must be an inequality", syntax.parts[1].span, "use <= or >=")
    return difference


def _is_zero(expr: Expr) -> bool:
    return isinstance(expr, Number) and expr.value == 0
