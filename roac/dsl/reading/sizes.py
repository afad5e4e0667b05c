"""What an expression will cost once it is expanded, found without expanding it."""

from __future__ import annotations

import math
from collections.abc import Container, Sequence
from typing import NamedTuple

from roac.dsl.model import limits
from roac.dsl.model.expressions import Expr, Name, Power, Product, Sum
from roac.dsl.model.sharing import once_each
from roac.dsl.model.source import Span
from roac.dsl.text.mistakes import Mistake


class Size(NamedTuple):
    """Upper estimates. `names` has a bit set for each name used.

    `atoms` counts the non-polynomial terms, each of which expands like one more name. `exponent`
    is the largest product of nested exponents.
    """

    depth: int = 1
    degree: int = 0
    terms: int = 1
    exponent: int = 1
    names: int = 0
    atoms: int = 0


def check_size(expr: Expr, named: Container[int] = ()) -> None:
    """Refuses what is beyond a limit. A part whose `id` is `named` counts as one name."""
    bits: dict[str, int] = {}

    def leaf(part: Expr) -> Size:
        names = bits.setdefault(part.name, 1 << len(bits)) if isinstance(part, Name) else 0
        return Size(degree=int(part.varies), names=names)

    def of(part: Expr) -> Size:
        return inner(part) if part.children and id(part) not in named else leaf(part)

    @once_each
    def inner(part: Expr) -> Size:
        return _checked(_size_of(part, list(map(of, part.children))), part.span)

    of(expr)


def _size_of(node: Expr, parts: Sequence[Size]) -> Size:
    depths, degrees, terms, exponents, masks, atom_counts = zip(*parts, strict=True)
    names = 0
    for mask in masks:
        names |= mask
    degree, count, exponent, atoms = max(degrees), terms[0], max(exponents), sum(atom_counts)
    if isinstance(node, Sum):
        count = sum(terms)
    elif isinstance(node, Product):
        degree, count = sum(degrees), 1
        for factor in terms:
            count = min(count * factor, limits.MAX_TERMS + 1)
    elif isinstance(node, Power):
        power = abs(node.exponent)
        degree, exponent = degree * power, exponent * max(power, 1)
        count = math.comb(count + power - 1, power)
    if node.is_transcendental:
        count, atoms = 1, 1
    if count > 1 and degree <= limits.MAX_DEGREE:
        count = min(count, math.comb(names.bit_count() + atoms + degree, degree))
    return Size(max(depths) + 1, degree, count, exponent, names, atoms)


def _checked(size: Size, span: Span) -> Size:
    if size.depth > limits.MAX_DEPTH:
        raise Mistake(f"this expression nests deeper than the limit of {limits.MAX_DEPTH}", span)
    if size.degree > limits.MAX_DEGREE:
        raise Mistake(f"degree {size.degree} is above the limit of {limits.MAX_DEGREE}", span)
    if size.exponent > limits.MAX_EXPONENT:
        message = f"nested exponents multiply to more than the limit of {limits.MAX_EXPONENT:,}"
        raise Mistake(message, span)
    if size.terms > limits.MAX_TERMS:
        message = f"this may expand to more than the limit of {limits.MAX_TERMS:,} terms"
        raise Mistake(message, span)
    return size
