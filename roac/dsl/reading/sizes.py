"""What an expression will cost once it is expanded, found without expanding it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from roac.dsl.model import limits
from roac.dsl.model.expressions import Call, Expr, Extremum, Power, Product, Sum, Table
from roac.dsl.model.source import Span
from roac.dsl.text.mistakes import Mistake


class Size(NamedTuple):
    """Upper estimates for one tree, in which a shared subtree counts each time it appears.

    `names` has a bit set for each name used. `atoms` counts the non-polynomial terms, each of
    which expands like one more name. `exponent` is the largest product of nested exponents.
    """

    depth: int = 1
    nodes: int = 1
    degree: int = 0
    terms: int = 1
    exponent: int = 1
    names: int = 0
    atoms: int = 0


def size_of(node: Expr, parts: Sequence[Size]) -> Size:
    """The size of `node`, from the sizes of its children."""
    depths, counts, degrees, terms, exponents, masks, atom_counts = zip(*parts, strict=True)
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
    divides = isinstance(node, Power) and node.exponent < 0
    if names and (divides or isinstance(node, Call | Extremum | Table)):
        count, atoms = 1, 1
    if count > 1 and degree <= limits.MAX_DEGREE:
        count = min(count, math.comb(names.bit_count() + atoms + degree, degree))
    size = Size(max(depths) + 1, sum(counts) + 1, degree, count, exponent, names, atoms)
    _check(size, node.span)
    return size


def _check(size: Size, span: Span) -> None:
    if size.depth > limits.MAX_DEPTH:
        raise Mistake(f"this expression nests deeper than the limit of {limits.MAX_DEPTH}", span)
    if size.nodes > limits.MAX_NODES:
        message = f"this expression has more than the limit of {limits.MAX_NODES:,} parts"
        raise Mistake(message, span, "each use of a 'let' counts in full")
    if size.degree > limits.MAX_DEGREE:
        raise Mistake(f"degree {size.degree} is above the limit of {limits.MAX_DEGREE}", span)
    if size.exponent > limits.MAX_EXPONENT:
        message = f"nested exponents multiply to more than the limit of {limits.MAX_EXPONENT:,}"
        raise Mistake(message, span)
    if size.terms > limits.MAX_TERMS:
        message = f"this may expand to more than the limit of {limits.MAX_TERMS:,} terms"
        raise Mistake(message, span)
