"""A trust region for some of an SDP's free variables."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from roac.compiler.sos.sdp import Block, Floats, Sdp


@dataclass(frozen=True, eq=False)
class TrustRegion:
    """Keeps the first variables x where each entry of `gauges` (x - `centre`) is within 1.

    It has equations of its own. Put into the identities, its longest axes would make them dense,
    and so large that a solver's relative tolerance would say little.
    """

    centre: Floats
    gauges: Floats

    def restrict(self, sdp: Sdp) -> Sdp:
        sides = np.kron(self.gauges, [[1.0], [-1.0]])
        rows = sparse.csr_array(sides)
        rows.resize((len(sides), sdp.matrix.shape[1]))
        blocks = [[sdp.matrix, None], [rows, sparse.eye_array(len(sides))]]
        return replace(
            sdp,
            blocks=(*sdp.blocks, Block("trust region", len(sides), diagonal=True)),
            matrix=sparse.block_array(blocks, format="csr"),
            rhs=np.append(sdp.rhs, 1 + sides @ self.centre),
            objective=np.append(sdp.objective, np.zeros(len(sides))),
        )

    def restore(self, solution: Floats) -> Floats:
        return solution[: -2 * len(self.gauges)]
