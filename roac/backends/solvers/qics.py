"""QICS: an interior-point solver with a dense Schur complement, best for large sparse blocks."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from scipy import sparse

from roac.backends.adapter import LOOSE_TOLERANCE, Goal, Reply, require_package
from roac.backends.native import single_blas_thread
from roac.backends.ordering import full_storage
from roac.backends.solution import Status
from roac.backends.verify import RAY_ERROR, verify
from roac.compiler.sos.sdp import Sdp

NEEDS_FULL_RANK = True
# Cones are whole matrices, unscaled. QICS is given the dual, so the infeasibilities swap.
STATUSES = {
    "optimal": Status.SOLVED,
    "dinfeas": Status.INFEASIBLE,
    "near_dinfeas": Status.INFEASIBLE,
    "pinfeas": Status.UNBOUNDED,
    "near_pinfeas": Status.UNBOUNDED,
}
MAX_STEPS = 60


def require() -> None:
    require_package("qics", "pip install qics")


def run(sdp: Sdp, goal: Goal) -> Reply:
    reply = _run_once(sdp, goal)
    if (
        goal.tolerance < LOOSE_TOLERANCE
        and verify(sdp, reply, goal.tolerance).status is Status.FAILED
    ):
        return _run_once(sdp, replace(goal, tolerance=LOOSE_TOLERANCE))
    return reply


@contextmanager
def _single_numba_thread() -> Iterator[None]:
    """Its threads spin while they wait, which makes a solve many times slower on a busy machine."""
    import numba

    before = numba.get_num_threads()
    numba.set_num_threads(1)
    try:
        yield
    finally:
        numba.set_num_threads(before)


def _run_once(sdp: Sdp, goal: Goal) -> Reply:
    """Minimise -b'y with c - A'y in K*, where free variables become equations.

    In this form QICS factors a matrix as wide as the rows, not as the variables.
    """
    import qics
    import qics.cones

    storage, free = full_storage(sdp), sdp.free
    transposed = sparse.csr_array(sdp.matrix.T)
    cones = [
        (qics.cones.NonNegOrthant if block.diagonal else qics.cones.PosSemidefinite)(block.order)
        for block in sdp.blocks
    ]
    with (
        single_blas_thread("qics"),
        _single_numba_thread(),
        warnings.catch_warnings(action="ignore"),
    ):
        model = qics.Model(
            c=-sdp.rhs[:, None],
            A=transposed[:free].toarray() if free else None,
            b=sdp.objective[:free, None].copy() if free else None,
            G=sparse.csr_matrix(storage @ transposed[free:]),
            h=(storage @ sdp.objective[free:])[:, None],
            cones=cones,
        )
        found = qics.Solver(
            model,
            max_iter=MAX_STEPS,
            max_time=goal.seconds_left,
            tol_gap=goal.tolerance,
            tol_feas=goal.tolerance,
            tol_infeas=RAY_ERROR / 1000,
            verbose=0,
        ).solve()
    if found["exit_status"] == "max_time":
        return Reply(Status.TIMED_OUT, "time limit")
    status = STATUSES.get(found["sol_status"], Status.INACCURATE)
    x = np.append(found["y_opt"], storage.T @ found["z_opt"].vec)
    return Reply(status, found["sol_status"], x, found["x_opt"].ravel())
