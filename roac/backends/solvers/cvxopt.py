"""CVXOPT: a dense interior-point solver, accurate on small problems."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from roac.backends.adapter import LOOSE_TOLERANCE, Goal, Reply, require_package
from roac.backends.native import single_blas_thread
from roac.backends.ordering import full_places, full_storage
from roac.backends.solution import Status
from roac.backends.verify import verify
from roac.compiler.sos.sdp import Floats, Sdp

NEEDS_FULL_RANK = True
# Cones are the nonnegative one and then whole matrices, unscaled. CVXOPT is given the dual, so
# the infeasibilities swap.
STATUSES = {
    "optimal": Status.SOLVED,
    "dual infeasible": Status.INFEASIBLE,
    "primal infeasible": Status.UNBOUNDED,
}
MAX_STEPS = 60


def require() -> None:
    require_package("cvxopt")


def run(sdp: Sdp, goal: Goal) -> Reply:
    if goal.tolerance < LOOSE_TOLERANCE:
        # Past the accuracy that it can reach, CVXOPT may divide by zero or take a negative root.
        with suppress(ArithmeticError, ValueError):
            reply = _run_once(sdp, goal)
            if verify(sdp, reply, goal.tolerance).status is not Status.FAILED:
                return reply
    return _run_once(sdp, replace(goal, tolerance=max(goal.tolerance, LOOSE_TOLERANCE)))


def _run_once(sdp: Sdp, goal: Goal) -> Reply:
    """Minimise -b'y with c - A'y in K*, where free variables become equations."""
    from cvxopt import matrix, misc, solvers, spmatrix

    storage, transposed, free = full_storage(sdp), sparse.csr_array(sdp.matrix.T), sdp.free
    entries = sparse.coo_array(storage @ transposed[free:])
    inequalities = spmatrix(entries.data, entries.row.tolist(), entries.col.tolist(), entries.shape)
    equations = matrix(transposed[:free].toarray())
    cones = {
        "l": sum(block.order for block in sdp.blocks if block.diagonal),
        "q": [],
        "s": [block.order for block in sdp.blocks if not block.diagonal],
    }
    factor = misc.kkt_qr(inequalities, cones, equations)

    # CVXOPT has no time limit, but it returns its iterate when a factorisation fails.
    def factor_in_time(scaling: Any) -> Any:
        if not goal.seconds_left:
            raise ArithmeticError
        return factor(scaling)

    options = dict.fromkeys(("abstol", "reltol", "feastol"), goal.tolerance)
    with single_blas_thread("cvxopt"):
        result = solvers.conelp(
            matrix(-sdp.rhs),
            inequalities,
            matrix(storage @ sdp.objective[free:]),
            cones,
            equations,
            matrix(sdp.objective[:free], (free, 1), "d"),
            kktsolver=factor_in_time,
            options={**options, "show_progress": False, "maxiters": MAX_STEPS},
        )
    stalled = Status.INACCURATE if goal.seconds_left else Status.TIMED_OUT
    x = y = None
    if result["z"] is not None:
        # Only the lower triangles, by columns, are right if the very first point is a solution.
        x = np.append(_vector(result["y"]), _vector(result["z"])[full_places(sdp)[0]])
    if result["x"] is not None:
        y = _vector(result["x"])
    return Reply(STATUSES.get(result["status"], stalled), result["status"], x, y)


def _vector(column: Any) -> Floats:
    return np.array(column, dtype=float).ravel()
