"""Which matrix entry each variable of an SDP is, and the orders that solvers want them in."""

from __future__ import annotations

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


def triangle_position(order: Integers | int, row: Integers, column: Integers) -> Integers:
    """The inverse of `triangle`."""
    return row * (2 * order - row - 1) // 2 + column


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


def full_storage(sdp: Sdp) -> sparse.csr_array:
    """The map from coefficients of the blocks' variables to whole symmetric matrices, flattened.

    Its transpose takes flattened matrices back to the blocks' variables.
    """
    places = places_of(sdp)
    block, row, column = (a[sdp.free :] for a in (places.block, places.row, places.column))
    strides = np.array([0 if b.diagonal else b.order for b in sdp.blocks])
    starts = np.cumsum([0, *(b.order if b.diagonal else b.order**2 for b in sdp.blocks)])
    upper = starts[block] + row * strides[block] + column
    lower = starts[block] + column * strides[block] + row
    variables = np.arange(len(block))
    return sparse.csr_array(
        (np.full(2 * len(block), 0.5), (np.r_[upper, lower], np.r_[variables, variables])),
        shape=(starts[-1], len(block)),
    )
