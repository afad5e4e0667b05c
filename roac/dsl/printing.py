"""Expressions as `.roa` text, which is also Python once each `^` is replaced by `**`."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction

from roac.dsl.model.expressions import (
    Application,
    Call,
    Derivative,
    Expr,
    Extremum,
    Name,
    Number,
    Pi,
    Power,
    Product,
    Sum,
    Table,
)
from roac.dsl.model.limits import MAX_DEPTH, MAX_DIGITS, MAX_NODES
from roac.dsl.model.system import Model
from roac.dsl.reading.constants import exceeds

_DIGITS_BOUND = 10 ** (MAX_DIGITS - 1)


def format_number(value: Fraction) -> str:
    """`value` exactly: as a decimal if it has one of bearable length, and otherwise as a/b."""
    numerator, denominator = abs(value.numerator), value.denominator
    twos = (denominator & -denominator).bit_length() - 1
    rest, fives = denominator >> twos, 0
    while rest % 5 == 0:
        rest, fives = rest // 5, fives + 1
    places = max(twos, fives)
    if rest != 1 or (scaled := numerator * 10**places // denominator) >= _DIGITS_BOUND:
        return str(value)
    digits = str(scaled)
    padded = digits.rjust(places + 1, "0")
    plain = f"{padded[:-places]}.{padded[-places:]}" if places else digits
    mantissa = f"{digits[0]}.{digits[1:]}".rstrip("0").rstrip(".")
    scientific = f"{mantissa}e{len(digits) - 1 - places}"
    return "-" * (value < 0) + (scientific if value and len(scientific) < len(plain) else plain)


def format_expression(expr: Expr, declared: Collection[str] = ()) -> str:
    """Text with the value of `expr`. If the parser made `expr`, it parses to an equal tree.

    Text that is to stand in a file needs the names `declared` there, which may hide `clip`.
    An expression that `is_long` gives only a stand-in, which does not parse.
    """
    return "(a long expression)" if expr.is_long else _Printer("clip" not in declared).text(expr)


def format_law(model: Model, law: Expr) -> str:
    """Of the states alone. If no file could hold that, it is as written, with its `let`s."""
    if law.depth <= MAX_DEPTH and law.size <= MAX_NODES and not law.is_long:
        return format_expression(law)
    return " ".join(re.sub("#.*", "", model.source.text[law.span.start : law.span.end]).split())


def format_laws(model: Model) -> dict[str, str] | None:
    """Each input's law, before it is clipped."""
    return {u.name: format_law(model, u.law) for u in model.inputs if u.law is not None} or None


@dataclass(frozen=True)
class _Printer:
    has_clip: bool

    def text(self, expr: Expr) -> str:
        match expr:
            case Number(value):
                return format_number(value)
            case Pi():
                return "pi"
            case Name(name):
                return name
            case Sum(terms):
                return self._sum(terms)
            case Product(factors):
                return self._product(factors)
            case Power(base, exponent):
                return f"{self._operand(base, bracket_power=True)}^{exponent}"
            case Call(function, argument):
                return f"{function}({self.text(argument)})"
            case Extremum("max", (low, Extremum("min", (high, argument)))) if (
                self.has_clip and not exceeds(low, high)
            ):
                return f"clip({self._list((argument, low, high))})"
            case Extremum(function, operands):
                return f"{function}({self._list(operands)})"
            case Table(argument, points, values):
                rows = f"[{self._list(points)}], [{self._list(values)}]"
                return f"interp({self.text(argument)}, {rows})"
            case Application(template, arguments):
                return f"{self.text(template)}({self._list(arguments)})"
            case Derivative(argument, variable):
                inner = self.text(argument)
                return f"lie({inner})" if variable is None else f"diff({inner}, {variable})"

    def _list(self, entries: Sequence[Expr]) -> str:
        return ", ".join(map(self.text, entries))

    def _sum(self, terms: Sequence[Expr]) -> str:
        pieces: list[str] = []
        for term in terms:
            text = self._operand(term) if isinstance(term, Sum) else self.text(term)
            if pieces:
                text = f"- {text[1:]}" if text.startswith("-") else f"+ {text}"
            pieces.append(text)
        return " ".join(pieces) or "0"

    def _product(self, factors: Sequence[Expr]) -> str:
        if not factors:
            return "1"
        first, *rest = factors
        head = format_number(first.value) if isinstance(first, Number) else self._operand(first)
        tail = "".join(map(self._later_factor, rest))
        # -(x*y) would parse as one flat product, so a lone nested product keeps its factor of -1.
        if head == "-1" and tail.startswith("*") and not isinstance(rest[0], Number | Product):
            return f"-{tail[1:]}"
        return head + tail

    def _later_factor(self, factor: Expr) -> str:
        match factor:
            case Power(base, -1):
                return f"/{self._operand(base)}"
            case Number(value) if value.numerator == 1 and value.denominator > 1:
                return f"/{value.denominator}"
        return f"*{self._operand(factor)}"

    def _operand(self, expr: Expr, bracket_power: bool = False) -> str:
        text = self.text(expr)
        if isinstance(expr, Number):
            loose = text.startswith("-") or "/" in text
        else:
            loose = isinstance(expr, Sum | Product) or (bracket_power and isinstance(expr, Power))
        return f"({text})" if loose else text


def format_offset(name: str, centre: str) -> str:
    """The name less that number, as a factor."""
    centre = f"({centre})" if " " in centre else centre
    return name if centre == "0" else f"({name} - {centre})".replace(" - -", " + ", 1)


def format_state(names: Sequence[str], values: Iterable[float], digits: int = 4) -> str:
    return ", ".join(f"{n} = {x + 0.0:.{digits}g}" for n, x in zip(names, values, strict=True))
