"""Expressions. Equality ignores spans, and nothing here simplifies.

A `let` is one node, however often it is used, so an expression may be far longer written out than
it is in memory. Recursion over one goes through `once_each`.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import reduce
from itertools import pairwise
from operator import mul
from typing import Any, Literal, TypeVar

from roac.dsl.model.limits import LONG_DEGREE, LONG_DEPTH, LONG_SIZE
from roac.dsl.model.sharing import once_each
from roac.dsl.model.source import Span

P = TypeVar("P")
_COUNTLESS = 2**60


@dataclass(frozen=True)
class Node:
    span: Span = field(default=Span(), compare=False, repr=False, kw_only=True)


class _Expression(Node):
    """What is known of a node comes from its children's, so that no question needs a walk.

    It `varies` unless it is a constant. `size` counts its parts as if it were written out.
    A polynomial's coefficients may be irrational. A function has the `degree` of its argument.
    """

    children: tuple[Expr, ...]
    varies: bool
    is_polynomial: bool
    depth: int
    size: int
    degree: int
    _detail: Hashable
    _hash: int
    _twins: object  # shared only by nodes that were found equal, which need no second comparison

    def __post_init__(self: Any) -> None:
        detail, children = _opened(self)
        parts = (*children, *self.points, *self.values) if isinstance(self, Table) else children
        degrees, known = [child.degree for child in children], vars(self)
        degree = sum(degrees) if isinstance(self, Product) else max(degrees, default=0)
        degree *= abs(self.exponent) if isinstance(self, Power) else 1
        known["varies"] = any(degrees) or isinstance(self, Name | Derivative)
        known["is_polynomial"] = all(c.is_polynomial for c in parts) and not self.is_transcendental
        known["depth"] = 1 + max([part.depth for part in parts], default=0)
        known["size"] = min(1 + sum([part.size for part in parts]), _COUNTLESS)
        known["degree"] = min(max(degree, int(self.varies)), _COUNTLESS)
        known.update(children=children, _detail=detail, _twins=object())
        known["_hash"] = hash((type(self), detail, children))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Hashes differ between processes."""
        vars(self).update(state)
        self.__post_init__()

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: Any) -> bool:
        if type(self) is not type(other):
            return False
        pending, met = [(self, other)], {}
        while pending:
            a, b = pending.pop()
            if a._twins is not b._twins and (id(a), id(b)) not in met:
                ours, theirs = ((type(x), x._hash, len(x.children), x._detail) for x in (a, b))
                if ours != theirs:
                    return False
                met[id(a), id(b)] = a, b
                pending += zip(a.children, b.children, strict=True)
        for a, b in met.values():
            vars(b)["_twins"] = a._twins
        return True

    def __add__(self: Any, other: Expr) -> Expr:
        return Sum((self, other))

    def __neg__(self: Any) -> Expr:
        return Product((MINUS_ONE, self))

    def __sub__(self: Any, other: Expr) -> Expr:
        return Sum((self, -other))

    def __mul__(self: Any, other: Expr) -> Expr:
        return Product((self, other))

    def __pow__(self: Any, exponent: int) -> Expr:
        return Power(self, exponent)

    @property
    def is_sign(self) -> bool:
        return isinstance(self, Call) and self.function == "sign"

    @property
    def is_kink(self) -> bool:
        """Whether this node is defined by pieces."""
        is_call = isinstance(self, Call) and self.function in ("abs", "sign")
        return is_call or isinstance(self, Extremum | Table)

    @property
    def is_transcendental(self) -> bool:
        """Whether this node applies a function to, or divides by, what is not constant."""
        divides = isinstance(self, Power) and self.exponent < 0
        return self.varies and (divides or isinstance(self, Call | Extremum | Table))

    @property
    def is_long(self) -> bool:
        """Whether it is too much to be written or multiplied out, for people or for algebra."""
        return self.depth > LONG_DEPTH or self.size > LONG_SIZE or self.degree > LONG_DEGREE


@dataclass(frozen=True, eq=False)
class Number(_Expression):
    value: Fraction


@dataclass(frozen=True, eq=False)
class Pi(_Expression):
    pass


@dataclass(frozen=True, eq=False)
class Name(_Expression):
    """A state, uncertain parameter, unknown term, indeterminate or decision variable."""

    name: str


@dataclass(frozen=True, eq=False)
class Sum(_Expression):
    """`a - b` is the sum of `a` and the product of -1 and `b`."""

    terms: tuple[Expr, ...]


@dataclass(frozen=True, eq=False)
class Product(_Expression):
    """`a / b` is the product of `a` and `b` to the power -1."""

    factors: tuple[Expr, ...]


@dataclass(frozen=True, eq=False)
class Power(_Expression):
    """Other exponents than integers are written with `sqrt`, or with `exp` and `log`."""

    base: Expr
    exponent: int


@dataclass(frozen=True, eq=False)
class Call(_Expression):
    """One of `FUNCTIONS` in `functions.py`."""

    function: str
    argument: Expr


