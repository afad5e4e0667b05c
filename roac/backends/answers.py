"""Read an outside solver's answer to an exported SDP, and verify it."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from roac.backends.adapter import Reply
from roac.backends.formats.json_results import read_json_result
from roac.backends.formats.results import Result, mismatched, read_csdp, read_sdpa_output, truncated
from roac.backends.formats.sdpa_form import sdpa_form
from roac.backends.names import TARGET_NAMES, require_choice
from roac.backends.presolve import contradiction, with_unit_rows
from roac.backends.rays import confirmed
from roac.backends.solution import Solution, Status
from roac.backends.verify import NEARLY_FEASIBLE, feasibility_error, verify
from roac.compiler.sos.sdp import Sdp
from roac.errors import InputError
from roac.files import read_bytes

LARGEST_FILE = 256 * 2**20
# What outside solvers aim for by default.
TOLERANCE = 1e-7


def read_solution(path: Path, sdp: Sdp, target: str) -> Solution:
    """The answer in `path` to the file that `write_sdp(sdp, target, ...)` wrote."""
    require_choice("export target", target, TARGET_NAMES)
    text = read_bytes(path, LARGEST_FILE).decode("utf-8-sig", errors="replace")
    try:
        with np.errstate(all="ignore"):
            source, result = _parse(text, sdp, target)
            reply = _judge(sdp, result)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return confirmed(sdp, reply.solution(sdp, source))


def _parse(text: str, sdp: Sdp, target: str) -> tuple[str, Result]:
    if not text.strip():
        raise truncated("it is empty")
    if text.lstrip().startswith("{"):
        return read_json_result(text, sdp)
    if "phase.value" in text or text.startswith("SDPA"):
        source, reader = "sdpa", read_sdpa_output
    elif re.match(r"\s*[-+]?[\d.]", text):
        source, reader = "csdp", read_csdp
    else:
        raise InputError("not a solution from csdp, sdpa or an exported script, nor MOSEK's JSON")
    if target != "sdpa":
        raise mismatched(f"it is from {source}, but the export was for {target}")
    return source, reader(text, sdpa_form(sdp))


def _judge(sdp: Sdp, result: Result) -> Reply:
    reply = result.reply
    if reply.status is not Status.SOLVED and (proof := contradiction(sdp)):
        return proof
    cost = -sdp.objective if sdp.maximize else sdp.objective
    scaled, scales = with_unit_rows(Sdp(sdp.free, sdp.blocks, sdp.matrix, sdp.rhs, cost))
    verdict = verify(
        scaled, replace(reply, y=None if reply.y is None else reply.y / scales), TOLERANCE
    )
    if result.defect and verdict.status in (Status.FAILED, Status.INACCURATE):
        raise result.defect
    if verdict.status is Status.INFEASIBLE:
        return replace(verdict, y=reply.y)
    if verdict.status is Status.UNBOUNDED:
        return replace(verdict, detail=f"{verdict.detail}; unbounded if it is feasible at all")
    if verdict.status is not Status.FAILED or reply.status is not Status.SOLVED:
        return verdict

    if reply.x is None or not np.isfinite(reply.x).all():
        raise InputError("the solution's variables are missing or undefined; solve it again")
    if not (residual := feasibility_error(scaled, reply.x)) <= NEARLY_FEASIBLE:
        raise InputError(
            f"the solution violates the constraints (relative error {residual:.1e}): it is for "
            "another SDP, or the solver did not converge; solve the exported file again"
        )
    if reply.y is None:
        detail = "feasible; optimality is unchecked"
        return replace(reply, status=Status.INACCURATE, detail=detail, gap=np.inf)
    raise mismatched("it is feasible but far from optimal, so its objective may be another one")
