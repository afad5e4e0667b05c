"""Bring any SDP to the standard form that every solver is given."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from roac.backends.adapter import Reply
from roac.backends.ordering import Integers, canonical, entry_rows, places_of, scattered
from roac.backends.solution import Status
from roac.backends.verify import cone_violation, largest
from roac.compiler.sos.sdp import Block, Floats, Sdp


@dataclass(frozen=True, eq=False)
class Reduced:
    """`sdp` has these `rows` of `original`, times `row_scales`, and these `columns`.

    Its variables are in units of `unit`, and its costs in units of `cost_unit`. There is a
    `verdict` on the original if what was left out contradicts the rest, or improves the objective
    without end.
    """

    original: Sdp
    sdp: Sdp
    rows: Integers
    columns: Integers
    verdict: Reply | None
    row_scales: Floats | float = 1.0
    unit: float = 1.0
    cost_unit: float = 1.0

    def restore(self, reply: Reply) -> Reply:
        height, width = self.original.matrix.shape
        x = scattered(reply.x, self.columns, width, self.unit)
        y = scattered(reply.y, self.rows, height, self.row_scales * self.cost_unit)
        return replace(reply, x=x, y=y, gap=reply.gap * self.unit * self.cost_unit)


def contradiction(sdp: Sdp) -> Reply | None:
    """Infeasibility, if an equation says 0 = nonzero. However small, such a term is not dropped."""
    empty = np.diff(canonical(sdp.matrix).indptr) == 0
    rows = np.flatnonzero(empty & (sdp.rhs != 0))
    if not len(rows):
        return None
    return Reply(Status.INFEASIBLE, f"equation {rows[0] + 1} says 0 = {sdp.rhs[rows[0]]:g}")


def presolve(sdp: Sdp) -> Reduced:
    """The standard form of an SDP that has no `contradiction`.

    It is a minimisation with rows of unit size, and no offset, duplicates, empty rows or unused
    blocks. Its blocks are at most one diagonal one, then matrices of order 2 or more.
    """
    matrix = canonical(sdp.matrix)
    size = matrix.shape[1]
    cost = np.asarray(-sdp.objective if sdp.maximize else sdp.objective, dtype=float)
    free, blocks, kept = _used_variables(sdp, np.bincount(matrix.indices, minlength=size) > 0)
    position = np.zeros(size, dtype=np.int64)
    position[kept] = np.arange(len(kept))

    filled = np.diff(matrix.indptr) > 0
    scales = _row_scales(matrix)
    reduced = sparse.csr_array(
        (
            matrix.data * scales[entry_rows(matrix)],
            position[matrix.indices],
            np.append(matrix.indptr[:-1][filled], matrix.nnz),
        ),
        shape=(np.count_nonzero(filled), len(kept)),
    )
    reduced.sort_indices()
    rhs = (sdp.rhs * scales)[filled]
    unit, cost_unit = small_unit(rhs), small_unit(cost[kept])
    standard = Sdp(free, blocks, reduced, rhs / unit, cost[kept] / cost_unit)
    ray = Reply(Status.UNBOUNDED, "a variable is in no equation")
    verdict, rows = ray if _has_ray(sdp, cost, kept) else None, np.flatnonzero(filled)
    return Reduced(sdp, standard, rows, kept, verdict, scales[rows], unit, cost_unit)


def with_unit_rows(sdp: Sdp) -> tuple[Sdp, Floats]:
    """The same SDP, and what each of its equations was multiplied by."""
    matrix = canonical(sdp.matrix)
    scales = _row_scales(matrix)
    scaled = canonical(sparse.diags_array(scales) @ matrix)
    return replace(sdp, matrix=scaled, rhs=scales * sdp.rhs), scales


def _row_scales(matrix: sparse.csr_array) -> Floats:
    """Powers of two, so that scaling is exact, which bring each row's largest entry to [1, 2)."""
    sizes = np.ones(matrix.shape[0])
    filled = np.diff(matrix.indptr) > 0
    sizes[filled] = np.maximum.reduceat(np.abs(matrix.data), matrix.indptr[:-1][filled])
    return np.ldexp(1.0, np.minimum(1 - np.frexp(sizes)[1], 1000))


def small_unit(values: Floats) -> float:
    """A unit for data far below 1, which solvers' absolute tolerances would take for zero."""
    size = largest(values)
    return float(np.ldexp(1.0, np.frexp(size)[1] - 1)) if 0 < size < 1 else 1.0


def _used_variables(sdp: Sdp, used: np.ndarray) -> tuple[int, tuple[Block, ...], Integers]:
    places = places_of(sdp)
    # Index -1, for the free variables, reads the last element of these two tables.
    is_matrix = np.array([*(b.order > 1 and not b.diagonal for b in sdp.blocks), False])
    is_used = np.zeros(len(sdp.blocks) + 1, dtype=bool)
    is_used[places.block[used]] = True
    kept_matrix = is_matrix & is_used
    scalars = np.flatnonzero(used & ~is_matrix[places.block])
    free = int(np.count_nonzero(used[: sdp.free]))
    blocks = [sdp.blocks[index] for index in np.flatnonzero(kept_matrix)]
    if len(scalars) > free:
        blocks.insert(0, Block("nonnegative", len(scalars) - free, diagonal=True))
    return free, tuple(blocks), np.append(scalars, np.flatnonzero(kept_matrix[places.block]))


def _has_ray(sdp: Sdp, cost: Floats, kept: Integers) -> bool:
    unused = cost.copy()
    unused[kept] = 0.0
    if not unused.any():
        return False
    descent = cone_violation(sdp, unused / places_of(sdp).multiplicity)
    return bool(unused[: sdp.free].any()) or descent > 1e-14 * largest(unused)
