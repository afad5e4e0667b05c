"""An SDP as the SDPA format can hold it: a maximum, with no free variable, offset or empty row."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from roac.backends.formats.entries import entries_of
from roac.backends.formats.text import label, render, table
from roac.backends.ordering import Integers, canonical, scattered
from roac.compiler.sos.sdp import Block, Floats, Sdp


@dataclass(frozen=True, eq=False)
class SdpaForm:
    """`sdp` has the blocks of `original`, then diagonal ones for what the format lacks.

    Its first equations are the original's `rows`.
    """

    original: Sdp
    sdp: Sdp
    rows: Integers

    def restore(self, x: Floats, y: Floats) -> tuple[Floats, Floats | None]:
        """The original's variables, and its multipliers as a minimisation, of the opposite sign."""
        free, (height, width) = self.original.free, self.original.matrix.shape
        positive, negative = x[width - free : width + free].reshape(2, free)
        multipliers = scattered(-y[: len(self.rows)], self.rows, height)
        return np.append(positive - negative, x[: width - free]), multipliers


def sdpa_form(original: Sdp) -> SdpaForm:
    matrix, free = canonical(original.matrix), original.free
    filled = np.diff(matrix.indptr) > 0
    rows = np.flatnonzero(filled | (original.rhs != 0))
    matrix, rhs = matrix[rows], np.asarray(original.rhs[rows], dtype=float)
    sign = 1.0 if original.maximize else -1.0
    gains = sign * original.objective

    blocks = [block for block in original.blocks if block.order]
    if free:
        blocks.append(Block("free variables: positive parts, then negative parts", 2 * free, True))
        matrix = sparse.hstack([matrix[:, free:], matrix[:, :free], -matrix[:, :free]], "csr")
        gains = np.concatenate([gains[free:], gains[:free], -gains[:free]])
    if original.offset or not len(rows) or not filled[rows].all():
        # A variable fixed at 1 carries the offset, and states 0 = b as the equally false -b = b.
        blocks.append(Block("the constant 1", 1, diagonal=True))
        contradictions = sparse.csr_array(np.where(filled[rows], 0.0, -rhs)[:, None])
        one = sparse.csr_array([[1.0]])
        matrix = sparse.block_array([[matrix, contradictions], [None, one]], format="csr")
        rhs, gains = np.append(rhs, 1.0), np.append(gains, sign * original.offset)
    sdp = Sdp(0, tuple(blocks), canonical(matrix), rhs, gains, maximize=True)
    return SdpaForm(original, sdp, rows)


def generate(form: SdpaForm) -> Iterator[str]:
    sdp, entries = form.sdp, entries_of(form.sdp)
    indices = (entries.equation, entries.block, entries.row, entries.column)
    return render(
        "sdpa.dat-s.j2",
        meaning="the maximum sought" if form.original.maximize else "minus the minimum sought",
        names=[label(block.name) for block in sdp.blocks],
        equations=len(sdp.rhs),
        blocks=len(sdp.blocks),
        orders=" ".join(str(-b.order if b.diagonal else b.order) for b in sdp.blocks),
        rhs=" ".join(map(repr, sdp.rhs.tolist())),
        entries=table(*(index + 1 for index in indices), entries.symmetric),
    )
