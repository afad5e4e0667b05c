"""Building expression trees: rational constants fold exactly, and nothing else is simplified."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction

from roac.dsl.model.expressions import (
    Call,
    Derivative,
    Expr,
    Name,
    Number,
    Pi,
    Power,
    Product,
    Sum,
    map_children,
)
from roac.dsl.model.expressions import children as children_of
from roac.dsl.model.limits import MAX_EXPONENT, MAX_NODES
from roac.dsl.model.source import Span
from roac.dsl.reading import constants
from roac.dsl.reading.sizes import Size, size_of
from roac.dsl.text.mistakes import FatalMistake, Mistake

_CONSTANT = Size()


class Arithmetic:
    """Makes the nodes of one text, and refuses any that is undefined or beyond a limit."""

    def __init__(self) -> None:
        # By identity, since hashing a tree walks all of it. Holding the node keeps its id unique.
        self._known: dict[int, tuple[Expr, Size, float | None]] = {}
        self._name_sizes: dict[str, Size] = {}
        self._nodes_used = 0
        self._links_made = 0

    def size(self, expr: Expr) -> Size:
        if isinstance(expr, Name):
            if expr.name not in self._name_sizes:
                self._name_sizes[expr.name] = Size(degree=1, names=1 << len(self._name_sizes))
            return self._name_sizes[expr.name]
        return _CONSTANT if isinstance(expr, Number | Pi) else self._known[id(expr)][1]

    def value(self, expr: Expr) -> float | None:
        """The approximate value of `expr`, or None if it is not one number."""
        if isinstance(expr, Number):
            return constants.approximate(expr.value)
        if isinstance(expr, Name | Pi):
            return math.pi if isinstance(expr, Pi) else None
        return self._known[id(expr)][2]

    def finish(self, expr: Expr) -> Expr:
        """Accept `expr` as a whole expression, and count it against the text's allowance."""
        constants.check_magnitude(self.value(expr) or 0, expr.span)
        self._nodes_used += self.size(expr).nodes
        self._check_allowance(self._nodes_used, expr.span)
        return expr

    def adopt(self, expr: Expr, span: Span) -> Expr:
        """A copy of a tree from another text, with every node placed at `span`."""
        placed = replace(map_children(expr, lambda child: self.adopt(child, span)), span=span)
        return self.add(placed) if children_of(placed) else placed

    def sum(self, terms: Sequence[Expr], span: Span) -> Expr:
        terms = _fold_leading(terms, operator.add)
        return terms[0] if len(terms) == 1 else self.add(Sum(tuple(terms), span=span))

    def product(self, factors: Sequence[Expr], span: Span) -> Expr:
        factors = _fold_leading(factors, operator.mul)
        return factors[0] if len(factors) == 1 else self.add(Product(tuple(factors), span=span))

    def negative(self, expr: Expr, span: Span) -> Expr:
        factors = expr.factors if isinstance(expr, Product) else (expr,)
        return self.product([Number(Fraction(-1), span=span), *factors], span)

    def power(self, base: Expr, exponent: Expr, span: Span) -> Expr:
        if not isinstance(exponent, Number) or exponent.value.denominator > 2:
            scaled = self.product([exponent, self.call("log", base, span)], span)
            return self.call("exp", scaled, span)
        if abs(exponent.value.numerator) > MAX_EXPONENT:
            raise Mistake(f"this exponent is beyond the limit of {MAX_EXPONENT:,}", exponent.span)
        if exponent.value.denominator == 2:
            base = self.call("sqrt", base, span)
        return self.integer_power(base, exponent.value.numerator, span)

    def integer_power(self, base: Expr, exponent: int, span: Span) -> Expr:
        if isinstance(base, Number):
            return Number(constants.rational_power(base.value, exponent, span), span=span)
        return self.add(Power(base, exponent, span=span))

    def call(self, function: str, argument: Expr, span: Span) -> Expr:
        return self.add(Call(function, argument, span=span))

    def derivative(self, argument: Expr, variable: str | None, span: Span) -> Expr:
        return self.add(Derivative(argument, variable, span=span))

    def add(self, node: Expr) -> Expr:
        """Accept `node`, whose children were made here."""
        parts = children_of(node)
        self._links_made += len(parts)
        self._check_allowance(self._links_made, node.span)
        size = size_of(node, [self.size(part) for part in parts])
        values = []
        for part in parts:
            if (known := self.value(part)) is not None:
                constants.check_magnitude(known, part.span)
                values.append(known)
        value = constants.value_of(node, values) if len(values) == len(parts) else None
        self._known[id(node)] = node, size, value
        return node

    @staticmethod
    def _check_allowance(used: int, span: Span) -> None:
        if used > MAX_NODES:
            message = f"the expressions have more than the limit of {MAX_NODES:,} parts in all"
            raise FatalMistake(message, span, "each use of a 'let' counts in full")


def _fold_leading(
    parts: Sequence[Expr], combine: Callable[[Fraction, Fraction], Fraction]
) -> Sequence[Expr]:
    """Operators group from the left, so the numbers that come first are a subexpression."""
    first, used = parts[0], 1
    while used < len(parts) and isinstance(first, Number):
        following = parts[used]
        if not isinstance(following, Number):
            break
        span = Span(first.span.start, max(first.span.end, following.span.end))
        value = constants.within_digits(combine(first.value, following.value), span)
        first, used = Number(value, span=span), used + 1
    return [first, *parts[used:]]
