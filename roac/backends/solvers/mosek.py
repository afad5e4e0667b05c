"""MOSEK, through its Task API. Building a task needs no licence; solving one does."""

from __future__ import annotations

import math
from functools import cache
from typing import Any

import numpy as np

from roac.backends.adapter import Goal, Reply, require_package
from roac.backends.formats.entries import coordinates, separate
from roac.backends.native import deferred_interrupt
from roac.backends.solution import Status
from roac.compiler.sos.sdp import Sdp
from roac.errors import SetupError

NEEDS_FULL_RANK = False
# Matrices are lower triangles column by column, unscaled, which is the order of `Sdp` too.
STATUSES = {
    "solsta.optimal": Status.SOLVED,
    "solsta.prim_infeas_cer": Status.INFEASIBLE,
    "solsta.dual_infeas_cer": Status.UNBOUNDED,
}


@cache
def require() -> None:
    require_package("mosek")
    import mosek

    try:
        with mosek.Env() as environment:
            environment.checkoutlicense(mosek.feature.pts)
    except mosek.Error as error:
        raise SetupError(
            f"MOSEK has no usable licence ({error.errno}); put one at ~/mosek/mosek.lic or name "
            "it in MOSEKLM_LICENSE_FILE, or use --solver auto"
        ) from None


def run(sdp: Sdp, goal: Goal) -> Reply:
    import mosek

    with build_task(sdp) as task, deferred_interrupt() as interrupts:
        for measure in ("pfeas", "dfeas", "rel_gap"):
            task.putdouparam(getattr(mosek.dparam, f"intpnt_co_tol_{measure}"), goal.tolerance)
        if goal.deadline < math.inf:
            task.putdouparam(mosek.dparam.optimizer_max_time, goal.seconds_left)
        task.set_Progress(lambda _: len(interrupts))
        timed_out = task.optimize() == mosek.rescode.trm_max_time
        return read_reply(task, sdp, Status.TIMED_OUT if timed_out else Status.INACCURATE)


def build_task(sdp: Sdp) -> Any:
    """The task for a minimisation with no offset."""
    import mosek

    separation, height = separate(sdp), len(sdp.rhs)
    task = mosek.Task()
    task.appendcons(height)
    task.putconboundslice(0, height, [mosek.boundkey.fx] * height, sdp.rhs, sdp.rhs)
    task.appendbarvars(separation.orders)
    task.appendvars(separation.scalars)
    task.putvarboundsliceconst(0, sdp.free, mosek.boundkey.fr, -math.inf, math.inf)
    task.putvarboundsliceconst(sdp.free, separation.scalars, mosek.boundkey.lo, 0.0, math.inf)

    matrix_costs, scalar_costs, matrix_terms, scalar_terms = coordinates(sdp)
    task.putclist(*scalar_costs)
    task.putaijlist(*scalar_terms)
    task.putbarcblocktriplet(*matrix_costs)
    task.putbarablocktriplet(*matrix_terms)
    return task


def read_reply(task: Any, sdp: Sdp, unfinished: Status) -> Reply:
    import mosek

    interior, separation = mosek.soltype.itr, separate(sdp)
    triangles = [task.getbarxj(interior, index) for index in range(len(separation.orders))]
    x = separation.join(task.getxx(interior), triangles)
    word = str(task.getsolsta(interior))
    return Reply(STATUSES.get(word, unfinished), word, x, np.array(task.gety(interior)))
