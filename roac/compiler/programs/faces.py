"""Facial reduction: smaller Gram bases, for programs whose Gram matrices must be singular.

Rounding needs room on every side of a matrix, and a forced kernel leaves none.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from flint import fmpq

from roac.checker.certificate import Monomial
from roac.compiler.programs.elimination import ONE
from roac.compiler.programs.exact_sdp import ExactSdp
from roac.compiler.rationals import pivot_order, simple_fraction
from roac.compiler.sos.sdp import Floats

# Eigenvalues that count as zero, and how far from simple fractions their vectors may be.
ZEROS = (1e-7, 1e-5, 1e-3)
TOLERANCES = (1e-6, 1e-4, 1e-3, 1e-2)

# For each basis element that goes, its coefficient in a kernel vector, by element that stays.
Kernel = dict[int, dict[int, fmpq]]


@dataclass(frozen=True)
class Unreachable:
    """No squares give this implication the term that it has in this monomial."""

    implication: int
    monomial: Monomial
    by_sign: bool


def forced_zeros(exact: ExactSdp) -> list[Kernel] | Unreachable:
    """What follows, exactly, from the signs of diagonal entries alone."""
    kernels: list[Kernel] = [{} for _ in exact.bases]
    dead: set[int] = set()
    while True:
        for (implication, monomial), row in exact.rows.items():
            live = row.keys() - dead - {ONE}
            places = [exact.entries.get(column) for column in live]
            signs = {row[column] > 0 for column in live}
            if len(signs) > 1 or not all(place and place[1] == place[2] for place in places):
                continue
            if ONE not in row:
                for block, element, _ in filter(None, places):
                    kernels[block][element] = {}
            elif signs <= {row[ONE] > 0}:
                return Unreachable(implication, tuple(map(int, monomial)), bool(signs))
        before = len(dead)
        dead = {c for c, (b, i, j) in exact.entries.items() if i in kernels[b] or j in kernels[b]}
        if len(dead) == before:
            return kernels


def guessed_kernels(exact: ExactSdp, x: Floats) -> Iterator[list[Kernel]]:
    """Rational kernels near those of `x`, a solution of the greatest rank; the safest first."""
    matrices = exact.matrices(x)
    seen: list[list[Kernel]] = [[{} for _ in matrices]]
    for zero in ZEROS:
        for tolerance in (0.0, *TOLERANCES):
            kernels = [_kernel(matrix, zero, tolerance) for matrix in matrices]
            if kernels not in seen:
                seen.append(kernels)
                yield kernels


def _kernel(matrix: Floats, zero: float, tolerance: float) -> Kernel:
    small = np.diag(matrix) < zero
    kernel: Kernel = {k: {} for k in np.flatnonzero(small).tolist()}
    rest = np.flatnonzero(~small)
    values, vectors = np.linalg.eigh(matrix[np.ix_(rest, rest)])
    span = vectors[:, values < zero].T
    if not tolerance or not len(span):
        return kernel
    pivots, others = np.split(pivot_order(span), [len(span)])
    echelon = np.linalg.solve(span[:, pivots], span[:, others])
    rows = [[simple_fraction(value, tolerance) for value in row] for row in echelon.tolist()]
    # Any number is within the tolerance of a fraction with a larger denominator than this.
    if any(int(value.q) ** 2 * tolerance > 1 for row in rows for value in row):
        return kernel
    for pivot, row in zip(rest[pivots].tolist(), rows, strict=True):
        kernel[pivot] = {k: a for k, a in zip(rest[others].tolist(), row, strict=True) if a}
    return kernel


def restricted(exact: ExactSdp, kernels: Sequence[Kernel]) -> tuple[ExactSdp, list[int]]:
    """The SDP whose Gram matrices have these kernels, and which of the variables it keeps."""
    if not any(kernels):
        return exact, list(range(exact.width))
    bases = [
        [
            element - sum(basis[pivot] * row[k] for pivot, row in kernel.items() if k in row)
            for k, element in enumerate(basis)
            if k not in kernel
        ]
        for basis, kernel in zip(exact.bases, kernels, strict=True)
    ]
    kept = [c for c, (b, i, j) in exact.entries.items() if not {i, j} & kernels[b].keys()]
    return ExactSdp(exact.program, exact.layout, bases), [*range(exact.free), *kept]
