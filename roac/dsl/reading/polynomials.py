"""A short cut past the grammar for expanded polynomials, which can have very many terms."""

from __future__ import annotations

import re
from collections.abc import Collection

from roac.dsl.model import limits
from roac.dsl.model.expressions import MINUS_ONE, ZERO, Expr, Name, Number, Product, Sum
from roac.dsl.model.functions import approximate
from roac.dsl.model.source import Span
from roac.dsl.reading.constants import literal_value, within_digits
from roac.dsl.text.mistakes import Mistake
from roac.dsl.text.tokens import NUMBER

_BETWEEN_TERMS = re.compile(r" ([-+]) (?![-+0-9./e]*\))")
_OFFSET = re.compile(r"\((\w+) ([-+]) ([^ ]+)\)")
_COEFFICIENT = re.compile(rf"({NUMBER})(?:/([1-9][0-9]*))?")
_EXPONENT = re.compile(r"[0-9]{1,3}")
_NOWHERE = Span()


def read_expanded(text: str, names: Collection[str]) -> Expr | None:
    """The tree that the grammar gives for text such as `1 - 2/3*x^2*(y - 4)`, without its spans.

    None means that the text has another form, or a mistake, and needs the grammar.
    """
    signed = f" - {text[1:]}" if text.startswith("-") else f" + {text}"
    pieces = _BETWEEN_TERMS.split(signed, maxsplit=limits.MAX_TERMS)[1:]
    powers: dict[str, Expr] = {name: Name(name) for name in names}
    terms: list[Expr] = []
    nodes = 0
    for sign, body in zip(pieces[::2], pieces[1::2], strict=True):
        words = body.split("*", limits.MAX_DEGREE)
        nodes += 2 * (len(words) + body.count("("))
        try:
            term = _term(sign, words, powers)
        except Mistake:
            return None
        if term is None or nodes > limits.MAX_POLYNOMIAL_NODES:
            return None
        terms.append(term)
    if len(terms) < 2 or (isinstance(terms[0], Number) and isinstance(terms[1], Number)):
        return None
    return Sum(tuple(terms))


def _term(sign: str, words: list[str], powers: dict[str, Expr]) -> Expr | None:
    factors: list[Expr] = []
    if found := _COEFFICIENT.fullmatch(words[0]):
        value = literal_value(found[1], _NOWHERE)
        if found[2]:
            value = within_digits(value / literal_value(found[2], _NOWHERE), _NOWHERE)
        if approximate(value) > limits.MAX_MAGNITUDE:
            return None
        factors.append(Number(-value if sign == "-" else value))
        words = words[1:]
    elif sign == "-":
        factors.append(MINUS_ONE)
    for word in words:
        if word not in powers and not _add_offset(word, powers):
            name, _, exponent = word.partition("^")
            if name not in powers:
                _add_offset(name, powers)
            if name not in powers or not _EXPONENT.fullmatch(exponent):
                return None
            powers[word] = powers[name] ** int(exponent)
        factors.append(powers[word])
    term = factors[0] if len(factors) == 1 else Product(tuple(factors))
    return term if term.degree <= limits.MAX_DEGREE else None


def _add_offset(word: str, powers: dict[str, Expr]) -> bool:
    """Whether it is a name and a number in brackets, which is then a factor like any other."""
    found = _OFFSET.fullmatch(word)
    if not (found and found[1] in powers and _COEFFICIENT.fullmatch(found[3])):
        return False
    if not (number := _term(found[2], [found[3]], powers)) or number == ZERO:
        return False
    powers[word] = powers[found[1]] + number
    return True
