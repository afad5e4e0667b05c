"""Pass 7a: Gram bases, reduced by the Newton polytope and split by symmetry and sparsity."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import pairwise

import numpy as np

from roac.checker.polynomials import monomials
from roac.compiler.sos.polynomial import Exponents, exponent_table, keys
from roac.compiler.sos.sdp import triangle
from roac.errors import InputError

MAX_MONOMIALS = 5000


class TooLarge(InputError):
    """An SDP would not fit in memory."""


@cache
def _table(variables: int, low: int, high: int) -> Exponents:
    if (count := math.comb(variables + max(high, 0), variables)) > MAX_MONOMIALS:
        raise TooLarge(
            f"degree {high} in {variables} variables has {count} monomials, and the limit for "
            f"one basis is {MAX_MONOMIALS}"
        )
    return exponent_table(monomials(variables, low, high), variables)


def monomial_basis(size: int, variables: Sequence[int], low: int, high: int) -> Exponents:
    """The monomials of degree `low` to `high` in some of `size` variables."""
    table = _table(len(variables), low, high)
    basis = np.zeros((len(table), size), dtype=np.int16)
    basis[:, list(variables)] = table
    return basis


def gram_order(states: int, degree: int) -> int:
    """The order of a dense Gram matrix for an identity of this degree."""
    return math.comb(states + (degree + 1) // 2, states) - 1


def products(first: Exponents, second: Exponents) -> Exponents:
    return (first[:, None] + second[None]).reshape(-1, first.shape[1])


def newton_basis(support: Exponents, groups: Sequence[Sequence[int]]) -> Exponents:
    """The monomials that can appear in squares whose sum has this support.

    Candidates are bounded in degree within each of `groups`, which list the variables to use. A
    candidate whose square is neither in the support nor a product of two others has a zero on
    the Gram diagonal. Removing those until none is left leaves a subset of half the Newton
    polytope (Seiler, Zheng and Balas, "Simplification methods for sum-of-squares programs").
    """
    size = support.shape[1]
    unused = np.ones(size, dtype=bool)
    unused[[k for group in groups for k in group]] = False
    support = support[~support[:, unused].any(axis=1)]
    if not len(support):
        return support
    basis, highest = np.zeros((1, size), dtype=np.int16), support.max(axis=0)
    for group in groups:
        present = [k for k in group if highest[k] > 1]
        top = int(support[:, present].sum(axis=1).max()) // 2
        basis = products(basis, monomial_basis(size, present, 0, top))
        basis = basis[(2 * basis <= highest).all(axis=1)]
    degrees, doubled = support.sum(axis=1), 2 * basis.sum(axis=1)
    basis = basis[(degrees.min() <= doubled) & (doubled <= degrees.max())]
    present_keys = keys(support)
    while True:
        key = keys(basis)
        kept = np.isin(key + key, present_keys)
        if not kept.all():
            rows, columns = triangle(len(key), 1)
            kept |= np.isin(key + key, key[rows] + key[columns])
        if kept.all():
            return basis
        basis = basis[kept]


class SignSymmetry:
    """The sign changes of the variables that leave every one of some monomials unchanged.

    Two monomials share a Gram block only if their product is unchanged too.
    """

    def __init__(self, supports: Iterable[Exponents]) -> None:
        self._span: dict[int, int] = {}  # in echelon form, by each vector's highest bit
        self._pivots = 0
        for parity in {parity for support in supports for parity in _parities(support)}:
            if rest := self._reduce(parity):
                self._span[rest.bit_length()] = rest
                self._pivots |= 1 << (rest.bit_length() - 1)

    def _reduce(self, parity: int) -> int:
        while highest := (parity & self._pivots).bit_length():
            parity ^= self._span[highest]
        return parity

    def classes(self, basis: Exponents) -> list[int]:
        return [self._reduce(parity) for parity in _parities(basis)]

    def invariant(self, basis: Exponents) -> Exponents:
        return basis[np.array([kind == 0 for kind in self.classes(basis)], dtype=bool)]

    def split(self, basis: Exponents) -> list[Exponents]:
        classes = self.classes(basis)
        return [basis[[kind == k for kind in classes]] for k in dict.fromkeys(classes)]


def _parities(exponents: Exponents) -> list[int]:
    packed = np.packbits((exponents & 1).astype(np.uint8), axis=1)
    return [int.from_bytes(row) for row in map(bytes, packed)]


def cliques(links: Iterable[Iterable[int]]) -> list[list[int]]:
    """Groups of variables, one of which holds each link, for correlative sparsity.

    They are the maximal cliques of a chordal extension, found by minimum-degree elimination.
    """
    neighbours: dict[int, set[int]] = {}
    for link in map(set, links):
        for variable in link:
            neighbours.setdefault(variable, set()).update(link)
    found: list[set[int]] = []
    while neighbours:
        variable = min(neighbours, key=lambda k: (len(neighbours[k]), k))
        clique = neighbours.pop(variable)
        for other in clique - {variable}:
            neighbours[other] = (neighbours[other] | clique) - {variable}
        if not any(clique <= earlier for earlier in found):
            found.append(clique)
    return [sorted(clique) for clique in found]


def links_of(exponents: Exponents) -> set[tuple[int, ...]]:
    """The sets of variables that share a monomial."""
    rows, columns = np.nonzero(exponents)
    starts, used = np.searchsorted(rows, np.arange(len(exponents) + 1)).tolist(), columns.tolist()
    return {tuple(used[start:end]) for start, end in pairwise(starts)}
