"""Finds the entries of each matrix block that enter the equations alike.

In a Gram matrix, those are the entries of one monomial. The Schur matrix is then needed only
between groups, however many terms multiply each.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from roac.backends.ordering import Integers
from roac.compiler.sos.sdp import Floats

ALIKE = 1e-14  # the relative difference up to which two columns count as proportional


class Groups(NamedTuple):
    """Each `*_starts` divides the next level, as a sparse matrix's pointers do.

    A block has groups, which have entries. It also has the equations that it enters, which have
    terms: a coefficient for each of some groups, numbered within the block.
    """

    group_starts: Integers
    entry_starts: Integers
    entry_rows: Integers
    entry_columns: Integers
    entry_weights: Floats
    equation_starts: Integers
    equations: Integers
    term_starts: Integers
    term_groups: Integers
    term_weights: Floats


def grouped(matrix: sparse.csc_array, block: Integers, row: Integers, column: Integers) -> Groups:
    """`matrix` has a column for each entry, whose place the rest give, with row <= column.

    A block's groups come in the order of their first rows, and so do a group's entries.
    """
    height, blocks = matrix.shape[0], np.arange(block.max(initial=-1) + 2)
    lengths = np.diff(matrix.indptr)
    used = np.flatnonzero(lengths)
    weights = np.ones(len(lengths))
    weights[used] = matrix.data[matrix.indptr[used]]
    shapes = matrix.data / np.repeat(weights, lengths)
    leader = _leaders(matrix, shapes, used, block)
    leaders, group = np.unique(leader, return_inverse=True)
    entries = used[np.argsort(group, kind="stable")]
    group_starts = np.searchsorted(block[leaders], blocks)

    terms = sparse.csc_array((shapes, matrix.indices, matrix.indptr), matrix.shape)[:, leaders]
    term_groups = np.repeat(np.arange(len(leaders)), np.diff(terms.indptr))
    term_blocks = block[leaders][term_groups]
    places = term_blocks * height + terms.indices
    order = np.argsort(places, kind="stable")
    equations, term_starts = np.unique(places[order], return_index=True)
    return Groups(
        group_starts,
        np.append(0, np.cumsum(np.bincount(group))),
        row[entries],
        column[entries],
        weights[entries],
        np.searchsorted(equations // height, blocks),
        equations % height,
        np.append(term_starts, len(order)),
        (term_groups - group_starts[term_blocks])[order],
        terms.data[order],
    )


def _leaders(matrix: sparse.csc_array, shapes: Floats, used: Integers, block: Integers) -> Integers:
    """For each used column, the first of its block that it is a multiple of."""
    starts, lengths = matrix.indptr[used], np.diff(matrix.indptr)[used]
    chance = np.random.default_rng(0)
    labels = chance.integers(2**40, size=matrix.shape[0])
    pattern = np.add.reduceat(labels[matrix.indices], starts) + block[used] * 0x9E3779B97F4
    fingerprint = np.add.reduceat(shapes * (1 + labels / 2**40)[matrix.indices], starts)
    order = np.lexsort((fingerprint, pattern))
    is_new = np.ones(len(used), dtype=bool)
    is_new[1:] = (np.diff(pattern[order]) != 0) | (
        np.diff(fingerprint[order]) > 1e-11 * np.abs(fingerprint[order][1:])
    )
    first = np.empty(len(used), dtype=np.int64)
    first[order] = np.minimum.reduceat(order, np.flatnonzero(is_new))[np.cumsum(is_new) - 1]
    # The fingerprints only propose. A column that differs from its leader leads itself.
    own = np.arange(len(used))
    first = np.where((lengths[first] == lengths) & (block[used][first] == block[used]), first, own)
    twin = np.arange(len(shapes)) + np.repeat(starts[first] - starts, lengths)
    differs = (matrix.indices[twin] != matrix.indices) | (
        np.abs(shapes[twin] - shapes) > ALIKE * np.abs(shapes)
    )
    return used[np.where(np.logical_or.reduceat(differs, starts), own, first)]
