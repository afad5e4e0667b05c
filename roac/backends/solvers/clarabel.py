"""Clarabel: a sparse interior-point solver, best for small blocks, however many."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from roac.backends.adapter import Goal, Reply, require_package
from roac.backends.native import deferred_interrupt, muted_stderr, single_blas_thread
from roac.backends.ordering import places_of
from roac.backends.solution import Status
from roac.backends.verify import optimality_errors, rough_gap, verify
from roac.compiler.sos.sdp import Sdp

NEEDS_FULL_RANK = False
# Cones are upper triangles column by column (11, 12, 22, 13, ...), with this weight off the
# diagonal.
OFF_DIAGONAL = np.sqrt(2.0)
# Clarabel is given the dual, so its two kinds of infeasibility swap.
STATUSES = {
    "Solved": Status.SOLVED,
    "DualInfeasible": Status.INFEASIBLE,
    "AlmostDualInfeasible": Status.INFEASIBLE,
    "PrimalInfeasible": Status.UNBOUNDED,
    "AlmostPrimalInfeasible": Status.UNBOUNDED,
}
# Once kappa / tau is this large the iterate is a ray, though Clarabel may never accept it as one.
CERTAIN_RAY = 1e12
# Up to this order of block, the simpler factorisation is faster and scales better on chains.
LARGEST_FOR_QDLDL = 15
# With the default of 1e-8, most SOS programs stall two digits sooner. But regularising pulls large
# multipliers towards zero, and the optimum with them.
REGULARISATION, LIGHT_REGULARISATION = 1e-7, 1e-11


def require() -> None:
    require_package("clarabel")


def run(sdp: Sdp, goal: Goal) -> Reply:
    reply = _run_once(sdp, goal, REGULARISATION)
    if goal.is_fine and reply.usable and reply.x is not None:
        gap = optimality_errors(sdp, reply.x, reply.y)[1]
        if gap > rough_gap(goal.tolerance) * max(1.0, abs(float(sdp.objective @ reply.x))):
            second = verify(sdp, _run_once(sdp, goal, LIGHT_REGULARISATION), goal.tolerance)
            if second.usable and second.gap < gap:
                return second
    return reply


def _run_once(sdp: Sdp, goal: Goal, regularisation: float) -> Reply:
    """Minimise -b'y with c - A'y in K*. The multipliers of that constraint are x."""
    import clarabel
    import scipy.linalg  # noqa: F401  Clarabel borrows its BLAS, whose threads are limited below.

    matrix, places = sdp.matrix, places_of(sdp)
    position = np.argsort(np.lexsort((places.row, places.column, places.block)))  # in its order
    height, width = matrix.shape
    weights = np.where(places.multiplicity == 1, 1.0, 1 / OFF_DIAGONAL)
    transposed = sparse.csc_array(
        (matrix.data * weights[matrix.indices], position[matrix.indices], matrix.indptr),
        shape=(width, height),
    )
    transposed.sort_indices()
    cost = np.empty(width)
    cost[position] = sdp.objective * weights
    cones = [clarabel.ZeroConeT(sdp.free)] if sdp.free else []
    cones += [
        (clarabel.NonnegativeConeT if block.diagonal else clarabel.PSDTriangleConeT)(block.order)
        for block in sdp.blocks
    ]
    quadratic = sparse.csc_array((height, height))
    with deferred_interrupt() as interrupts, muted_stderr(), single_blas_thread("clarabel"):
        solver = clarabel.DefaultSolver(
            quadratic, -sdp.rhs, transposed, cost, cones, _settings(sdp, goal, regularisation)
        )
        solver.set_termination_callback(
            lambda info: bool(interrupts) or not goal.seconds_left or info.ktratio > CERTAIN_RAY
        )
        result = solver.solve()
    word = str(result.status)
    x = np.array(result.z)[position] * weights
    stalled = Status.INACCURATE if goal.seconds_left else Status.TIMED_OUT
    return Reply(STATUSES.get(word, stalled), word, x, np.array(result.x))


def _settings(sdp: Sdp, goal: Goal, regularisation: float) -> Any:
    import clarabel

    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    settings.max_iter = 100
    small = all(block.diagonal or block.order <= LARGEST_FOR_QDLDL for block in sdp.blocks)
    settings.direct_solve_method = "qdldl" if small else "auto"
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = goal.tolerance
    settings.static_regularization_constant = regularisation
    # Decomposing would return a completion of x, which need not be inside the cone.
    settings.chordal_decomposition_enable = False
    settings.presolve_enable = False
    return settings
