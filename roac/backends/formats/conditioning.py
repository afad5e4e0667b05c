"""Restates an SDP for a solver that scales nothing by itself, and has no free variables."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from roac.backends.ordering import places_of
from roac.backends.presolve import with_unit_rows
from roac.compiler.sos.sdp import Floats, Sdp, triangle

FLATTEST = 1e-6  # a block's diagonal is taken to be at least this share of its largest entry
GROWTH = 4.0  # the most that the trace may be, as a multiple of the known solution's


@dataclass(frozen=True, eq=False)
class Conditioned:
    """At a point z of `sdp`, the original's variables are `origin` + `lift` z."""

    sdp: Sdp
    origin: Floats
    lift: sparse.csr_array

    def restore(self, z: Floats) -> Floats:
        return np.asarray(self.origin + self.lift @ z)


def conditioned(sdp: Sdp, inside: Floats) -> Conditioned:
    """With rows of unit size, in units in which the solution `inside` is near the identity.

    It keeps only the solutions that are not much larger than that one.
    """
    units = _units(sdp, inside)
    found = _without_free(with_unit_rows(_bounded(sdp.in_units(units), inside / units))[0])
    lift = sparse.diags_array(units, format="csr") @ found.lift[:-1]
    return Conditioned(with_unit_rows(found.sdp)[0], found.origin[:-1], lift)


def _bounded(sdp: Sdp, inside: Floats) -> Sdp:
    """One more equation and variable limit the trace.

    Multipliers that could grow without end, as on an empty set, would leave the dual no interior.
    """
    places = places_of(sdp)
    trace = 1.0 * ((places.block >= 0) & (places.row == places.column))
    row = trace / max(float(trace @ inside), 1.0)
    return sdp.with_limits("room in the trace", row[None], np.array([GROWTH]))


def _units(sdp: Sdp, inside: Floats) -> Floats:
    """Powers of two. A matrix is scaled alike from both sides, so it stays semidefinite."""
    units = np.ones(len(inside))
    for block, place in zip(sdp.blocks, sdp.block_slices(), strict=True):
        if block.order and not block.diagonal:
            diagonal = np.diag(block.unpack(inside[place]))
            least = FLATTEST * max(diagonal.max(), FLATTEST)
            roots = np.ldexp(1.0, np.frexp(np.maximum(diagonal, least))[1] // 2)
            rows, columns = triangle(block.order)
            units[place] = roots[rows] * roots[columns]
    return units


def _without_free(sdp: Sdp) -> Conditioned:
    """Solves the sparsest equations that will serve for the free variables.

    Written as differences of nonnegative ones instead, they would leave the dual no interior.
    """
    free, width = sdp.free, sdp.matrix.shape[1]
    columns, rest = sdp.matrix[:, :free].toarray(), sdp.matrix[:, free:]
    if not free or np.linalg.matrix_rank(columns) < free:
        return Conditioned(sdp, np.zeros(width), sparse.eye_array(width, format="csr"))
    weights = (1.0 + np.diff(rest.indptr)) ** -2
    pivots = linalg.qr(columns.T * weights, mode="r", pivoting=True)[1][:free]
    inverse = np.linalg.inv(columns[pivots])
    origin = np.append(inverse @ sdp.rhs[pivots], np.zeros(width - free))
    solved = -sparse.csr_array(inverse) @ rest[pivots]
    lift = sparse.vstack([solved, sparse.eye_array(width - free)], format="csr")
    kept = np.delete(np.arange(len(sdp.rhs)), pivots)
    matrix, rhs = sdp.matrix[kept] @ lift, (sdp.rhs - sdp.matrix @ origin)[kept]
    offset = sdp.offset + float(sdp.objective @ origin)
    reduced = Sdp(0, sdp.blocks, matrix, rhs, sdp.objective @ lift, offset, sdp.maximize)
    return Conditioned(reduced, origin, lift)
