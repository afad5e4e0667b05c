"""What passes between `solve` and one solver, before anything has been verified."""

from __future__ import annotations

import importlib.util
import math
import time
from dataclasses import dataclass
from typing import Protocol

from roac.backends.solution import Solution, Status
from roac.compiler.sos.sdp import Floats, Sdp
from roac.errors import SetupError

# Some solvers run past a good iterate in search of more accuracy, and return a ruined one.
# They are then asked again for only this much.
LOOSE_TOLERANCE = 1e-6
# At this tolerance or a finer one, a rough answer is worth a second solve.
FINE_TOLERANCE = 1e-8


@dataclass(frozen=True)
class Goal:
    """The accuracy wanted, and the `time.monotonic` instant at which to give up."""

    tolerance: float
    deadline: float = math.inf

    @property
    def is_fine(self) -> bool:
        return self.tolerance <= FINE_TOLERANCE

    @property
    def seconds_left(self) -> float:
        return max(0.0, self.deadline - time.monotonic())


@dataclass(frozen=True, eq=False)
class Reply:
    """A solver's own verdict on "minimise c'x with Ax = b, x in K", with its last iterate.

    `y` solves the dual, "maximise b'y with c - A'y in K*". With INFEASIBLE `y` is a ray, and
    with UNBOUNDED `x` is. INACCURATE stands for any stall: the iterate may be of use or not.
    """

    status: Status
    detail: str
    x: Floats | None = None
    y: Floats | None = None
    error: float = 0.0  # of an INACCURATE solution, once verified
    gap: float = 0.0  # how far c'x may be from the optimum, once verified

    @property
    def usable(self) -> bool:
        return self.status in (Status.SOLVED, Status.INACCURATE)

    def solution(self, sdp: Sdp, solver: str) -> Solution:
        """For a reply that has been verified, and whose `x` holds the variables of `sdp`."""
        if self.x is None or not self.usable:
            ray = {Status.INFEASIBLE: self.y, Status.UNBOUNDED: self.x}.get(self.status)
            return Solution(self.status, solver, detail=self.detail, ray=ray)
        objective = float(sdp.objective @ self.x + sdp.offset)
        return Solution(self.status, solver, self.x, objective, self.detail, self.gap, y=self.y)


class Adapter(Protocol):
    """A module of `roac.backends.solvers`."""

    NEEDS_FULL_RANK: bool

    def require(self) -> None:
        """Raise SetupError, with the remedy, if the solver cannot run here."""

    def run(self, sdp: Sdp, goal: Goal) -> Reply:
        """Solve an SDP in the standard form that `presolve` gives."""


def require_package(package: str) -> None:
    if importlib.util.find_spec(package) is None:
        raise SetupError(
            f"the solver package '{package}' is not installed; run: pip install {package}"
        )
