"""Remove dependent rows and dependent free columns, for the solvers that cannot bear them."""

from __future__ import annotations

import numpy as np
from scipy import linalg, sparse

from roac.backends.adapter import Reply
from roac.backends.ordering import Integers, entry_rows, scattered
from roac.backends.presolve import Reduced
from roac.backends.solution import Status
from roac.backends.verify import largest
from roac.compiler.sos.sdp import Floats, Sdp

NEGLIGIBLE_PIVOT = 1e-12
INCONSISTENCY = 1e-9
# To narrow a wide matrix, each column is added to this many random ones.
MIXED_INTO = 6


def full_rank(sdp: Sdp) -> Reduced:
    width = sdp.matrix.shape[1]
    rows, dual_ray = _independent_rows(sdp.matrix, sdp.rhs)
    free_columns = sparse.csr_array(sdp.matrix[:, : sdp.free].T)
    free, ray = _independent_rows(free_columns, -sdp.objective[: sdp.free])
    verdict = None
    if dual_ray is not None:
        verdict = Reply(Status.INFEASIBLE, "the equations contradict each other", y=dual_ray)
    elif ray is not None:
        x = scattered(ray, np.arange(sdp.free), width)
        verdict = Reply(Status.UNBOUNDED, "free variables improve the objective without end", x)
    columns = np.append(free, np.arange(sdp.free, width))
    reduced = sdp
    if (len(rows), len(columns)) != sdp.matrix.shape:
        matrix = sdp.matrix[rows][:, columns]
        reduced = Sdp(len(free), sdp.blocks, matrix, sdp.rhs[rows], sdp.objective[columns])
    return Reduced(sdp, reduced, rows, columns, verdict)


def solve_linear(sdp: Sdp) -> Reply:
    """An SDP of full rank that has no blocks is a square linear system."""
    matrix = sdp.matrix.toarray()
    x, y = np.linalg.solve(matrix, sdp.rhs), np.linalg.solve(matrix.T, sdp.objective)
    return Reply(Status.SOLVED, "linear equations", x, y)


def _independent_rows(matrix: sparse.csr_array, rhs: Floats) -> tuple[Integers, Floats | None]:
    """A basis of the rows, and some y with y'matrix = 0 and y'rhs > 0 if there is one."""
    everything = np.arange(matrix.shape[0])
    suspects = _rows_without_own_column(matrix)
    if not len(suspects):
        return everything, None
    part = matrix[suspects]
    dense = _narrowed(part[:, np.unique(part.indices)])
    sizes = np.abs(dense).max(axis=1)
    factor, order = linalg.qr((dense / sizes[:, None]).T, mode="r", pivoting=True)
    pivots = np.abs(factor.diagonal())
    rank = int(np.count_nonzero(pivots > NEGLIGIBLE_PIVOT * pivots[0]))
    if rank == len(suspects):
        return everything, None
    weights = linalg.solve_triangular(factor[:rank, :rank], factor[:rank, rank:])
    relations = np.vstack([-weights, np.eye(len(suspects) - rank)]) / sizes[order, None]
    mismatches = rhs[suspects[order]] @ relations
    excess = np.abs(mismatches) - INCONSISTENCY * largest(rhs) * np.abs(relations).max(axis=0)
    ray, worst = None, np.argmax(excess)
    if excess[worst] > 0:
        ray = scattered(relations[:, worst] / mismatches[worst], suspects[order], len(everything))
    return np.delete(everything, suspects[order[rank:]]), ray


def _narrowed(matrix: sparse.csr_array) -> Floats:
    """A dense matrix with the same row dependences, almost surely, and a bounded width."""
    height, width = matrix.shape
    narrow = 3 * height + 50
    if width > narrow:
        random, count = np.random.default_rng(0), MIXED_INTO * width
        places = np.arange(count) // MIXED_INTO, random.integers(narrow, size=count)
        matrix = matrix @ sparse.csr_array((random.normal(size=count), places), (width, narrow))
    return matrix.toarray()


def _rows_without_own_column(matrix: sparse.csr_array) -> Integers:
    """Set aside rows that are alone in some column, which are in no dependence, and repeat.

    Each Gram entry belongs to one monomial, so this leaves little of an SOS program to factor.
    """
    rows, columns = entry_rows(matrix), matrix.indices
    suspect = np.ones(matrix.shape[0], dtype=bool)
    while (alone := np.bincount(columns)[columns] == 1).any():
        suspect[rows[alone]] = False
        rows, columns = rows[suspect[rows]], columns[suspect[rows]]
    return np.flatnonzero(suspect)
