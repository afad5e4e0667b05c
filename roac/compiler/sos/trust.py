"""A trust region for some of an SDP's free variables."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from roac.compiler.sos.sdp import Floats, Sdp


@dataclass(frozen=True, eq=False)
class TrustRegion:
    """Keeps the first variables x where each entry of `gauges` (x - `centre`) is within 1.

    It has equations of its own. Put into the identities, its longest axes would make them dense,
    and so large that a solver's relative tolerance would say little.
    """

    centre: Floats
    gauges: Floats

    def restrict(self, sdp: Sdp) -> Sdp:
        sides = np.kron(self.gauges, [[1.0], [-1.0]]).astype(float)
        return sdp.with_limits("trust region", sides, 1 + sides @ self.centre)

    def restore(self, solution: Floats) -> Floats:
        return solution[: -2 * len(self.gauges)]
