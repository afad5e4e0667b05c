"""Readers of the solution files that the `csdp` and `sdpa` executables write."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from roac.backends.adapter import Reply
from roac.backends.formats.sdpa_form import SdpaForm
from roac.backends.ordering import full_places, variables_at
from roac.backends.solution import Status
from roac.compiler.sos.sdp import Floats
from roac.errors import InputError

# SDPA calls the problem in y primal. Its UNBD phases name the side that is infeasible.
SDPA_PHASES = {
    "pdOPT": Status.SOLVED,
    "pdFEAS": Status.SOLVED,
    "pUNBD": Status.INFEASIBLE,
    "pFEAS_dINF": Status.INFEASIBLE,
    "dUNBD": Status.UNBOUNDED,
    "pINF_dFEAS": Status.UNBOUNDED,
}
PRINT_FORMAT = "%+.17e"
FEWEST_DIGITS = 10


@dataclass(frozen=True, eq=False)
class Result:
    """What a solution file says. `defect` explains the likely cause if that proves false."""

    reply: Reply
    defect: InputError | None = None


def truncated(sign: str) -> InputError:
    return InputError(f"the solution is truncated: {sign}; let the solver finish, or copy it again")


def mismatched(sign: str) -> InputError:
    return InputError(
        f"the solution does not match this SDP: {sign}; solve the exported file again, unchanged"
    )


def imprecise(digits: int) -> InputError:
    return InputError(
        f"the solution is imprecise: its numbers have only {digits} digits; write it with 17 "
        f"(for sdpa, set the three print formats to {PRINT_FORMAT} in a file given with -p)"
    )


def read_csdp(text: str, form: SdpaForm) -> Result:
    """A line with y, and then lines of "matrix block row column value", where matrix 2 is X."""
    sdp = form.sdp
    if not text.endswith("\n"):
        raise truncated("its last line is unfinished")
    first, *lines = text.lstrip().splitlines()
    y = _numbers(first.split())
    if len(y) != len(sdp.rhs):
        raise mismatched(f"it has {len(y)} equations, not {len(sdp.rhs)}")
    fields = [line.split() for line in lines if line.strip()]
    if any(len(words) != 5 for words in fields):
        raise InputError("not a solution from csdp: expected five numbers on each later line")
    table = _numbers([word for words in fields for word in words]).reshape(-1, 5)
    table = table[table[:, 0] == 2]
    if not len(table):
        raise truncated("the matrix X is missing")
    x = _assemble(table, form)

    # The file has no status, but CSDP scales a ray so that its objective is exactly 1 or -1.
    status = Status.SOLVED
    primal, dual = sdp.objective @ x, sdp.rhs @ y
    if not np.isclose(primal, dual, rtol=1e-2):
        if np.isclose(dual, -1, rtol=1e-9, atol=0):
            status = Status.INFEASIBLE
        elif np.isclose(primal, 1, rtol=1e-9, atol=0):
            status = Status.UNBOUNDED
    reply = Reply(status, "read from csdp", *form.restore(x, y))
    if (digits := _digits([words[4] for words in fields])) < FEWEST_DIGITS:
        return Result(reply, imprecise(digits))
    # X comes last, and an interior point has no zero on its diagonal.
    return Result(reply, None if x[-1] else truncated("the last entries of X are missing"))


def read_sdpa_output(text: str, form: SdpaForm) -> Result:
    """SDPA's report, where `xVec` is y and `yMat` is X, with each block written in full."""
    sdp = form.sdp
    phase = re.search(r"phase\.value\s*=\s*(\w+)", text)
    if phase is None:
        raise truncated("it ends before phase.value")
    y_words, x_words = _braced(text, "xVec"), _braced(text, "yMat")
    if len(y_words) != len(sdp.rhs):
        raise mismatched(f"it has {len(y_words)} equations, not {len(sdp.rhs)}")
    size = sum(block.order if block.diagonal else block.order**2 for block in sdp.blocks)
    if len(x_words) != size:
        raise mismatched(f"its blocks have {len(x_words)} entries, not {size}")
    x, y = _numbers(x_words)[full_places(sdp)[0]], _numbers(y_words)
    if (digits := _digits(x_words)) < FEWEST_DIGITS:
        raise imprecise(digits)
    status = SDPA_PHASES.get(phase[1], Status.INACCURATE)
    return Result(Reply(status, f"sdpa reports {phase[1]}", *form.restore(x, y)))


def _assemble(table: Floats, form: SdpaForm) -> Floats:
    blocks = form.sdp.blocks
    indices = np.clip(np.nan_to_num(table[:, 1:4]), 0, 2**31).astype(np.int64)
    block, row, column = (indices - 1).T
    row, column = np.minimum(row, column), np.maximum(row, column)
    if block.min() < 0 or block.max() >= len(blocks):
        raise mismatched(f"its blocks are not numbered from 1 to {len(blocks)}")
    order = np.array([b.order for b in blocks])[block]
    diagonal = np.array([b.diagonal for b in blocks])[block]
    if (outside := (row < 0) | (column >= order) | (diagonal & (row != column))).any():
        number, i, j = indices[outside.argmax()]
        raise mismatched(f"block {number} has no entry ({i}, {j})")
    x = np.zeros(len(form.sdp.objective))
    x[variables_at(blocks, block, row, column)] = table[:, 4]
    return x


def _braced(text: str, name: str) -> list[str]:
    """The words inside the braces that follow "name ="."""
    opening = re.search(name + r"\s*=\s*(\{|NOPRINT)", text)
    if opening is None:
        raise truncated(f"it ends before {name}")
    if opening[1] != "{":
        raise InputError(f"the solution leaves out {name}; replace NOPRINT by {PRINT_FORMAT}")
    depth = 0
    for brace in re.compile(r"[{}]").finditer(text, opening.start(1)):
        depth += 1 if brace[0] == "{" else -1
        if not depth:
            return re.findall(r"[^\s{},]+", text[opening.end() : brace.start()])
    raise truncated(f"it ends inside {name}")


def _numbers(words: list[str]) -> Floats:
    try:
        return np.array(words, dtype=float)
    except ValueError as error:
        raise InputError(f"the solution is damaged: {error!s:.80}") from None


def _digits(words: list[str]) -> int:
    """The most digits that any of the numbers is written with."""
    longest = max((word.lower().partition("e")[0] for word in words), key=len)
    return sum(character.isdigit() for character in longest)
