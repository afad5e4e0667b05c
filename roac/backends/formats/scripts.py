"""The generators of stand-alone Python scripts, for PICOS and for MOSEK's Task API."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator

import numpy as np

from roac.backends.formats.entries import entries_of
from roac.backends.formats.text import label, render, table
from roac.backends.ordering import canonical
from roac.compiler.sos.sdp import Sdp


def fingerprint(sdp: Sdp) -> str:
    """A digest of the SDP's numbers, which a script copies into its solution."""
    matrix = canonical(sdp.matrix)
    shape = [sdp.maximize, sdp.free, *(-b.order if b.diagonal else b.order for b in sdp.blocks)]
    digest = hashlib.sha256()
    for part in (shape, [sdp.offset], sdp.objective, sdp.rhs, matrix.indptr, matrix.indices):
        digest.update(np.add(part, 0.0).astype("<f8").tobytes())  # Adding 0 turns -0 into 0.
    digest.update(matrix.data.astype("<f8").tobytes())
    return digest.hexdigest()[:16]


def generate(sdp: Sdp, library: str, solver: str) -> Iterator[str]:
    """`library` is "picos" or "mosek". Only a script for PICOS names its `solver`."""
    entries = entries_of(sdp)
    blocks = [("free variables", "free", int(sdp.free))]
    blocks += [
        (label(block.name), "nonnegative" if block.diagonal else "semidefinite", int(block.order))
        for block in sdp.blocks
    ]
    indices = (entries.equation + 1, entries.block + 1, entries.row, entries.column)
    return render(
        f"{library}.py.j2",
        solver=repr(solver),
        fingerprint=repr(fingerprint(sdp)),
        maximize=repr(bool(sdp.maximize)),
        offset=repr(float(sdp.offset)),
        blocks=map(repr, blocks),
        rhs=table(sdp.rhs),
        terms=table(*indices, entries.coefficient),
    )
