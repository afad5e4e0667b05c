"""The `csdp` executable."""

from __future__ import annotations

from dataclasses import replace

from roac.backends.adapter import Goal, Reply
from roac.backends.formats.results import read_csdp
from roac.backends.formats.sdpa_form import sdpa_form
from roac.backends.solution import Status
from roac.backends.solvers.executable import ANSWER, PROBLEM, require_executable, run_executable
from roac.backends.verify import or_a_ray
from roac.compiler.sos.sdp import Sdp

NEEDS_FULL_RANK = True
# By exit code. The text that CSDP prints says "Success" for infeasible problems too.
STATUSES = {
    0: (Status.SOLVED, "solved"),
    1: (Status.INFEASIBLE, "primal infeasible"),
    2: (Status.UNBOUNDED, "dual infeasible"),
    3: (Status.INACCURATE, "reduced accuracy"),
    4: (Status.INACCURATE, "iteration limit"),
    5: (Status.INACCURATE, "stuck at the edge of primal feasibility"),
    6: (Status.INACCURATE, "stuck at the edge of dual feasibility"),
    7: (Status.INACCURATE, "no progress"),
    8: (Status.INACCURATE, "singular matrix"),
    9: (Status.INACCURATE, "it met NaN or infinity"),
    10: (Status.INACCURATE, "stopped by a signal"),
}


def require() -> None:
    _executable()


def run(sdp: Sdp, goal: Goal) -> Reply:
    return or_a_ray(_run_once, sdp, goal)


def _run_once(sdp: Sdp, goal: Goal) -> Reply:
    form = sdpa_form(sdp)
    settings = "".join(f"{name}={goal.tolerance:e}\n" for name in ("axtol", "atytol", "objtol"))
    ended = run_executable([_executable(), PROBLEM, ANSWER], form, {"param.csdp": settings}, goal)
    status, detail = STATUSES.get(ended.status, (Status.FAILED, "it failed"))
    reply = ended.reply(read_csdp, form)
    if reply.status is Status.FAILED or status is Status.FAILED:
        return Reply(Status.FAILED, ended.explained(detail) if ended.status else reply.detail)
    return replace(reply, status=status, detail=detail)


def _executable() -> str:
    return require_executable("csdp", "coinor-csdp")
