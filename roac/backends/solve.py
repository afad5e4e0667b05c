"""Solve an SDP: presolve, run a solver, verify its reply, and map the answer back."""

from __future__ import annotations

import importlib
import math
import time
from dataclasses import replace
from typing import cast

import numpy as np

from roac.backends.adapter import Adapter, Goal, Reply
from roac.backends.choice import cannot_finish, solvers_to_try
from roac.backends.memory import NoRoom, require_memory
from roac.backends.names import SOLVER_NAMES, require_choice
from roac.backends.native import single_blas_thread
from roac.backends.ordering import canonical
from roac.backends.presolve import contradiction, presolve
from roac.backends.solution import Solution, Status
from roac.backends.verify import verify
from roac.compiler.sos.sdp import Sdp
from roac.errors import SetupError
from roac.watch import OutOfTime

# If accuracy matters, `auto` gets a second opinion on an answer that is this rough.
ROUGH_ERROR = 1e-7


def require_solver(name: str) -> None:
    """Raise InputError for an unknown name, and SetupError for a solver that cannot run here."""
    require_choice("solver", name, SOLVER_NAMES)
    if name != "auto":
        _adapter(name).require()


def solve(
    sdp: Sdp, solver: str = "auto", time_limit: float | None = None, tolerance: float = 1e-8
) -> Solution:
    """Numerical trouble is a status. Only a missing solver or a lack of memory raises."""
    goal = Goal(tolerance, math.inf if time_limit is None else time.monotonic() + time_limit)
    require_solver(solver)
    sdp = replace(sdp, matrix=canonical(sdp.matrix))
    if not sdp.is_finite():
        return Solution(Status.FAILED, "presolve", detail="a coefficient is infinite or undefined")
    if proof := contradiction(sdp):
        return proof.solution(sdp, "presolve")
    with np.errstate(all="ignore"), single_blas_thread("numpy"):
        presolved = presolve(sdp)
        standard = presolved.sdp
        if presolved.verdict:
            name, reply = "presolve", presolved.verdict
        else:
            name, reply = _solve_standard(standard, solver, goal)
        if reply.status is Status.UNBOUNDED:
            # A ray shows only that the dual is infeasible. The SDP may be infeasible too.
            feasibility = replace(standard, objective=np.zeros_like(standard.objective))
            witness_solver, witness = _solve_standard(feasibility, solver, goal)
            if not witness.usable:
                name, reply = witness_solver, witness
        return presolved.restore(reply).solution(sdp, name)


def _solve_standard(sdp: Sdp, solver: str, goal: Goal) -> tuple[str, Reply]:
    if not len(sdp.rhs):
        return "presolve", Reply(Status.SOLVED, "there are no equations", np.zeros(0))
    replies: dict[str, Reply] = {}
    obstacles: list[SetupError] = []
    for name in solvers_to_try(sdp, replies) if solver == "auto" else [solver]:
        try:
            require_memory(sdp, name)
            replies[name] = verify(sdp, _attempt(name, sdp, goal), goal.tolerance)
        except SetupError as error:
            obstacles.append(error)
            continue
        if _is_settled(list(replies.values()), goal):
            break
    if not replies:
        raise obstacles[0]
    return _best(replies)


def _is_settled(replies: list[Reply], goal: Goal) -> bool:
    """A failure calls for another solver. So does a rough first answer, if accuracy matters."""
    *earlier, last = replies
    if last.status is Status.FAILED:
        return any(reply.usable for reply in earlier)
    rough = goal.is_fine and last.error > ROUGH_ERROR
    return bool(earlier) or not rough


def _best(replies: dict[str, Reply]) -> tuple[str, Reply]:
    *_, (name, last) = replies.items()
    usable = [item for item in replies.items() if item[1].usable]
    # A verified ray outweighs a point that is only nearly feasible.
    if usable and last.status not in (Status.INFEASIBLE, Status.UNBOUNDED):
        return min(usable, key=lambda item: item[1].error)
    if last.status is Status.FAILED:
        details = " | ".join(f"{name}: {reply.detail}" for name, reply in replies.items())
        return name, Reply(Status.FAILED, details)
    return name, last


def _attempt(name: str, sdp: Sdp, goal: Goal) -> Reply:
    adapter = _adapter(name)
    try:
        if not goal.seconds_left or cannot_finish(sdp, name, goal.seconds_left):
            raise TimeoutError
        if sdp.blocks and not adapter.NEEDS_FULL_RANK:
            return adapter.run(sdp, goal)
        # These need scipy.linalg, which is slow to import.
        from roac.backends.rank import full_rank, solve_linear

        with single_blas_thread("scipy"):
            reduced = full_rank(sdp)
        if reduced.verdict:
            return reduced.verdict
        return reduced.restore(
            adapter.run(reduced.sdp, goal) if sdp.blocks else solve_linear(reduced.sdp)
        )
    except (KeyboardInterrupt, SystemExit, SetupError, OutOfTime):
        raise
    except ImportError as error:
        raise SetupError(f"cannot load {name} ({error}); run: pip install {name}") from None
    except MemoryError:
        raise NoRoom(f"{name} ran out of memory; free some, or try another solver") from None
    except BaseException as error:  # A Rust panic is not an Exception.
        if isinstance(error, TimeoutError) or not goal.seconds_left:
            return Reply(Status.TIMED_OUT, "time limit")
        return Reply(Status.FAILED, f"{type(error).__name__}: {error}")


def _adapter(name: str) -> Adapter:
    return cast(Adapter, importlib.import_module(f"roac.backends.solvers.{name}"))
