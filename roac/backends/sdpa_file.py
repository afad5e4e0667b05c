"""Solve an SDPA sparse file, and answer in SDPA's own terms."""

from __future__ import annotations

import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from roac.backends.equilibration import equilibrate
from roac.backends.formats.sdpa_reader import read_sdpa
from roac.backends.rays import confirmed, survives_scaling
from roac.backends.solution import Solution, Status
from roac.backends.solve import solve
from roac.backends.verify import largest
from roac.compiler.sos.sdp import Sdp


def solve_sdpa_file(path: Path, solver: str = "auto", time_limit: float | None = None) -> Solution:
    """The status and objective of SDPA's primal: minimise c'x with sum(xi Fi) - F0 semidefinite.

    The solution's `x` is the dual matrix Y, as laid out by `read_sdpa`.
    """
    deadline = time.monotonic() + (np.inf if time_limit is None else time_limit)
    sdp = read_sdpa(path)
    dual = _in_any_units(sdp, solver, deadline)
    if dual.status is Status.INFEASIBLE:
        # The primal is then unbounded, unless it is infeasible too. Setting c = 0 tells which.
        dual = _in_any_units(replace(sdp, rhs=np.zeros_like(sdp.rhs)), solver, deadline)
        if dual.usable:
            detail = "the primal is feasible, and a ray lowers its objective without end"
            return Solution(Status.UNBOUNDED, dual.solver, detail=detail)
    if dual.status is Status.UNBOUNDED:
        detail = "a ray of the dual shows that the primal is infeasible"
        return Solution(Status.INFEASIBLE, dual.solver, detail=detail)
    return dual


def _in_any_units(sdp: Sdp, solver: str, deadline: float) -> Solution:
    """Solves it again, equilibrated, if the first answer may be an effect of its units."""
    first = confirmed(sdp, solve(sdp, solver, deadline - time.monotonic()))
    if first.status is Status.FAILED and (found := equilibrate(sdp)):
        scaled = sdp.in_units(found.units(sdp))
        weight = largest(scaled.objective) or 1.0
        scaled = replace(scaled, objective=scaled.objective / weight)
        second = solve(scaled, solver, deadline - time.monotonic())
        if second.status is not Status.TIMED_OUT and not survives_scaling(scaled, second):
            return first
        if second.x is None:
            return second
        x = second.x * found.units(sdp)
        objective = float(sdp.objective @ x + sdp.offset)
        return replace(second, x=x, objective=objective, gap=second.gap * weight)
    return first
