"""Expressions as `.roa` text, which is also Python once each `^` is replaced by `**`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction

from roac.dsl.expressions import Call, Derivative, Expr, Name, Number, Pi, Power, Product, Sum
from roac.dsl.limits import MAX_DIGITS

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


def format_expression(expr: Expr) -> str:
    """Text with the value of `expr`. If the parser made `expr`, it parses to an equal tree."""
    match expr:
        case Number(value):
            return format_number(value)
        case Pi():
            return "pi"
        case Name(name):
            return name
        case Sum(terms):
            return _sum(terms)
        case Product(factors):
            return _product(factors)
        case Power(base, exponent):
            return f"{_operand(base, bracket_power=True)}^{exponent}"
        case Call(function, argument):
            return f"{function}({format_expression(argument)})"
        case Derivative(argument, variable):
            inner = format_expression(argument)
            return f"lie({inner})" if variable is None else f"diff({inner}, {variable})"


def _sum(terms: Sequence[Expr]) -> str:
    pieces: list[str] = []
    for term in terms:
        text = _operand(term) if isinstance(term, Sum) else format_expression(term)
        if pieces:
            text = f"- {text[1:]}" if text.startswith("-") else f"+ {text}"
        pieces.append(text)
    return " ".join(pieces) or "0"


def _product(factors: Sequence[Expr]) -> str:
    if not factors:
        return "1"
    first, *rest = factors
    head = format_number(first.value) if isinstance(first, Number) else _operand(first)
    tail = "".join(map(_later_factor, rest))
    # -(x*y) would parse as one flat product, so a lone nested product keeps its factor of -1.
    if head == "-1" and tail.startswith("*") and not isinstance(rest[0], Number | Product):
        return f"-{tail[1:]}"
    return head + tail


def _later_factor(factor: Expr) -> str:
    match factor:
        case Power(base, -1):
            return f"/{_operand(base)}"
        case Number(value) if value.numerator == 1 and value.denominator > 1:
            return f"/{value.denominator}"
    return f"*{_operand(factor)}"


def _operand(expr: Expr, bracket_power: bool = False) -> str:
    text = format_expression(expr)
    if isinstance(expr, Number):
        loose = text.startswith("-") or "/" in text
    else:
        loose = isinstance(expr, Sum | Product) or (bracket_power and isinstance(expr, Power))
    return f"({text})" if loose else text


def format_state(names: Sequence[str], values: Iterable[float], digits: int = 4) -> str:
    return ", ".join(f"{n} = {x + 0.0:.{digits}g}" for n, x in zip(names, values, strict=True))
