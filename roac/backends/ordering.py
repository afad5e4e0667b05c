"""Which matrix entry each variable of an SDP is, and the orders that solvers want them in."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from roac.compiler.sos.sdp import Block, Floats, Sdp, triangle

Integers = NDArray[np.int64]

# The limit on an SDP read from a file: about one block of order 4,400.
MOST_VARIABLES = 10_000_000


@dataclass(frozen=True, eq=False)
class Places:
    """For each variable: its block (-1 if free), and its zero-based row <= column there."""

    block: Integers
    row: Integers
    column: Integers

    @property
    def multiplicity(self) -> Floats:
        """How often each variable occurs in its matrix.

        A coefficient divided by this is the entry of the symmetric A with <A, X> = a'x.
        """
        return np.where(self.row == self.column, 1.0, 2.0)


def variables_at(
    blocks: Sequence[Block], block: Integers, row: Integers, column: Integers
) -> Integers:
    """The inverse of `places_of`, for entries on either side of the diagonal, if none is free."""
    starts = np.cumsum([0, *(b.size for b in blocks)])
    order, diagonal = np.array([(b.order, b.diagonal) for b in blocks])[block].T
    row, column = np.minimum(row, column), np.maximum(row, column)
    return np.asarray(starts[block] + column + (1 - diagonal) * row * (2 * order - row - 1) // 2)


def places_of(sdp: Sdp) -> Places:
    return _places(sdp.free, sdp.blocks)


# A search solves a few structures many times over.
@lru_cache(maxsize=8)
def _places(free: int, blocks: tuple[Block, ...]) -> Places:
    indices = [(np.arange(free),) * 2]
    indices += [(np.arange(b.order),) * 2 if b.diagonal else triangle(b.order) for b in blocks]
    return Places(
        np.repeat(np.arange(-1, len(blocks)), [len(rows) for rows, _ in indices]),
        np.concatenate([rows for rows, _ in indices]),
        np.concatenate([columns for _, columns in indices]),
    )


@lru_cache(maxsize=8)
def stacks_of(blocks: tuple[Block, ...]) -> list[Integers]:
    """For each order, its matrices' entries, as places among the blocks' variables.

    A nonnegative number is a matrix of order 1.
    """
    by_order, start = defaultdict(list), 0
    for block in (block for block in blocks if block.order):
        places = start + np.arange(block.size)
        stack = places[:, None, None] if block.diagonal else block.unpack(places)[None]
        by_order[stack.shape[1]].append(stack.astype(np.int64))
        start += block.size
    return [np.concatenate(each) for each in by_order.values()]


def scattered(
    values: Floats | None, at: Integers, size: int, unit: Floats | float = 1.0
) -> Floats | None:
    if values is None:
        return None
    vector = np.zeros(size)
    vector[at] = values * unit
    return vector


def entry_rows(matrix: sparse.csr_array) -> Integers:
    """The row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def canonical(matrix: sparse.csr_array) -> sparse.csr_array:
    """The same matrix with sorted entries, none twice and none zero. The input is left alone."""
    if matrix.dtype == np.float64 and matrix.has_canonical_format and matrix.data.all():
        return matrix
    matrix = sparse.csr_array(matrix, dtype=float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def full_places(sdp: Sdp) -> tuple[Integers, Integers]:
    """Each block variable's place in whole matrices, row by row: above the diagonal, and below."""
    places = places_of(sdp)
    block, row, column = (a[sdp.free :] for a in (places.block, places.row, places.column))
    strides = np.array([0 if b.diagonal else b.order for b in sdp.blocks])[block]
    starts = np.cumsum([0, *(b.order if b.diagonal else b.order**2 for b in sdp.blocks)])[block]
    return starts + row * strides + column, starts + column * strides + row


def full_storage(sdp: Sdp) -> sparse.csr_array:
    """The map from coefficients of the blocks' variables to whole symmetric matrices, flattened.

    Its transpose takes flattened matrices back to the blocks' variables.
    """
    places = np.concatenate(full_places(sdp))
    variables = np.tile(np.arange(len(places) // 2), 2)
    return sparse.csr_array((np.full(len(places), 0.5), (places, variables)))