@dataclass(frozen=True, eq=False)
class Extremum(_Expression):
    """`clip(x, low, high)` is the greater of `low` and the lesser of `high` and `x`."""

    function: Literal["min", "max"]
    operands: tuple[Expr, ...]


@dataclass(frozen=True, eq=False)
class Table(_Expression):
    """Linear between its rising `points`, and flat beyond them.

    Those and the `values` are constants, and are not among its children.
    """

    argument: Expr
    points: tuple[Expr, ...]
    values: tuple[Expr, ...]

    def as_ramps(self) -> Expr:
        """Its first value, plus each cell's rise as far as the argument has crossed that cell."""
        cells, rises = pairwise(zip(self.points, self.values, strict=True)), []
        for (left, low), (right, high) in cells:
            held = Extremum("max", (left, Extremum("min", (right, self.argument))))
            rises.append((high - low) * (right - left) ** -1 * (held - left))
        return Sum((self.values[0], *rises))


@dataclass(frozen=True, eq=False)
class Derivative(_Expression):
    """In a program only: `diff(argument, variable)`, or `lie(argument)` if `variable` is None."""

    argument: Expr
    variable: str | None


@dataclass(frozen=True, eq=False)
class Application(_Expression):
    """In a program only: a template, with `arguments` in place of its variables."""

    template: Expr
    arguments: tuple[Expr, ...]


Expr = (
    Number | Pi | Name | Sum | Product | Power | Call | Extremum | Table | Derivative | Application
)


def _opened(expr: Expr) -> tuple[Hashable, tuple[Expr, ...]]:
    """All that tells it from others of its kind: what is no child, and its children."""
    match expr:
        case Number(value):
            return f"{value.numerator:x}/{value.denominator:x}", ()  # integers' hashes can collide
        case Sum(parts) | Product(parts):
            return None, parts
        case Name(name):
            return name, ()
        case Power(part, detail) | Call(detail, part) | Derivative(part, detail):
            return detail, (part,)
        case Extremum(function, parts):
            return function, parts
        case Table(argument, points, values):
            return (points, values), (argument,)
        case Application(template, arguments):
            return None, (template, *arguments)
    return None, ()


def map_children(expr: Expr, change: Callable[[Expr], Expr]) -> Expr:
    parts = tuple(map(change, expr.children))
    if all(new is old for new, old in zip(parts, expr.children, strict=True)):
        return expr
    match expr:
        case Sum() | Product():
            return type(expr)(parts, span=expr.span)
        case Extremum():
            return replace(expr, operands=parts)
        case Application():
            return replace(expr, template=parts[0], arguments=parts[1:])
        case Power():
            return replace(expr, base=parts[0])
    assert isinstance(expr, Call | Table | Derivative)
    return replace(expr, argument=parts[0])


def walk(*exprs: Expr, seen: set[int] | None = None) -> Iterator[Expr]:
    """Every node, outer ones first. A shared one comes once: `seen` collects the `id` of each."""
    pending, seen = list(reversed(exprs)), set() if seen is None else seen
    while pending:
        if id(node := pending.pop()) not in seen:
            seen.add(id(node))
            yield node
            pending += reversed(node.children)


def names_in(*exprs: Expr) -> frozenset[str]:
    return frozenset(node.name for node in walk(*exprs) if isinstance(node, Name))


def replacing(replacement: Callable[[Expr], Expr | None]) -> Callable[[Expr], Expr]:
    """Replaces the outermost parts for which there is a `replacement`."""

    @once_each
    def replaced(expr: Expr) -> Expr:
        return replacement(expr) or map_children(expr, replaced)

    return replaced


def substitute(expr: Expr, values: Mapping[str, Expr]) -> Expr:
    return replacing(lambda part: values.get(part.name) if isinstance(part, Name) else None)(expr)


def multiplied_out(expr: Expr, total: Callable[[Iterable[P]], P], leaf: Callable[[Expr], P]) -> P:
    """In any ring of polynomials. `leaf` gives each part that is no sum, product or whole power."""

    @once_each
    def expanded(part: Expr) -> Any:
        match part:
            case Sum(terms):
                return total(map(expanded, terms))
            case Product(factors) if factors:
                return reduce(mul, map(expanded, factors))
            case Power(base, exponent) if exponent >= 0:
                return expanded(base) ** exponent
        return leaf(part)

    return expanded(expr)


def with_signs_named(*exprs: Expr) -> tuple[list[Expr], dict[str, Expr]]:
    """With a new name for each outermost `sign`, and the argument that goes with each name."""
    names: dict[Expr, str] = {}

    @replacing
    def named(part: Expr) -> Expr | None:
        if not part.is_sign:
            return None
        return Name(names.setdefault(part.children[0], f"#sign {len(names)}"))

    return list(map(named, exprs)), {name: argument for argument, name in names.items()}


ZERO, ONE, MINUS_ONE, HALF = (Number(Fraction(n, 2)) for n in (0, 2, -2, 1))
