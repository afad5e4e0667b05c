"""Expression trees. Equality ignores spans, and nothing here simplifies."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Literal

from roac.dsl.model.source import Span

FUNCTIONS = ("sin", "cos", "tan", "exp", "log", "sqrt", "abs", "tanh", "atan", "sinh", "cosh")
# Unlike the `FUNCTIONS`, these are not reserved: a declared name hides one.
KINKS = ("min", "max", "clip", "sign", "interp")


@dataclass(frozen=True)
class Node:
    span: Span = field(default=Span(), compare=False, repr=False, kw_only=True)


@dataclass(frozen=True)
class Number(Node):
    value: Fraction


@dataclass(frozen=True)
class Pi(Node):
    pass


@dataclass(frozen=True)
class Name(Node):
    """A state, uncertain parameter, unknown term, indeterminate or decision variable."""

    name: str


@dataclass(frozen=True)
class Sum(Node):
    """`a - b` is the sum of `a` and the product of -1 and `b`."""

    terms: tuple[Expr, ...]


@dataclass(frozen=True)
class Product(Node):
    """`a / b` is the product of `a` and `b` to the power -1."""

    factors: tuple[Expr, ...]


@dataclass(frozen=True)
class Power(Node):
    """Other exponents than integers are written with `sqrt`, or with `exp` and `log`."""

    base: Expr
    exponent: int


@dataclass(frozen=True)
class Call(Node):
    """One of `FUNCTIONS`, or `sign`, which at 0 stands for any value in [-1, 1]."""

    function: str
    argument: Expr


@dataclass(frozen=True)
class Extremum(Node):
    """`clip(x, low, high)` is the greater of `low` and the lesser of `high` and `x`."""

    function: Literal["min", "max"]
    operands: tuple[Expr, ...]


@dataclass(frozen=True)
class Table(Node):
    """Linear between its constant, rising `points`, and flat beyond them."""

    argument: Expr
    points: tuple[Expr, ...]
    values: tuple[Expr, ...]

    def __hash__(self) -> int:
        """Of a sample, since a long table is looked up as often as any other term."""
        step = 1 + len(self.points) // 8
        return hash((self.argument, self.points[::step], self.values[::step]))

    @property
    def is_plain(self) -> bool:
        """Whether its entries are all numbers, which most passes can then leave alone."""
        return {*map(type, self.points), *map(type, self.values)} <= {Number}


@dataclass(frozen=True)
class Derivative(Node):
    """In a program only: `diff(argument, variable)`, or `lie(argument)` if `variable` is None."""

    argument: Expr
    variable: str | None


@dataclass(frozen=True)
class Application(Node):
    """In a program only: a template, with `arguments` in place of its variables."""

    template: Expr
    arguments: tuple[Expr, ...]


Expr = (
    Number | Pi | Name | Sum | Product | Power | Call | Extremum | Table | Derivative | Application
)


def negated(expr: Expr) -> Expr:
    return Product((Number(Fraction(-1)), expr))


def difference(first: Expr, second: Expr) -> Expr:
    return Sum((first, negated(second)))


def children(expr: Expr) -> tuple[Expr, ...]:
    match expr:
        case Sum(parts) | Product(parts) | Extremum(_, parts):
            return parts
        case Table(argument, points, values):
            return (argument, *points, *values)
        case Application(template, arguments):
            return (template, *arguments)
        case Power(part) | Call(_, part) | Derivative(part):
            return (part,)
    return ()


def map_children(expr: Expr, change: Callable[[Expr], Expr]) -> Expr:
    match expr:
        case Sum(terms):
            return replace(expr, terms=tuple(map(change, terms)))
        case Product(factors):
            return replace(expr, factors=tuple(map(change, factors)))
        case Extremum(_, operands):
            return replace(expr, operands=tuple(map(change, operands)))
        case Table(argument, points, values):
            points, values = tuple(map(change, points)), tuple(map(change, values))
            return replace(expr, argument=change(argument), points=points, values=values)
        case Application(template, arguments):
            return replace(expr, template=change(template), arguments=tuple(map(change, arguments)))
        case Power(base):
            return replace(expr, base=change(base))
        case Call(_, argument) | Derivative(argument):
            return replace(expr, argument=change(argument))
    return expr


def map_operands(expr: Expr, change: Callable[[Expr], Expr]) -> Expr:
    """As `map_children`, for a `change` that leaves numbers as they are."""
    if isinstance(expr, Table) and expr.is_plain:
        return replace(expr, argument=change(expr.argument))
    return map_children(expr, change)


def walk(expr: Expr) -> Iterator[Expr]:
    """Every node, but for the entries of a table of numbers."""
    pending = [expr]
    while pending:
        node = pending.pop()
        yield node
        is_plain = isinstance(node, Table) and node.is_plain
        pending.extend(children(node)[:1] if is_plain else reversed(children(node)))


def names_in(expr: Expr) -> frozenset[str]:
    return frozenset(node.name for node in walk(expr) if isinstance(node, Name))


def substitute(expr: Expr, values: Mapping[str, Expr]) -> Expr:
    if isinstance(expr, Name):
        return values.get(expr.name, expr)
    return map_operands(expr, lambda child: substitute(child, values))


def is_kink(node: Expr) -> bool:
    """Whether this node is defined by pieces."""
    is_call = isinstance(node, Call) and node.function in ("abs", "sign")
    return is_call or isinstance(node, Extremum | Table)


def is_transcendental(node: Expr) -> bool:
    """Whether this node applies a function to, or divides by, something that is not constant."""
    divides = isinstance(node, Power) and node.exponent < 0
    return (divides or isinstance(node, Call | Extremum | Table)) and bool(names_in(node))


def is_polynomial(expr: Expr) -> bool:
    """Whether `expr` is a polynomial in its names. Its coefficients may be irrational."""
    return not any(map(is_transcendental, walk(expr)))
