"""An SDP as QICS's model, over one cone of scalars and one of matrices, with G kept sparse."""

from __future__ import annotations

from typing import Any

import numpy as np
import qics
import qics.cones

from roac.backends.grams.cone import GramCone
from roac.backends.grams.groups import grouped
from roac.backends.grams.newton_system import NewtonSystem
from roac.backends.ordering import entry_rows, full_storage, places_of
from roac.compiler.sos.sdp import Floats, Sdp

WIDE = 0.1  # a scalar in this share of the equations is left to BLAS
FEW_GROUPS = 300  # a block with more groups than this, and than equations, is no Gram matrix


class GramModel(qics.Model):
    """For a presolved SDP with a matrix block. It is scaled as QICS itself would."""

    def __init__(self, sdp: Sdp) -> None:
        free, height, places = sdp.free, len(sdp.rhs), places_of(sdp)
        scalars = sdp.blocks[0].order * sdp.blocks[0].diagonal
        orders = [block.order for block in sdp.blocks if not block.diagonal]
        row_scales, scales = _scales(sdp, free + scalars)
        matrix = sdp.matrix.copy()
        matrix.data /= row_scales[entry_rows(matrix)] * scales[matrix.indices]
        columns, costs, storage = matrix.tocsc(), sdp.objective / scales, full_storage(sdp)

        self.n, self.p, self.q = height, free, storage.shape[0]
        self.c, self.c_scale = -(sdp.rhs / row_scales)[:, None], row_scales[:, None]
        self.b, self.b_scale = costs[:free, None], scales[:free, None]
        self.h = (storage @ costs[free:])[:, None]
        self.h_scale = (storage.sign() @ scales[free:])[:, None]
        self.A = np.ascontiguousarray(columns[:, :free].toarray().T)
        self.G = storage @ columns[:, free:].T
        self.A_T, self.G_T = self.A.T, self.G.T
        cone = GramCone(orders)
        self.cones = [*[qics.cones.NonNegOrthant(scalars)] * bool(scalars), cone]
        self.nu, self.offset = 1 + scalars + cone.nu, 0.0
        self.issymmetric, self.use_G, self.use_A = True, True, bool(free)

        # In the Schur matrix, each narrow scalar is one more block, of order 1.
        self.is_wide = np.diff(columns.indptr)[free : free + scalars] > WIDE * height
        self.wide = columns[:, free + np.flatnonzero(self.is_wide)].toarray().T
        narrow, first = np.flatnonzero(~self.is_wide), free + scalars
        zeros, stacks = 0 * narrow, cone.stacks
        self.groups = grouped(
            columns[:, np.append(np.arange(first, len(scales)), free + narrow)],
            np.append(places.block[first:] - bool(scalars), len(orders) + np.arange(len(narrow))),
            np.append(places.row[first:], zeros),
            np.append(places.column[first:], zeros),
        )
        self.shapes = np.column_stack(
            [
                np.append(stacks.starts, len(stacks.identity) + narrow),
                np.append(stacks.strides, zeros + 1),
                np.append(orders, zeros + 1),
            ]
        )

    @property
    def is_grouped(self) -> bool:
        return bool(np.diff(self.groups.group_starts).max() <= max(FEW_GROUPS, self.n))

    def solver(self, **settings: Any) -> Any:
        solver = qics.Solver(self, **settings)
        solver.stepper.kktsolver = NewtonSystem(self)
        return solver

    def _preprocess(self, *settings: object) -> None:
        """QICS would scale the model here, and make dense whatever is not very sparse."""


def _scales(sdp: Sdp, scalars: int) -> tuple[Floats, Floats]:
    """The root of the largest number of each equation, and of each scalar or matrix block."""
    matrix, places = sdp.matrix, places_of(sdp)
    sizes = np.abs(matrix.data) / places.multiplicity[matrix.indices]
    rows, columns = np.abs(sdp.rhs), np.abs(sdp.objective) / places.multiplicity
    np.maximum.at(rows, entry_rows(matrix), sizes)
    np.maximum.at(columns, matrix.indices, sizes)
    blocks = np.zeros(len(sdp.blocks))
    np.maximum.at(blocks, places.block[scalars:], columns[scalars:])
    columns[scalars:] = blocks[places.block[scalars:]]
    rows, columns = (np.where(a > 1e-32, np.sqrt(a), 1.0) for a in (rows, columns))
    return rows, columns
