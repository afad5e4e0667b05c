"""Building expression trees: rational constants fold exactly, and nothing else is simplified."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction

from roac.dsl.model.expressions import Call, Expr, Number, Power, Product, Sum, map_children
from roac.dsl.model.limits import MAX_EXPONENT, MAX_NODES
from roac.dsl.model.source import Span
from roac.dsl.reading import constants
from roac.dsl.reading.sizes import check_size
from roac.dsl.text.mistakes import FatalMistake, Mistake


class Arithmetic:
    """Makes the nodes of one text, and refuses any that is undefined or beyond a limit."""

    def __init__(self) -> None:
        self.value = constants.estimator()
        self._named: dict[int, Expr] = {}  # holding a node keeps its `id` unique
        self._parts_used = self._links_made = 0

    def finish(self, expr: Expr) -> Expr:
        """Accept `expr` as a whole expression."""
        constants.check_magnitude(self.value(expr) or 0, expr.span)
        check_size(expr, self._named)
        return expr

    def name(self, expr: Expr) -> None:
        """From now on it counts as one name. So do its factors, which `negative` lays open."""
        for part in (expr, *(expr.factors if isinstance(expr, Product) else ())):
            self._named[id(part)] = part

    def charge(self, parts: int, span: Span) -> None:
        """Count so many parts against the text's allowance."""
        self._parts_used += parts
        self._check_allowance(self._parts_used, span)

    def adopt(self, expr: Expr, span: Span) -> Expr:
        """A copy of an expression from another text, with every node placed at `span`."""
        return replace(map_children(expr, lambda child: self.adopt(child, span)), span=span)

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

    def add(self, node: Expr) -> Expr:
        """Accept `node`, unless it is an undefined constant."""
        self._links_made += len(node.children)
        self._check_allowance(self._links_made, node.span)
        for part in node.children:
            constants.check_magnitude(self.value(part) or 0, part.span)
        self.value(node)
        return node

    @staticmethod
    def _check_allowance(used: int, span: Span) -> None:
        if used > MAX_NODES:
            message = f"the expressions have more than the limit of {MAX_NODES:,} parts in all"
            raise FatalMistake(message, span, "a 'let' counts again in each statement that uses it")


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
