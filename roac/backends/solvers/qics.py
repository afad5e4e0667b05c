"""QICS: an interior-point solver with a dense Schur complement, best for large sparse blocks."""

from __future__ import annotations

import atexit
import importlib
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse

from roac.backends.adapter import Goal, Reply, require_package
from roac.backends.native import single_blas_thread
from roac.backends.ordering import full_storage
from roac.backends.solution import Status
from roac.backends.verify import RAY_ERROR, verify
from roac.compiler.sos.sdp import Floats, Sdp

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
EXTENDED_VERSIONS = ("1.1.3",)  # those whose insides `backends/grams` has been tested against


def require() -> None:
    require_package("qics")


def run(sdp: Sdp, goal: Goal) -> Reply:
    solver = _solver(sdp, goal)
    is_plain = type(solver.model).__module__.startswith("qics")
    with (
        single_blas_thread("qics"),
        _single_numba_thread() if is_plain else nullcontext(),
        warnings.catch_warnings(action="ignore"),
    ):
        found = solver.solve()
    if found["exit_status"] == "max_time":
        return Reply(Status.TIMED_OUT, "time limit")

    def reply(status: Status, free: Floats, entries: Floats, y: Floats) -> Reply:
        x = np.append(free, full_storage(sdp).T @ entries)
        return Reply(status, found["sol_status"], x, y.ravel())

    status = STATUSES.get(found["sol_status"], Status.INACCURATE)
    last = reply(status, found["y_opt"], found["z_opt"].vec, found["x_opt"])
    if status is not Status.INACCURATE:
        return last
    # After a stall QICS reports its best iterate's status, but returns the last one's numbers.
    point, model = solver.point_best, solver.model
    parts = point.y / model.b_scale, point.z.vec / model.h_scale, point.x / model.c_scale
    best = reply(status, *(part / point.tau for part in parts))
    # If there is no solution, the last iterate is the nearest to a ray.
    return best if verify(sdp, best, goal.tolerance).usable else last


@cache
def _load() -> None:
    """QICS cannot be imported unless numba finds a folder to keep compiled code in."""
    import numba

    modules = ("qics", "roac.backends.grams.schur")
    try:
        list(map(importlib.import_module, modules))
    except RuntimeError:
        numba.config.CACHE_DIR = tempfile.mkdtemp(prefix="roac-")
        atexit.register(shutil.rmtree, numba.config.CACHE_DIR, ignore_errors=True)
        list(map(importlib.import_module, modules))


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


def _solver(sdp: Sdp, goal: Goal) -> Any:
    """Minimise -b'y with c - A'y in K*, where free variables become equations.

    In this form QICS factors a matrix as wide as the rows, not as the variables. An SDP whose
    blocks are Gram matrices gets the cone in `backends/grams`.
    """
    _load()
    import qics
    import qics.cones

    settings = {
        "max_iter": MAX_STEPS,
        "max_time": goal.seconds_left,
        "tol_gap": goal.tolerance,
        "tol_feas": goal.tolerance,
        "tol_infeas": RAY_ERROR / 1000,
        "verbose": 0,
    }
    if qics.__version__ in EXTENDED_VERSIONS and not sdp.blocks[-1].diagonal:
        from roac.backends.grams.model import GramModel

        if (grams := GramModel(sdp)).is_grouped:
            return grams.solver(**settings)
    storage, free = full_storage(sdp), sdp.free
    transposed = sparse.csr_array(sdp.matrix.T)
    cones = [
        (qics.cones.NonNegOrthant if block.diagonal else qics.cones.PosSemidefinite)(block.order)
        for block in sdp.blocks
    ]
    model = qics.Model(
        c=-sdp.rhs[:, None],
        A=transposed[:free].toarray() if free else None,
        b=sdp.objective[:free, None].copy() if free else None,
        G=sparse.csr_matrix(storage @ transposed[free:]),
        h=(storage @ sdp.objective[free:])[:, None],
        cones=cones,
    )
    return qics.Solver(model, **settings)
