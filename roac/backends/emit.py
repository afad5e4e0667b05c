"""Write an SDP to a file for an outside solver."""

from __future__ import annotations

from pathlib import Path

from roac.backends.formats import cbf, scripts
from roac.backends.formats.sdpa_form import generate, sdpa_form
from roac.backends.names import SCRIPT_SOLVER_NAMES, TARGET_NAMES, require_choice
from roac.compiler.sos.sdp import Sdp
from roac.errors import InputError
from roac.files import atomic_writer


def write_sdp(sdp: Sdp, target: str, path: Path, script_solver: str = "cvxopt") -> None:
    """`script_solver` is the solver that a PICOS script names."""
    require_choice("export target", target, TARGET_NAMES)
    require_choice("solver for a PICOS script", script_solver, SCRIPT_SOLVER_NAMES)
    if not sdp.is_finite():
        raise InputError("cannot export an SDP with infinite or undefined coefficients")
    if target == "sdpa":
        chunks = generate(sdpa_form(sdp))
    elif target == "cbf":
        chunks = cbf.generate(sdp)
    else:
        chunks = scripts.generate(sdp, target, script_solver)
    with atomic_writer(path) as stream:
        stream.writelines(chunks)
