"""Units for an SDP's variables in which its coefficients are all as near to 1 as they can be.

This is the least-squares scaling of Curtis and Reid, except that a matrix X may only become DXD
for a diagonal D, which keeps it semidefinite.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from roac.backends.ordering import Integers, canonical, entry_rows, places_of
from roac.compiler.sos.sdp import Floats, Sdp

# Coefficients tell how large a solution is. Right-hand sides and costs settle the rest.
SIDE_WEIGHT, INERTIA = 0.03, 1e-9
SLIGHT = 1  # decades: units that differ no more than this would change nothing
MOST = 100


@dataclass(frozen=True, eq=False)
class Equilibration:
    """Powers of ten: the unit of each `free` variable, and each block's D."""

    free: Integers
    blocks: tuple[Integers, ...]

    def units(self, sdp: Sdp) -> Floats:
        """Of all the variables."""
        return np.asarray(10.0 ** (_incidence(sdp) @ np.concatenate([self.free, *self.blocks])))


def equilibrate(sdp: Sdp) -> Equilibration | None:
    """None if the SDP is nearly in such units already."""
    from scipy.sparse.linalg import spsolve  # slow to import

    matrix, incidence = canonical(sdp.matrix), _incidence(sdp)
    given = np.flatnonzero((sdp.rhs != 0) & (np.diff(matrix.indptr) > 0))
    if not (matrix.nnz and sdp.is_finite()):
        return None
    # The unknowns are the logarithms of the rows' units, the objective's, and the variables'.
    height, costly = len(sdp.rhs) + 1, np.flatnonzero(sdp.objective)
    rows = sparse.eye_array(height, format="csr")
    system = sparse.block_array(
        [
            [rows[entry_rows(matrix)], incidence[matrix.indices]],
            [SIDE_WEIGHT * rows[given], None],
            [SIDE_WEIGHT * rows[np.full(len(costly), height - 1)], SIDE_WEIGHT * incidence[costly]],
        ]
    )
    parts = matrix.data, sdp.rhs[given], sdp.objective[costly]
    entries, sides, costs = (np.log10(np.abs(part)) for part in parts)
    logs = np.concatenate([entries, SIDE_WEIGHT * sides, SIDE_WEIGHT * costs])
    normal = system.T @ system + INERTIA * sparse.eye_array(system.shape[1])
    found = spsolve(sparse.csc_array(normal), -(system.T @ logs))
    # All units grow together until the largest right-hand side is 1.
    shift = max(sides + found[given], default=0.0) * np.where(
        np.arange(incidence.shape[1]) < sdp.free, 1, 0.5
    )
    powers = np.round(found[height:] + shift).clip(-MOST, MOST).astype(np.int64)
    if np.abs(incidence @ powers).max() <= SLIGHT:
        return None
    free, *blocks = np.split(powers, np.cumsum([sdp.free, *(b.order for b in sdp.blocks)])[:-1])
    return Equilibration(free, tuple(blocks))


def _incidence(sdp: Sdp) -> sparse.csr_array:
    """From the powers of ten to each variable's own."""
    places = places_of(sdp)
    starts = np.cumsum([0, sdp.free, *(block.order for block in sdp.blocks)])
    first, variables = starts[places.block + 1], np.arange(len(places.block))
    where = (
        np.append(variables, variables[sdp.free :]),
        np.append(first + places.row, (first + places.column)[sdp.free :]),
    )
    return sparse.csr_array((np.ones(len(where[0])), where), (len(variables), starts[-1]))
