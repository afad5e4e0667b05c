"""A trust region for some of an SDP's free variables."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from roac.compiler.sos.sdp import Block, Floats, Sdp


class TrustRegion:
    """Keeps the first variables at `centre` + `axes` (p - 1), for 0 <= p <= 2."""

    def __init__(self, centre: Floats, axes: Floats) -> None:
        self.corner, self.axes = centre - axes.sum(axis=1), axes

    def restrict(self, sdp: Sdp) -> Sdp:
        count, sides = self.axes.shape
        columns = sparse.csc_array(sdp.matrix)
        moving, others = columns[:, :count], columns[:, count:]
        unit = sparse.eye_array(sides)
        matrix = sparse.block_array(
            [[others, moving @ sparse.csc_array(self.axes), None], [None, unit, unit]], format="csr"
        )
        costs = sdp.objective[:count]
        return replace(
            sdp,
            free=sdp.free - count,
            blocks=(*sdp.blocks, Block("trust region", 2 * sides, diagonal=True)),
            matrix=matrix,
            rhs=np.concatenate([sdp.rhs - moving @ self.corner, np.full(sides, 2.0)]),
            objective=np.concatenate([sdp.objective[count:], costs @ self.axes, np.zeros(sides)]),
            offset=sdp.offset + float(costs @ self.corner),
        )

    def restore(self, solution: Floats) -> Floats:
        sides = self.axes.shape[1]
        moved = self.corner + self.axes @ solution[-2 * sides : -sides]
        return np.concatenate([moved, solution[: -2 * sides]])
