"""What a solver says of an SDP."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum

from roac.compiler.sos.sdp import Floats


class Status(Enum):
    """Each status but the last two is granted only after its residuals have been checked."""

    SOLVED = "solved"
    INACCURATE = "inaccurate"  # nearly feasible and nearly optimal: good enough to try rounding
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    TIMED_OUT = "timed out"
    FAILED = "failed"


@dataclass(frozen=True, eq=False)
class Solution:
    """`x` and `objective` (with the SDP's sense and offset) are set if it is `usable`.

    `gap` then estimates how far `objective` may be from the optimum. It may be infinite. `ray`
    is the evidence for INFEASIBLE, by equation, or for UNBOUNDED, by variable. `y` has the
    equations' multipliers, for the minimisation, if the solver gave them.
    """

    status: Status
    solver: str
    x: Floats | None = None
    objective: float | None = None
    detail: str = ""
    gap: float = 0.0
    ray: Floats | None = None
    y: Floats | None = None

    @property
    def usable(self) -> bool:
        return self.status in (Status.SOLVED, Status.INACCURATE)
