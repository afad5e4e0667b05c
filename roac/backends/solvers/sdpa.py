"""The `sdpa` executable. Its exit status says nothing, so `SDPA_PHASES` is its status table."""

from __future__ import annotations

from dataclasses import replace
from itertools import product

from roac.backends.adapter import LOOSE_TOLERANCE, Goal, Reply
from roac.backends.formats.results import PRINT_FORMAT, read_sdpa_output
from roac.backends.formats.sdpa_form import sdpa_form
from roac.backends.solution import Status
from roac.backends.solvers.executable import ANSWER, PROBLEM, require_executable, run_executable
from roac.backends.verify import or_a_ray, verify
from roac.compiler.sos.sdp import Sdp

NEEDS_FULL_RANK = True
# SDPA looks for solutions only near its starting point, a multiple of the identity. A larger
# start finds larger solutions and better rays, but costs accuracy.
STARTS = (1e2, 1e5, 1e8)


def require() -> None:
    _executable()


def run(sdp: Sdp, goal: Goal) -> Reply:
    return or_a_ray(_from_each_start, sdp, goal)


def _from_each_start(sdp: Sdp, goal: Goal) -> Reply:
    form = sdpa_form(sdp)
    command = [_executable(), "-ds", PROBLEM, "-o", ANSWER, "-p", "param.sdpa", "-numThreads", "1"]
    loose = max(goal.tolerance, LOOSE_TOLERANCE)
    for start, tolerance in dict.fromkeys(product(STARTS, (goal.tolerance, loose))):
        files = {"param.sdpa": parameters(tolerance, start)}
        ended = run_executable(command, form, files, goal)
        reply = ended.reply(read_sdpa_output, form)
        earned = verify(sdp, reply, goal.tolerance).status
        if reply.status is Status.FAILED or earned is not Status.FAILED:
            return reply
    return replace(reply, detail=ended.explained(reply.detail))


def parameters(tolerance: float, start: float = STARTS[0]) -> str:
    """A parameter file. SDPA goes by the order of the lines, not by their labels."""
    settings = {
        "maxIteration": 100,
        "epsilonStar": tolerance,
        "lambdaStar": start,
        "omegaStar": 2.0,
        "lowerBound": -1e8 * start,
        "upperBound": 1e8 * start,
        "betaStar": 0.1,
        "betaBar": 0.2,
        "gammaStar": 0.9,
        "epsilonDash": tolerance,
        **dict.fromkeys(("xPrint", "XPrint", "YPrint", "infPrint"), PRINT_FORMAT),
    }
    return "".join(f"{value} {name}\n" for name, value in settings.items())


def _executable() -> str:
    return require_executable("sdpa", "sdpa")
