"""Readers of solutions in JSON: the exported scripts', and MOSEK's own for a CBF file."""

from __future__ import annotations

import json
from typing import Any

from roac.backends.adapter import Reply
from roac.backends.formats.entries import separate
from roac.backends.formats.results import Result, mismatched, truncated
from roac.backends.formats.scripts import fingerprint
from roac.backends.solution import Status
from roac.backends.stored import number_list
from roac.compiler.sos.sdp import Floats, Sdp
from roac.errors import InputError

STATUSES = {
    "optimal": Status.SOLVED,
    "infeasible": Status.INFEASIBLE,
    "prim_infeas_cer": Status.INFEASIBLE,
    "unbounded": Status.UNBOUNDED,
    "dual_infeas_cer": Status.UNBOUNDED,
}


def read_json_result(text: str, sdp: Sdp) -> tuple[str, Result]:
    """Who wrote the JSON object in `text`, and what it says."""
    try:
        content = json.loads(text)
    except (ValueError, RecursionError):
        raise truncated("its JSON is unfinished or damaged") from None
    if "Task/solutions" in content:
        return "mosek", Result(_read_mosek(content["Task/solutions"], sdp))
    return "script", Result(_read_script(content, sdp))


def _read_script(content: dict[str, Any], sdp: Sdp) -> Reply:
    if content.get("format") != 1 or not isinstance(word := content.get("status"), str):
        raise InputError('not a script\'s solution: expected "format": 1 and a "status"')
    if "fingerprint" in content and content["fingerprint"] != fingerprint(sdp):
        raise mismatched("it was written by the script of another export")
    x, y = (
        None if content.get(key) is None else _vector(content[key], key, size)
        for key, size in (("x", len(sdp.objective)), ("y", len(sdp.rhs)))
    )
    return Reply(STATUSES.get(word, Status.INACCURATE), f"the script reports {word[:40]!r}", x, y)


def _read_mosek(solutions: Any, sdp: Sdp) -> Reply:
    solution = solutions.get("interior") if isinstance(solutions, dict) else None
    if not isinstance(solution, dict):
        raise InputError("MOSEK's file holds no interior-point solution")
    separation, matrices = separate(sdp), solution.get("barx", [])
    if not isinstance(matrices, list) or len(matrices) != len(separation.orders):
        raise mismatched(f"it does not have {len(separation.orders)} matrices")
    x = separation.join(
        _vector(solution.get("xx", []), "xx", separation.scalars),
        [
            _vector(entries, "barx", order * (order + 1) // 2)
            for entries, order in zip(matrices, separation.orders, strict=True)
        ],
    )
    # MOSEK reads the equations of a CBF file as one conic constraint.
    conic, y = solution.get("doty"), None
    if multipliers := conic[0] if conic and isinstance(conic, list) else solution.get("y"):
        y = _vector(multipliers, "doty", len(sdp.rhs)) * (-1 if sdp.maximize else 1)
    word = str(solution.get("solsta"))
    return Reply(STATUSES.get(word, Status.INACCURATE), f"MOSEK reports {word[:40]!r}", x, y)


def _vector(content: Any, key: str, size: int) -> Floats:
    vector = number_list(content, key)
    if len(vector) != size:
        raise mismatched(f"its {key} has {len(vector)} entries, not {size}")
    return vector
